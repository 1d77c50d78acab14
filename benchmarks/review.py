"""What `jaxca correct --report` adds to a batch's time, and how quick a page of 1,000 photographs is.

python benchmarks/review.py batch FOLDER [METHOD]   # your photographs, with and without the page
python benchmarks/review.py page                    # needs playwright, and chromium on PATH
"""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measuring import hardware, race


def batch(scratch: Path, folder: str, method: str = "auto") -> None:
    command = [sys.executable, "-m", "jaxca", "correct", folder, "-o", str(scratch / "out")]
    command += ["--method", method, "--overwrite", "--quiet"]
    commands = {"plain": command, "page": [*command, "--report", str(scratch / "review.html")]}
    runners = {name: partial(subprocess.run, words, check=True) for name, words in commands.items()}
    plain, page = race(runners, rounds=3).values()
    print(f"{plain:.2f} s without the page, {page:.2f} s with it: {page / plain - 1:+.1%}")


def page(scratch: Path) -> None:
    from playwright.sync_api import sync_playwright

    import jaxca
    from jaxca.batch.jobs import Job
    from jaxca.io.photo import Photo
    from jaxca.review.entry import Entry, examine
    from jaxca.review.page import write_page
    from jaxca.review.stored.store import Store

    after = np.asarray(jaxca.scenes(0, 1, 512)[0])
    before = np.dstack([np.roll(after[..., 0], 2, axis=1), after[..., 1:]])
    look, path = examine(Photo(before, "srgb"), Photo(after, "srgb")), scratch / "review.html"
    jobs = [Job(scratch / f"{number:04}.jpg", scratch / "out") for number in range(1000)]
    store = Store(path)
    for job in jobs:
        store.keep(job, Entry(job.source.name, "written", look=look))
    write_page(store)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        steps = {"open": partial(tab.goto, path.as_uri())}
        for name, key in (("next", "j"), ("last", "End"), ("zoom", "z"), ("filter", "f")):
            steps[name] = partial(tab.keyboard.press, key)
        for name, step in steps.items():
            start = time.perf_counter()
            step()
            tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
            print(f"{name}: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] not in (["batch"], ["page"]):
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as temporary:
        {"batch": batch, "page": page}[sys.argv[1]](Path(temporary), *sys.argv[2:])
