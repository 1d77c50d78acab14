import re
from pathlib import Path

import pytest
from helpers.drawing import leaves, magnified, recorded
from PIL import Image

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(recorded(magnified(leaves(0, (128, 192)), 2, -2))).save("photo.jpg", quality=95)
    names = {}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)
    assert "jaxca" in names


def test_the_readme_links_every_page_and_no_missing_file():
    links = set(re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text()))
    assert all((ROOT / link).exists() for link in links)
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= links
