"""jaxca's default method beside darktable and RawTherapee, on your own photographs.

python benchmarks/peers.py simulated [FOLDER]  # clean photographs through simulated lenses: PSNR
python benchmarks/peers.py real FOLDER         # fringed photographs as they are: fringes left, and color kept
python benchmarks/peers.py speed [FOLDER]      # seconds for the folder's JPEG files, start-up included

Without a folder, `simulated` uses scikit-image's samples, and `speed` a generated frame of 24 megapixels.
`real` also writes crops to look at, peers.png.
"""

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
from scipy import ndimage

import jaxca
from jaxca.batch.plan import find_images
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
_BOX = 96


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
    results = {"input": images}
    for name, rival in rivals.installed().items():
        (work / name).mkdir()
        rival(source, work / name, "png")
        results[name] = [
            np.asarray(Image.open(work / name / f"{i}.png").convert("RGB")) for i in range(len(images))
        ]
    return results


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


def real(folder: str, work: Path) -> None:
    """The input alone chooses the boxes: the most fringed of the grayish ones, and the most colorful."""
    results = corrected_by_all(list(photographs(folder)), work)
    shares: dict[str, list[tuple[float, float]]] = {name: [] for name in results}
    rows = []
    for index in range(len(results["input"])):
        measures = {name: _box_measures(images[index]) for name, images in results.items()}
        fringe, color = measures["input"]
        count = max(1, fringe.size // 50)
        fringed, colorful = (np.argsort(-score.ravel())[:count] for score in (fringe / (color + 10), color))
        for name, (own_fringe, own_color) in measures.items():
            shares[name].append(
                (
                    own_fringe.flat[fringed].sum() / fringe.flat[fringed].sum(),
                    own_color.flat[colorful].sum() / color.flat[colorful].sum(),
                )
            )
        top, left = np.multiply(np.unravel_index(fringed[0], fringe.shape), _BOX)
        rows.append(
            np.hstack([images[index][top : top + _BOX, left : left + _BOX] for images in results.values()])
        )
    for name, pairs in shares.items():
        print(
            f"{name:12} fringes left {np.mean(pairs, axis=0)[0]:4.0%}, "
            f"least color kept {np.min(pairs, axis=0)[1]:4.0%}"
        )
    Image.fromarray(np.vstack(rows).repeat(3, 0).repeat(3, 1)).save("peers.png")


def _box_measures(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per box: the chroma that varies within a few pixels, and the chroma that does not."""
    chroma = np.float32(image[..., ::2]) - image[..., 1:2]
    smooth = ndimage.gaussian_filter(chroma, (4, 4, 0))
    rows, cols = len(image) // _BOX, image.shape[1] // _BOX
    planes = (
        part[: rows * _BOX, : cols * _BOX].reshape(rows, _BOX, cols, _BOX, 2)
        for part in (chroma - smooth, smooth)
    )
    varying, steady = (np.sqrt((plane**2).mean(axis=(1, 3, 4))) + 1e-6 for plane in planes)
    return varying, steady


def speed(folder: str | None, work: Path) -> None:
    (source := work / "input").mkdir()
    if folder is None:
        Image.fromarray(frame(4000, 6000)).save(source / "0.jpg", quality=95, subsampling="4:2:2")
    for index, found in enumerate(find_images([folder]) if folder else ()):
        if found.format == "jpeg":
            shutil.copy(found.path, source / f"{index}.jpg")

    def run(name: str, rival: rivals.Rival) -> None:
        shutil.rmtree(work / name, ignore_errors=True)
        (work / name).mkdir()
        rival(source, work / name, "jpg")

    seconds = race({name: partial(run, name, rival) for name, rival in rivals.installed().items()}, 3)
    for name, value in seconds.items():
        print(f"{name:12} {value:6.1f} s, jaxca is {value / seconds['jaxca']:.2f} times as fast")


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (simulated, real, speed)}
    if sys.argv[1:] not in (["simulated"], ["speed"]) and (
        len(sys.argv) != 3 or sys.argv[1] not in benchmarks
    ):
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks[sys.argv[1]]((*sys.argv[2:], None)[0], Path(scratch))
