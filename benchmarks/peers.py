"""jaxca's default method beside darktable and RawTherapee: through simulated lenses, and for speed.

python benchmarks/peers.py simulated [FOLDER]  # clean photographs through simulated lenses: PSNR
python benchmarks/peers.py speed [FOLDER]      # seconds for the folder's JPEG files, start-up included

Without a folder, `simulated` uses scikit-image's samples, and `speed` one and then eight generated frames of
24 megapixels.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import rivals
from correct import frame
from measuring import hardware, race
from PIL import Image, ImageOps

import jaxca
from jaxca.batch.inputs import find_images
from jaxca.fitting.pairs import simulate_pair
from jaxca.host.display_rgb import as_float, as_image

_PLAIN = jaxca.Lens(blur=(0.6, 0.6, 0.6), noise=0.003)
_SHIFTED = replace(_PLAIN, lateral=(2.2, -1.6), cubic=(0.3, 0.1), center=(0.03, -0.05))
LENSES = {
    "clean": _PLAIN,
    "lateral": _SHIFTED,
    "axial": replace(_PLAIN, defocus=(1.6, 0, 2.8)),
    "mixed": replace(_SHIFTED, defocus=(1.6, 0, 2.8)),
    "depth": replace(_PLAIN, defocus=(0.9, 0, 1.3), depth_blur=3.5),
    "glow": replace(_PLAIN, headroom=5.0, glow=(0.1, 0, 0.2), glow_radius=4.0),
    "camera": replace(_SHIFTED, bayer=1.0, sharpening=0.7, subsampling=1.0),
}
_SCENE = (384, 576)


def photographs(folder: str | None) -> Iterator[np.ndarray]:
    if folder is None:
        from skimage import data

        yield from (data.astronaut(), data.chelsea(), data.coffee(), data.rocket())
    else:
        for found in find_images([folder]):
            yield np.uint8(np.rint(255 * as_float(as_image(jaxca.read(found.path))).clip(0, 1)))


def corrected_by_all(images: list[np.ndarray], work: Path) -> dict[str, list[np.ndarray]]:
    (source := work / "input").mkdir()
    for index, image in enumerate(images):
        Image.fromarray(image).save(source / f"{index}.png", compress_level=1)
    return {"input": images} | {
        name: [np.asarray(Image.open(work / name / f"{i}.png").convert("RGB")) for i in range(len(images))]
        for name in rivals.correct_with_each(source, work)
    }


def simulated(folder: str | None, work: Path) -> None:
    # Shrinking also takes most of a photograph's own fringes out of the truth.
    scenes = [
        ImageOps.fit(Image.fromarray(image), _SCENE[::-1], Image.Resampling.LANCZOS)
        for image in photographs(folder)
    ]
    pairs = [
        simulate_pair(np.float32(scene) / 255, lens, key)
        for lens in LENSES.values()
        for key, scene in enumerate(scenes)
    ]
    results = corrected_by_all([np.uint8(np.rint(255 * seen)) for seen, _ in pairs], work)
    print(f"{'dB':12}", *(f"{name:>8}" for name in LENSES))
    for name, images in results.items():
        errors = [
            np.mean((image / 255 - truth)[8:-8, 8:-8] ** 2)
            for image, (_, truth) in zip(images, pairs, strict=True)
        ]
        print(
            f"{name:12}",
            *(f"{score:8.1f}" for score in (-10 * np.log10(errors)).reshape(len(LENSES), -1).mean(axis=1)),
        )


def speed(folder: str | None, work: Path) -> None:
    (source := work / "input").mkdir()
    if folder is not None:
        for index, found in enumerate(one for one in find_images([folder]) if one.format == "jpeg"):
            shutil.copy(found.path, source / f"{index}.jpg")
        time_each_tool(source, work)
        return
    image = frame(4000, 6000)
    for index in range(8):
        Image.fromarray(np.roll(image, index, 1)).save(
            source / f"{index}.jpg", quality=95, subsampling="4:2:2"
        )
        if index in (0, 7):
            time_each_tool(source, work)


def time_each_tool(source: Path, work: Path) -> None:
    processor_seconds = {}

    def run(name: str, rival: rivals.Rival) -> None:
        shutil.rmtree(work / name, ignore_errors=True)
        (work / name).mkdir()
        before = os.times()
        rival(source, work / name, "jpg")
        after = os.times()
        processor_seconds[name] = (
            after.children_user + after.children_system - before.children_user - before.children_system
        )

    count = len(list(source.iterdir()))
    runners = {name: partial(run, name, rival) for name, rival in rivals.installed().items()}
    seconds = race(runners, 3 if count == 1 else 1)  # Many files average the noise by themselves.
    for name, value in seconds.items():
        print(
            f"{count:3} files, {name:12} {value:6.1f} s, {processor_seconds[name]:6.1f} CPU s, "
            f"jaxca is {value / seconds['jaxca']:.2f} times as fast",
            flush=True,
        )


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (simulated, speed)}
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks[sys.argv[1]]((*sys.argv[2:], None)[0], Path(scratch))
