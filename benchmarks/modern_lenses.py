"""jaxca, darktable and RawTherapee on six public photographs from today's lenses.

python benchmarks/modern_lenses.py FOLDER

The folder must hold the files of `PHOTOGRAPHS`, which also names their GitHub repositories. In each, one box
lies around gray things and one around colored things. The boxes are model-labelled. The command also writes
the middle of each box, from each tool, to modern-lenses.png.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import rivals
from measuring import hardware
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2lab

Box = tuple[float, float, float, float]  # Left, top, right and bottom, as fractions of the frame.

PHOTOGRAPHS: dict[str, tuple[Box, Box]] = {
    # By Tim Van Damme, with a 35 mm lens at f/1.8: maxvoltar/photo-stream, photos/original.
    "Dip.jpg": ((0.0, 0.0, 0.55, 0.08), (0.05, 0.9, 0.35, 1.0)),  # Twigs; fallen leaves.
    "WCGC Art.jpg": ((0.35, 0.46, 0.49, 0.66), (0.27, 0.39, 0.3, 0.47)),  # A black cart; a light bulb.
    "Toyota Previa.jpg": ((0.35, 0.02, 0.8, 0.26), (0.02, 0.5, 0.2, 0.68)),  # Cables; a bush.
    # Named after their photographers: elementary/wallpapers, and for the last pop-os/wallpapers.
    "Mr. Lee.jpg": ((0.27, 0.22, 0.33, 0.46), (0.275, 0.465, 0.325, 0.535)),  # Black ink; a red seal.
    "Jonas Nilsson Lee.jpg": ((0.44, 0.36, 0.53, 0.43), (0.3, 0.6, 0.5, 0.72)),  # Glints on water; planks.
    "ahmadreza-sajadi-10140.jpg": ((0.36, 0.14, 0.45, 0.28), (0.09, 0.49, 0.17, 0.61)),  # Star trails.
}
_GRAIN, _SURROUND = 1, 16  # In pixels. The color between these two widths is compared.
_VIVID = 0.95  # The quantile from which a box's color counts as its most vivid.
_CROP = 160


def cut(image: np.ndarray, box: Box) -> np.ndarray:
    left, top, right, bottom = np.multiply(box, image.shape[1::-1] * 2).astype(int)
    return image[top:bottom, left:right]


def color_detail(image: np.ndarray) -> np.ndarray:
    """CIELAB's a* and b* for each pixel, without the grain and without the tint of the surroundings."""
    color = rgb2lab(image)[..., 1:]
    fine, coarse = (ndimage.gaussian_filter(color, (width, width, 0)) for width in (_GRAIN, _SURROUND))
    return (fine - coarse).reshape(-1, 2)


def fringe_left(before: np.ndarray, after: np.ndarray) -> float:
    """Along a*, which runs from green to purple."""
    return color_detail(after)[:, 0].std() / color_detail(before)[:, 0].std()


def color_kept(before: np.ndarray, after: np.ndarray) -> float:
    own, kept = color_detail(before), color_detail(after)
    energy = (own**2).sum(axis=1)
    vivid = energy >= np.quantile(energy, _VIVID)
    return (own * kept)[vivid].sum() / energy[vivid].sum()


def main(folder: Path, work: Path) -> None:
    paths = [folder / name for name in PHOTOGRAPHS]
    if missing := [path.name for path in paths if not path.exists()]:
        sys.exit(f"{folder} lacks {', '.join(missing)}; {Path(__file__).name} says where to get them.")
    tools, versions = rivals.correct_jpegs(paths, work)

    print(f"{'fringe left, color kept':30}", *(f"{name:>12}" for name in tools))
    scores, crops = [], []
    for path, images in zip(paths, versions, strict=True):
        grays, colors = ([cut(image, box) for image in images] for box in PHOTOGRAPHS[path.name])
        results = zip(grays[1:], colors[1:], strict=True)
        scores.append(
            [(fringe_left(grays[0], gray), color_kept(colors[0], color)) for gray, color in results]
        )
        crops.append(np.hstack([middle(part) for part in grays + colors]))
        print(f"{path.stem:30}", *rivals.cells(scores[-1]), flush=True)
    rivals.print_summary(scores, 30)
    Image.fromarray(np.vstack(crops)).save("modern-lenses.png")


def middle(image: np.ndarray) -> np.ndarray:
    top, left = (np.array(image.shape[:2]) - _CROP) // 2
    return np.asarray(Image.fromarray(image).crop((left, top, left + _CROP, top + _CROP)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
