"""Make the README's pictures from real photographs, seen through a simulated lens.

python benchmarks/readme_pictures.py   # needs the dev extra, and chromium on PATH

The photographs come with scikit-image: the astronaut (NASA, public domain), the rocket (SpaceX, public
domain) and the coffee (Rachel Michetti, CC0).
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright
from skimage import data

import jaxca

DOCS = Path(__file__).parents[1] / "docs"
LENS = jaxca.Lens(lateral=(3.0, -2.5), defocus=(0.8, 0, 1.4), noise=0.002)
PHOTOGRAPHS = {"astronaut": data.astronaut, "rocket": data.rocket, "coffee": data.coffee}


def main(scratch: Path) -> None:
    before, after, page = scratch / "photos", scratch / "corrected", scratch / "review.html"
    for name, load in PHOTOGRAPHS.items():
        seen = np.asarray(jaxca.simulate(load() / np.float32(255), LENS, 0))
        jaxca.write(before / f"{name}.png", np.rint(seen.clip(0, 1) * 255).astype(np.uint8))
    subprocess.run(
        [sys.executable, "-m", "jaxca", "correct", before, "-o", after, "--report", page], check=True
    )

    pair = (jaxca.read(folder / "astronaut.png") for folder in (before, after))
    jaxca.plot.compare(*pair, size=48).savefig(scratch / "demo.png")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 680})
        tab.goto(page.as_uri(), wait_until="networkidle")
        tab.screenshot(path=scratch / "review.png")
    for name in ("demo.png", "review.png"):
        Image.open(scratch / name).convert("RGB").save(DOCS / name, optimize=True)
        print(f"{DOCS / name}: {(DOCS / name).stat().st_size // 1000} kB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
