"""The calibration target of Heide et al. (2013), Section 6.2: white-noise patches in white frames."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt8
from scipy import ndimage

from jaxca.planes import block_means

ROWS, COLS = 6, 9
PATCH_DOTS, PITCH_DOTS = 96, 160
PIXELS_PER_DOT = 2
PIXELS_PER_INCH = 300  # 244 × 163 mm, which fits both A4 and Letter.

FEWEST_PATCHES = 4
SMALLEST_PATCH = 24  # Pixels a side in a photograph.


def noise_target() -> UInt8[np.ndarray, "h w"]:
    """The picture to print. Its dots are black or white, so that a printer adds no halftone."""
    dots = np.random.default_rng(2013).integers(0, 2, (ROWS, PATCH_DOTS, COLS, PATCH_DOTS), np.uint8)
    frame = ((PITCH_DOTS - PATCH_DOTS) // 2,) * 2
    sheet = np.pad(dots, ((0, 0), frame, (0, 0), frame), constant_values=1).reshape(ROWS * PITCH_DOTS, -1)
    return 255 * sheet.repeat(PIXELS_PER_DOT, 0).repeat(PIXELS_PER_DOT, 1)


class Patches(NamedTuple):
    centers: Float[np.ndarray, "n 2"]  # Row and column.
    side: float  # The median, in pixels.

    @property
    def pitch(self) -> float:
        return self.side * PITCH_DOTS / PATCH_DOTS


def find_patches(plane: Float[np.ndarray, "h w"]) -> Patches | None:
    """Find whole, equal, gray squares on white in a linear-light plane, sharp or blurred."""
    step = max(1, min(max(plane.shape) // 700, min(plane.shape)))
    small = block_means(plane, step)
    smooth = ndimage.gaussian_filter(small, max(small.shape) / 350)
    paper = ndimage.grey_closing(smooth, max(small.shape) // 4 + 1, mode="nearest")
    labels, _ = ndimage.label(ndimage.binary_fill_holes(_without_surroundings(smooth < 0.77 * paper)))

    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == label
        side = step * np.sqrt(inside.sum())
        if inside.mean() > 0.7 and max(inside.shape) < 1.4 * min(inside.shape) and side >= SMALLEST_PATCH:
            center = np.argwhere(inside).mean(0) + [axis.start for axis in box]
            found.append((*((center + 0.5) * step - 0.5), side))
    if not found:
        return None
    table = np.array(found)
    alike = table[np.abs(np.log(table[:, 2] / np.median(table[:, 2]))) < np.log(1.25)]
    return Patches(alike[:, :2], float(np.median(alike[:, 2]))) if len(alike) >= FEWEST_PATCHES else None


def _without_surroundings(dark: np.ndarray) -> np.ndarray:
    """Drop what touches the border: the wall behind the sheet, and patches that the frame cuts."""
    labels, _ = ndimage.label(dark)
    return dark & ~np.isin(labels, np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
