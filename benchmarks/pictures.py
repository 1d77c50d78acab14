"""Redraw every picture of the README and the manual.

python benchmarks/pictures.py [NAME ...]   # needs the dev extra, and chromium on PATH

The lenses come from the physical simulator in `tuning/`. The scenes are drawn here, or come with
scikit-image: the astronaut (NASA, public domain), the rocket (SpaceX, public domain) and the coffee
(Rachel Michetti, CC0).
"""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import Page, sync_playwright
from scipy import fft
from skimage import data

import jaxca
from jaxca.auto.executor import Conditions, execute
from jaxca.auto.plan import plan
from jaxca.color import to_linear, to_srgb
from jaxca.host.raw.development import separate_planes
from jaxca.io.raw import Mosaic
from jaxca.optics.profile import numbers_of
from jaxca.runtime.whole_frames import run_whole

sys.path.append(str(Path(__file__).parent.parent / "tuning" / "network"))
from simulator import camera, lens, shapes
from simulator.periodic import blurred, filtered

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
SIDE = 384
CAMERA = camera.draw_camera(np.random.default_rng(1))._replace(
    noise=0.002,
    has_mosaic=False,
    headroom=1,
    contrast=0,
    black=np.zeros(3),
    white=np.ones(3),
    saturation=1,
    shadow_lift=0,
    clarity=0,
    sharpening=0,
    color_smoothing=0,
    grain=0,
    quality=0,
)
NONE = np.zeros(len(lens.WAVELENGTHS))
PERFECT = lens.Lens(NONE, NONE, NONE, NONE, 0, (0, 0), (0, 0), 0, 0, 0.55)
SHIFTED = PERFECT._replace(lateral=lens.spectrum(2.2, -2.2, 0))
SOFT = PERFECT._replace(focus=lens.spectrum(2.0, 4.0, 1.0))
FAST = PERFECT._replace(focus=lens.spectrum(1.8, 1.6, 2.0))
SIMPLE = PERFECT._replace(focus=lens.spectrum(4.0, -7.0, 0))


def sample(name: str) -> np.ndarray:
    """As planes of linear light."""
    return to_linear(getattr(data, name)()[:SIDE, 64 : 64 + SIDE].transpose(2, 0, 1) / np.float32(255), np)


def drawn(mask: np.ndarray, ink: tuple[float, ...], ground: tuple[float, ...]) -> np.ndarray:
    return np.multiply.outer(ink, mask) + np.multiply.outer(ground, 1 - mask)


def twigs(sky: float) -> np.ndarray:
    rng = np.random.default_rng(4)
    mask = np.max([shapes.twigs(rng, SIDE) for _ in range(9)], axis=0)
    return drawn(mask, (0.02, 0.018, 0.012), (sky, sky, sky))


def imaged(scene: np.ndarray, optics: lens.Lens, defocus: float = 0.0) -> np.ndarray:
    """The light on the sensor, for a part of the frame near its corner."""
    kernels = lens.kernels(optics, CAMERA.sensitivities, 0.5 + 0.8j, defocus, SIDE)
    return filtered(np.float32(np.tensordot(np.linalg.inv(CAMERA.matrix), scene, 1)), fft.rfft2(kernels))


def recorded(light: np.ndarray) -> np.ndarray:
    noise = np.random.default_rng(0).standard_normal((4, SIDE, SIDE), "f4")
    return np.ascontiguousarray(camera.record(light, CAMERA, noise).transpose(1, 2, 0))


def through_the_focus() -> np.ndarray:
    """Print on a page that slopes away, from in front of the focus on the left to behind it on the right."""
    page = drawn(shapes.letters(np.random.default_rng(3), SIDE), (0.02,) * 3, (0.85,) * 3)
    place = np.clip((np.arange(SIDE) - SIDE / 2) / 40, -1, 1)
    return recorded(
        sum((1 - abs(place - side)).clip(0) * imaged(page, FAST, 2.2 * side) for side in (-1, 0, 1))
    )


def glowing() -> np.ndarray:
    light = imaged(twigs(4.0), PERFECT)
    return recorded(light + np.reshape([0.04, 0, 0.1], (3, 1, 1)) * (blurred(light, 4) - light))


def save(name: str, picture: Figure | bytes) -> None:
    buffer = io.BytesIO(picture if isinstance(picture, bytes) else b"")
    if isinstance(picture, Figure):
        picture.savefig(buffer, format="png")
    PICTURES.mkdir(exist_ok=True)
    Image.open(buffer).convert("RGB").save(PICTURES / f"{name}.png", optimize=True)


def panels(
    name: str, images: Mapping[str, np.ndarray], top: int, left: int, size: tuple[int, int] = (80, 96)
) -> None:
    """The same crop of each, side by side and enlarged three times."""
    height, width = 3 * size[0], 3 * size[1]
    figure = Figure((len(images) * (width + 8) / 100, (height + 30) / 100), dpi=100)
    for index, (title, image) in enumerate(images.items()):
        crop = np.asarray(image)[top : top + size[0], left : left + size[1]]
        figure.figimage(crop.repeat(3, 0).repeat(3, 1), 4 + index * (width + 8), 0)
        figure.text((index + 0.5) / len(images), 1 - 20 / (height + 30), title, ha="center")
    save(name, figure)


def fringes() -> None:
    shots = {
        "shift": (recorded(imaged(sample("astronaut"), SHIFTED)), 296, 270),
        "focus": (recorded(imaged(sample("astronaut"), SOFT)), 296, 270),
        "depth": (through_the_focus(), 150, 144),
        "glow": (glowing(), 150, 150),
    }
    for name, (shot, top, left) in shots.items():
        images = {
            "photograph": shot,
            "jaxca": jaxca.correct(shot),
            "the filter alone": jaxca.correct(shot, method="filter"),
        }
        panels(name, images, top, left)


def steps() -> None:
    shot = recorded(imaged(sample("astronaut"), SOFT._replace(lateral=SHIFTED.lateral)))
    profile, names = jaxca.measure(shot), ("lateral", "blur")
    conditions = Conditions(run_whole, numbers_of(profile), (SIDE, SIDE))
    physical = [step for step in plan(profile, conditions.shape) if step.name in names]
    planes, images = np.moveaxis(shot / np.float32(255), -1, 0), {"photograph": shot}
    for title, count in (("realigned", 1), ("with the blur matched", 2)):
        images[title] = np.moveaxis(execute(physical[:count], planes, conditions)[0], 0, -1).clip(0, 1)
    panels("steps", images | {"after the network": jaxca.correct(shot)}, 304, 280, (72, 72))
    save("profile", jaxca.plot.profile(profile))
    save("compare", jaxca.plot.compare(shot, jaxca.correct(shot), size=48))


def filters() -> None:
    shot = recorded(imaged(sample("astronaut"), SHIFTED))
    ti, fc, _, output = (np.clip(stage, 0, 1) for stage in jaxca.false_color_stages(shot / np.float32(255)))
    panels("filter", {"photograph": shot, "1. TI": ti, "2. FC": fc, "3. blended": output}, 304, 280, (72, 72))


def tuning() -> None:
    scenes = [sample("coffee"), sample("rocket"), twigs(0.8), sample("astronaut")]
    *seen, shot = (recorded(imaged(scene, SOFT)) for scene in scenes)
    truth = [recorded(imaged(scene, PERFECT)) for scene in scenes[:-1]]
    presets = {
        "paper": "paper",
        "tuned": "tuned",
        "fitted to this lens": jaxca.tune(seen, truth, radii=(7, 7), freeze=["radii"]).preset,
    }
    images = {name: jaxca.correct(shot, method="filter", params=preset) for name, preset in presets.items()}
    panels("tuning", {"photograph": shot} | images, 304, 280, (72, 72))


def raw() -> None:
    light = np.moveaxis(imaged(sample("astronaut"), SHIFTED), 0, -1)
    mosaic = np.take_along_axis(light, (np.indices((SIDE, SIDE)) % 2).sum(0)[..., None], -1)[..., 0]
    profile = jaxca.measure(
        separate_planes(Mosaic(mosaic, np.array([[0, 1], [1, 2]]), np.eye(3))), encoding="linear"
    )
    images = {
        "demosaicked plainly": jaxca.demosaic(mosaic),
        "demosaicked jointly": jaxca.demosaic(mosaic, profile=profile),
    }
    panels(
        "raw",
        {name: displayed(image @ CAMERA.matrix.T) for name, image in images.items()},
        240,
        190,
        (80, 120),
    )


def deconvolution() -> None:
    light = np.moveaxis(imaged(sample("astronaut"), SIMPLE, 1.5), 0, -1)
    light += np.random.default_rng(0).normal(0, 0.002, light.shape)
    kernels = lens.kernels(SIMPLE, CAMERA.sensitivities, 0.5 + 0.8j, 1.5, SIDE)
    psf = np.moveaxis(np.roll(kernels, (20, 20), (1, 2))[:, :41, :41], 0, -1).clip(0)
    images = {"through a simple lens": light, "deconvolved": jaxca.deconvolve(light, psf)}
    panels(
        "deconvolution",
        {name: displayed(image @ CAMERA.matrix.T) for name, image in images.items()},
        70,
        100,
        (100, 130),
    )


def displayed(light: np.ndarray) -> np.ndarray:
    return to_srgb(np.clip(light, 0, 1), np)


def review() -> None:
    shots = {name: recorded(imaged(sample(name), SHIFTED)) for name in ("astronaut", "coffee")} | {
        "twigs": glowing()
    }
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        for name, shot in shots.items():
            jaxca.write(Path(folder, "photos", f"{name}.png"), shot)
        command = "correct", "photos", "-o", "corrected", "--report", "review.html"
        subprocess.run([sys.executable, "-m", "jaxca", *command], cwd=folder, check=True)
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1200, "height": 640}
        )
        tab.goto(Path(folder, "review.html").as_uri(), wait_until="networkidle")
        save("review", tab.screenshot())
        tab.set_viewport_size({"width": 960, "height": 420})
        tab.locator("article", has_text="astronaut").locator("figcaption button").first.click()
        tab.get_by_text("before | after ·").wait_for()
        save("viewer", tab.screenshot())
        editor(tab, folder)


def editor(tab: Page, folder: str) -> None:
    command = [sys.executable, "-m", "jaxca", "edit", "review.html", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            tab.set_viewport_size({"width": 1100, "height": 620})
            tab.goto(server.stdout.readline().strip())
            tab.locator("article", has_text="twigs").locator(".frame").click()
            tab.keyboard.press("+")
            tab.get_by_role("slider", name="Sensitivity").fill("0.7")
            tab.evaluate("adjust((old) => ({ ...old, remove: ['#8a6fe0'] }))")
            tab.wait_for_function("() => shown.after && !missingPatch() && !isFetching && !unsent")
            save("editor", tab.screenshot())
        finally:
            server.terminate()


if __name__ == "__main__":
    for draw in (fringes, steps, filters, tuning, raw, deconvolution, review):
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            draw()
    print(f"{PICTURES}: {sum(path.stat().st_size for path in PICTURES.iterdir()) / 1e6:.1f} MB")
