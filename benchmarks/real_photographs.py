"""jaxca, darktable and RawTherapee on camera JPEGs, for which no true scene is known.

git clone https://github.com/drewnoakes/metadata-extractor-images
python benchmarks/real_photographs.py metadata-extractor-images/jpg   # the 16 files of docs/results.md
python benchmarks/real_photographs.py FOLDER                          # or every JPEG file of your own

It also writes each photograph's most fringed crop, from each tool, to real-photographs.png. Look at them:
the figures see lateral fringes only, and take any other fringe in the middle of the frame for real color.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rivals
from measuring import hardware
from PIL import Image
from scipy import ndimage

from jaxca.batch.inputs import find_images

# Those of Drew Noakes's collection that show lateral fringes plainly.
PUBLIC_SET = (
    *("Canon EOS 20D (1)", "Canon EOS 30D (4)", "Canon PowerShot A85", "Canon PowerShot G2 (2)"),
    *("Canon Powershot S90", "Canon PowerShot SD100", "Kodak DX4330", "Kodak DX4900 Zoom", "Kodak DX6490"),
    *("Kodak Z1012 IS", "Leica T (Typ 701)", "Nikon D40", "Nikon E995 (iptc)", "Olympus C40Z"),
    *("Panasonic DMC-LX3 (Lumix)", "Panasonic FX7"),
)
_WIDTHS = (1, 2, 4)  # Several, so that smearing a fringe does not pass for removing it.
_SURROUND = 8
_MIDDLE = 0.25  # Of the way to the corner.
_CROP = 64


class Scorer:
    """The input alone decides where to look.

    A lateral fringe has one color where green rises away from the frame's center, and the opposite one where
    it falls. A scene's colors have no such habit, so whatever follows that slope over the whole frame is the
    lens's. In the middle of the frame a lens shifts next to nothing, so the color there is the scene's.
    """

    def __init__(self, image: np.ndarray) -> None:
        shape = np.array(image.shape[:2])
        places = (np.indices(shape, np.float32) - (shape[:, None, None] - 1) / 2) / (np.hypot(*shape) / 2)
        green = np.float32(image[..., 1])
        slopes = [(places * np.gradient(ndimage.gaussian_filter(green, width))).sum(0) for width in _WIDTHS]
        self._outward = np.stack([_detail(slope).ravel() for slope in slopes], axis=1)
        self._edges = _strongest(abs(slopes[1]).ravel(), 0.01)
        own = _color_detail(image)
        middle = np.flatnonzero(np.hypot(*places) < _MIDDLE)
        self._vivid = middle[_strongest((own[middle] ** 2).sum(1), 0.05)]
        self._own = own[self._vivid]
        shown = ndimage.uniform_filter((self._fringe(own) * own).sum(1).reshape(shape), _CROP)
        corner = (np.array(np.unravel_index(shown.argmax(), shape)) - _CROP // 2).clip(0, shape - _CROP)
        self.crop = tuple(slice(start, start + _CROP) for start in corner)

    def __call__(self, image: np.ndarray) -> "Score":
        color = _color_detail(image)
        fringe = np.sqrt(np.mean(self._fringe(color)[self._edges] ** 2))
        return Score(fringe, (color[self._vivid] * self._own).sum() / (self._own**2).sum())

    def _fringe(self, color: np.ndarray) -> np.ndarray:
        return self._outward @ np.linalg.solve(self._outward.T @ self._outward, self._outward.T @ color)


class Score(NamedTuple):
    fringe: float  # In levels of 255, on the steepest edges.
    kept: float  # The fraction of the most vivid color detail in the middle.


def _detail(plane: np.ndarray) -> np.ndarray:
    return plane - ndimage.gaussian_filter(plane, _SURROUND)


def _color_detail(image: np.ndarray) -> np.ndarray:
    return np.stack([_detail(np.float32(image[..., c]) - image[..., 1]).ravel() for c in (0, 2)], axis=1)


def _strongest(values: np.ndarray, fraction: float) -> np.ndarray:
    return np.flatnonzero(values >= np.quantile(values, 1 - fraction))


def main(folder: Path, work: Path) -> None:
    paths = [folder / f"{name}.jpg" for name in PUBLIC_SET]
    if not all(path.exists() for path in paths):
        paths = [found.path for found in find_images([str(folder)]) if found.format == "jpeg"]
    tools, versions = rivals.correct_jpegs(paths, work)

    print(f"{'fringe left, color kept':30} {'levels':>6}", *(f"{name:>12}" for name in tools))
    scores, crops = [], []
    for path, images in zip(paths, versions, strict=True):
        scorer = Scorer(images[0])
        before, *after = map(scorer, images)
        scores.append([(score.fringe / before.fringe, score.kept) for score in after])
        crops.append(np.hstack([image[scorer.crop] for image in images]))
        print(f"{path.stem:30.30} {before.fringe:6.1f}", *rivals.cells(scores[-1]), flush=True)
    rivals.print_summary(scores, 37)
    Image.fromarray(np.vstack(crops).repeat(3, 0).repeat(3, 1)).save("real-photographs.png")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
