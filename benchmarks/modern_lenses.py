"""jaxca, darktable and RawTherapee on public photographs from today's lenses.

python benchmarks/modern_lenses.py fast FOLDER       # six with the fringes of fast lenses
python benchmarks/modern_lenses.py assorted FOLDER   # thirteen with thin fringes, or thin real colors

The folder must hold the files of that set, whose table also names their GitHub repositories. In each, one box
lies around gray things and one around colored things, if it has such. The boxes are model-labelled. The
command also writes the middle of each box, from each tool, to modern-lenses.png.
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

Photographs = dict[str, tuple[Box | None, Box | None]]

FAST: Photographs = {
    # By Tim Van Damme (MIT license), with a 35 mm lens at f/1.8: maxvoltar/photo-stream, photos/original.
    "Dip.jpg": ((0.0, 0.0, 0.55, 0.08), (0.05, 0.9, 0.35, 1.0)),  # Twigs; fallen leaves.
    "WCGC Art.jpg": ((0.35, 0.46, 0.49, 0.66), (0.27, 0.39, 0.3, 0.47)),  # A black cart; a light bulb.
    "Toyota Previa.jpg": ((0.35, 0.02, 0.8, 0.26), (0.02, 0.5, 0.2, 0.68)),  # Cables; a bush.
    # From Unsplash, named after their photographers: elementary/wallpapers, and the last pop-os/wallpapers.
    "Mr. Lee.jpg": ((0.27, 0.22, 0.33, 0.46), (0.275, 0.465, 0.325, 0.535)),  # Black ink; a red seal.
    "Jonas Nilsson Lee.jpg": ((0.44, 0.36, 0.53, 0.43), (0.3, 0.6, 0.5, 0.72)),  # Glints on water; planks.
    "ahmadreza-sajadi-10140.jpg": ((0.36, 0.14, 0.45, 0.28), (0.09, 0.49, 0.17, 0.61)),  # Star trails.
}
ASSORTED: Photographs = {
    # Xubuntu/xubuntu-community-artwork, by bluesabreWife and by Jeff Morgan.
    "My_Nut_by_bluesabreWife.jpg": ((0.255, 0.555, 0.28, 0.625), (0.29, 0.37, 0.32, 0.45)),  # A nut; an ear.
    "jeff_morgan__stub_stewart_iridium_flare__4k.jpg": ((0.3, 0.02, 0.6, 0.15), None),  # Stars.
    # pop-os/wallpapers at commit 4115ea6, by Clayton Diggs.
    "parky-tree.jpeg": ((0.42, 0.045, 0.445, 0.1), (0.66, 0.4, 0.78, 0.62)),  # A twig; leaves.
    # elementary/wallpapers at commit 2d5d8ac, from Wikimedia Commons.
    "Musca_domestica.JPG": ((0.82, 0.45, 0.99, 0.8), (0.62, 0.45, 0.73, 0.6)),  # A daisy's petals; its disc.
    # UbuntuKylin/ubuntukylin-wallpapers.
    "cornice.jpg": ((0.3, 0.02, 0.44, 0.28), (0.8, 0.32, 0.86, 0.42)),  # Eaves; painted figures.
    "holiday_night.jpg": (None, (0.1, 0.55, 0.6, 0.85)),  # Violet lamps.
    # LycheeOrg/Lychee, tests/Samples. It is from a phone.
    "train.jpg": ((0.75, 0.02, 0.99, 0.25), (0.55, 0.49, 0.65, 0.52)),  # Twigs; blue doors.
    # maxvoltar/photo-stream, by Tim Van Damme.
    "Running In The Woods.jpg": ((0.6, 0.05, 0.98, 0.38), (0.46, 0.8, 0.53, 0.92)),  # Pines; a runner.
    # BuddiesOfBudgie/budgie-backgrounds. The first is by Jacob W. Frank, and the second by Romain Guy.
    "perched-osprey.jpg": (None, (0.62, 0.8, 0.85, 0.97)),  # Needles and cones.
    "singaporean-cityscape.jpg": (None, (0.4, 0.2, 0.8, 0.55)),  # Neon signs.
    "dragonfly-on-lavender.jpg": (None, (0.58, 0.4, 0.72, 0.85)),  # Violet flowers.
    "spiral-firework.jpg": ((0.55, 0.1, 0.85, 0.24), (0.2, 0.35, 0.38, 0.55)),  # Sparks; lit rock.
    # getsolus/artwork, by W.carter.
    "red-cherry-leaves.jpg": (None, (0.7, 0.6, 0.98, 0.95)),  # Red leaves against the sky.
}
SETS = {"fast": FAST, "assorted": ASSORTED}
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


def main(photographs: Photographs, folder: Path, work: Path) -> None:
    paths = [folder / name for name in photographs]
    if missing := [path.name for path in paths if not path.exists()]:
        sys.exit(f"{folder} lacks {', '.join(missing)}; {Path(__file__).name} says where to get them.")
    tools, versions = rivals.correct_jpegs(paths, work)

    print(f"{'fringe left, color kept':30}", *(f"{name:>12}" for name in tools))
    scores, crops = [], []
    for path, images in zip(paths, versions, strict=True):
        row = np.full((len(tools), 2), np.nan)
        for column, measure in enumerate((fringe_left, color_kept)):
            if box := photographs[path.name][column]:
                before, *results = parts = [cut(image, box) for image in images]
                row[:, column] = [measure(before, after) for after in results]
                crops.append(np.hstack([middle(part) for part in parts]))
        scores.append(row)
        print(f"{path.stem:30.30}", *rivals.cells(row), flush=True)
    rivals.print_summary(scores, 30)
    Image.fromarray(np.vstack(crops)).save("modern-lenses.png")


def middle(image: np.ndarray) -> np.ndarray:
    top, left = (np.array(image.shape[:2]) - _CROP) // 2
    return np.asarray(Image.fromarray(image).crop((left, top, left + _CROP, top + _CROP)))


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in SETS:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        main(SETS[sys.argv[1]], Path(sys.argv[2]), Path(scratch))
