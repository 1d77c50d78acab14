import doctest
import inspect
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from helpers.drawing import leaves, magnified, recorded
from PIL import Image

import jaxca
from jaxca.cli.main import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jaxca, jaxca.plot)
    for name in module.__all__
}


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(recorded(magnified(leaves(0, (128, 192)), 2, -2))).save("photo.jpg", quality=95)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page):
    names = {}
    for example in examples(page):
        exec(compile(example, str(page), "exec"), names)
    assert "jaxca" in names


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_of_each_public_name_runs(name):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"jaxca": jaxca, "np": np}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner().run(example)
    assert failed == 0 < tried


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_has_each_public_name_with_every_argument(name):
    assert f"::: {name}\n" in (ROOT / "docs" / "api.md").read_text()
    described = re.findall(r"^ +(\w+): ", PUBLIC[name].__doc__, re.MULTILINE)
    assert {one for one in inspect.signature(PUBLIC[name]).parameters if one[0] != "_"} <= set(described)


def test_every_option_is_in_the_manual():
    manual = " ".join(page.read_text() for page in PAGES)
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag for command in commands for option in command.params for flag in option.opts if flag[:2] == "--"
    }
    assert {flag for flag in flags if flag not in manual} == set()


def test_the_release_has_one_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert re.search("## (.*)", (ROOT / "CHANGELOG.md").read_text())[1] == version
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_readme_links_every_page_and_no_missing_file():
    links = set(re.findall(r"\]\(([^)#]+)", (ROOT / "README.md").read_text()))
    assert all((ROOT / link).exists() for link in links)
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= links
