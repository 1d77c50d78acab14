"""Repeat the experiment of Singh and Singh's Table 2 on a folder of photographs.

    python benchmarks/mosaic_quality.py [FOLDER]

Without a folder it uses scikit-image's samples. Photographs are cropped to 768 pixels a side.
Of the paper's five rivals it runs two, MHC (Malvar, He and Cutler) and AHD (LibRaw's), each corrected before
and after demosaicking.
Scores are color PSNR in dB: within the paper's bands, as in its Section 5, and over the full band.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from libraw import ahd, as_dng
from measuring import hardware
from scipy import fft, ndimage
from skimage import data

import jaxca
from jaxca.io.formats import format_of_name
from jaxca.restore.mosaic.general import BANDS, TO_OPPONENT

SCALES, BORDER, LARGEST = (0.9948, 1.0, 1.0052), 12, 768


class Camera(NamedTuple):
    """Table 1, in sensor pixels."""

    airy_diameter: float
    birefringence: float
    undersampling: float


CAMERAS = {"compact": Camera(3, 0, 1), "DSLR": Camera(1, 1, 1.5)}
RIVALS = "before MHC", "before AHD", "after MHC", "after AHD"
PAPER = {
    "compact": (54.20, 45.77, 46.57, 40.71, 38.40),
    "DSLR": (45.85, 40.06, 40.94, 37.36, 36.02),
}  # Kodak.


def photograph(scene: np.ndarray, camera: Camera, scales: tuple[float, ...]) -> np.ndarray:
    """Filter the scene's cosine series and evaluate it at the pixels, which aliases as a sensor does."""
    down, across = (np.arange(side) / (2 * side) * camera.undersampling for side in scene.shape[:2])
    reach = np.minimum(np.hypot(down[:, None], across) * camera.airy_diameter / 2.44, 1)
    lens = 2 / np.pi * (np.arccos(reach) - reach * np.sqrt(1 - reach**2))

    def sampler(frequency: np.ndarray, scale: float) -> np.ndarray:
        count = int(len(frequency) / camera.undersampling) // 2 * 2
        position = count / 2 + (np.arange(count) + 0.5 - count / 2) / scale
        filters = np.cos(np.pi * frequency * camera.birefringence) * np.sinc(frequency)
        norm = np.sqrt(np.where(frequency > 0, 2, 1) / len(frequency))
        return np.cos(2 * np.pi * np.outer(position, frequency)) * filters * norm

    series = (lens * fft.dctn(scene[..., channel], norm="ortho") for channel in range(3))
    return np.dstack(
        [sampler(down, s) @ terms @ sampler(across, s).T for terms, s in zip(series, scales, strict=True)]
    )


def mhc(mosaic: np.ndarray) -> np.ndarray:
    def mirrored(*quarter: list[float]) -> np.ndarray:
        return np.pad(np.array(quarter) / 8, (0, 2), mode="reflect")

    at_other = mirrored([0, 0, -1], [0, 0, 2], [-1, 2, 4])
    along_row = mirrored([0, 0, 0.5], [0, -1, 0], [-1, 4, 5])
    opposite = mirrored([0, 0, -1.5], [0, 2, 0], [-1.5, 0, 6])
    green, row, col, far = (
        ndimage.convolve(mosaic, k, mode="mirror") for k in (at_other, along_row, along_row.T, opposite)
    )
    site = np.tensordot([2, 1], np.indices(mosaic.shape) % 2, 1)
    choices = (mosaic, row, col, far), (green, mosaic, mosaic, green), (far, col, row, mosaic)
    return np.dstack([np.choose(site, channel) for channel in choices])


def realigned(plane: np.ndarray, scale: float, center: np.ndarray) -> np.ndarray:
    return ndimage.affine_transform(plane, np.eye(2) * scale, center * (1 - scale), order=5, mode="reflect")


def developments(mosaic: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    lens, center = jaxca.Profile.from_scales(SCALES[0], SCALES[2]), (np.array(mosaic.shape) - 1) / 2
    for prior in "adaptive", "bandlimited":
        yield f"joint {prior}", np.asarray(jaxca.demosaic(mosaic, "RGGB", lens, prior=prior))
    corrected = mosaic.copy()
    for start, scale in enumerate(SCALES[::2]):
        corrected[start::2, start::2] = realigned(mosaic[start::2, start::2], scale, (center - start) / 2)
    rivals: dict[str, Callable] = {"MHC": mhc, "AHD": lambda values: ahd(as_dng(values)) / 65535}
    for name, demosaic in rivals.items():
        yield f"before {name}", demosaic(corrected)
        planes = np.moveaxis(demosaic(mosaic), -1, 0)
        yield (
            f"after {name}",
            np.dstack([realigned(p, s, center) for p, s in zip(planes, SCALES, strict=True)]),
        )


def scores(error: np.ndarray) -> list[float]:
    """The pipeline ends by undoing the pixel's box filter, which being linear can act on the error."""
    down, across = (np.arange(side) / side for side in error.shape[:2])
    spectrum = fft.dctn(error, axes=(0, 1)) / np.outer(np.sinc(down / 2), np.sinc(across / 2))[..., None]
    in_band = np.hypot(down[:, None], across)[..., None] <= BANDS
    limited = (spectrum @ TO_OPPONENT.T * in_band) @ np.linalg.inv(TO_OPPONENT).T
    errors = (fft.idctn(part, axes=(0, 1))[BORDER:-BORDER, BORDER:-BORDER] for part in (limited, spectrum))
    return [-10 * np.log10(np.mean(part**2)) for part in errors]


def load_scenes(folder: Path | None) -> list[np.ndarray]:
    if folder:
        images = [jaxca.read(path).pixels for path in sorted(folder.glob("*")) if format_of_name(path)]
    else:
        images = [data.astronaut(), data.chelsea(), data.coffee(), data.stereo_motorcycle()[0]]
    scenes = []
    for image in images:
        if image.ndim == 3 and image.shape[2] >= 3 and min(image.shape[:2]) >= 96:
            top, left = (max(side - LARGEST, 0) // 2 for side in image.shape[:2])
            white = np.iinfo(image.dtype).max if image.dtype.kind == "u" else 1
            scenes.append(image[top : top + LARGEST, left : left + LARGEST, :3] / white)
    return scenes or sys.exit(f"{folder} holds no color photograph of at least 96 pixels a side.")


def report(name: str, scenes: list[np.ndarray]) -> None:
    results: dict[str, list] = {}
    for scene in scenes:
        truth, seen = (photograph(scene, CAMERAS[name], scales) for scales in ((1, 1, 1), SCALES))
        mosaic = np.take_along_axis(seen, (np.indices(seen.shape[:2]) % 2).sum(0)[..., None], -1)[..., 0]
        for method, image in developments(mosaic.astype(np.float32)):
            results.setdefault(method, []).append(scores(image - truth))
    means = {method: np.mean(values, 0) for method, values in results.items()}
    paper = {"joint bandlimited": PAPER[name][0], **dict(zip(RIVALS, PAPER[name][1:], strict=True))}
    print(f"\n{name:24} in band  full band  paper (Kodak)")
    for method, (limited, full) in means.items():
        print(f"{method:24} {limited:7.2f} {full:10.2f}", f"{paper[method]:14.2f}" if method in paper else "")
    best = np.max([means[rival] for rival in RIVALS], 0)
    published = PAPER[name][0] - max(PAPER[name][1:])
    for prior in "adaptive", "bandlimited":
        limited, full = means[f"joint {prior}"] - best
        print(f"{'gain, ' + prior:24} {limited:+7.2f} {full:+10.2f} {published:+14.2f}")


if __name__ == "__main__":
    photographs = load_scenes(Path(sys.argv[1]) if sys.argv[1:] else None)
    print(f"{len(photographs)} photographs; {hardware()}")
    for camera in CAMERAS:
        report(camera, photographs)
