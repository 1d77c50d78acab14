"""How soon the editor's view follows the sensitivity slider, from its event to the painted pixels.

    python benchmarks/slider.py [PHOTOGRAPH]   # needs playwright, and chromium on PATH

The view is 1280 × 800 at 100%, in a photograph of 24 megapixels unless you give one.
That one is a generated scene whose red is magnified.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import hardware
from PIL import Image
from playwright.sync_api import sync_playwright

import jaxca

VIEW = 1280, 800
SENSITIVITIES = (0.6, 0.7, 0.8, 0.9, 0.65, 0.55, 0.45, 0.4, 0.35, 0.75, 0.85)
MOVE = """async (value) => {
  const start = performance.now();
  sliders[0].value = value;
  sliders[0].dispatchEvent(new Event("input"));
  while (shown.after?.adjustment.sensitivity !== value) await new Promise(requestAnimationFrame);
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return (performance.now() - start) / 1000;
}"""


def drawn_photograph(path: Path) -> None:
    scene = Image.fromarray(np.tile(np.uint8(255 * jaxca.scenes(0, 1, 1000)[0] + 0.5), (4, 6, 1)))
    red, green, blue = scene.split()
    red = red.resize(scene.size, Image.Resampling.BICUBIC, (2.4, 1.6, 5997.6, 3998.4))
    Image.merge("RGB", (red, green, blue)).save(path, quality=92)


def seconds_for_each_move(address: str) -> list[float]:
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.set_default_timeout(600_000)
        tab.goto(address)
        box = tab.locator("canvas:visible").bounding_box()
        size = tab.viewport_size
        margins = size["width"] - box["width"], size["height"] - box["height"]
        tab.set_viewport_size({"width": round(VIEW[0] + margins[0]), "height": round(VIEW[1] + margins[1])})
        tab.keyboard.press("1")
        tab.wait_for_function("() => shown.after && !missingPatch() && !isFetching")
        assert tab.evaluate("[canvas.width, canvas.height, view.zoom]") == [*VIEW, 1]
        return [tab.evaluate(MOVE, value) for value in SENSITIVITIES]


def main(folder: Path) -> None:
    source = Path(sys.argv[1]) if sys.argv[1:] else folder / "drawn.jpg"
    if not sys.argv[1:]:
        drawn_photograph(source)
    command = [sys.executable, "-m", "jaxca", "edit", source, "-o", folder / "out", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            seconds = seconds_for_each_move(server.stdout.readline().strip())
        finally:
            server.terminate()
    print(f"{len(seconds)} moves: median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
