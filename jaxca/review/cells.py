"""A frame as cells of sampled pixels, so that a large photograph costs little more than a small one.

Colors here are red and blue less green, in levels from 0 to 255.
"""

import math

import numpy as np

from jaxca.review.pictures import Picture

CELL = 5  # Samples along a cell's side.
_SAMPLES, _LEAST_STEP = 48_000, 4
_BRIGHT, _BLOWN = 215, 245

Points = tuple[np.ndarray, np.ndarray]  # Rows and columns.


def sample_points(picture: Picture) -> tuple[Points, int]:
    """(sample, cell row, cell column), and their spacing. They are staggered, so that no edge is missed."""
    step = max(_LEAST_STEP, math.ceil(math.sqrt(picture.height * picture.width / _SAMPLES)))
    down, along = (index.reshape(-1, 1, 1) for index in np.indices((CELL, CELL)))
    tops, lefts = np.arange(0, picture.height, CELL * step)[:, None], np.arange(0, picture.width, CELL * step)
    rows, columns = np.broadcast_arrays(
        tops + down * step + along * step // CELL, lefts + along * step + down * step // CELL
    )
    return inside(picture, rows, columns), step


def highlight(planes: np.ndarray) -> np.ndarray:
    """From 0 to 1. Red is left out, since a blown sky is often cyan."""
    return ramp(np.minimum(planes[1], planes[2]), _BRIGHT, _BLOWN)


def around(cells: np.ndarray) -> np.ndarray:
    """Each cell's neighborhood of nine, along a new first axis."""
    height, width = cells.shape[-2:]
    padded = np.pad(cells, [(0, 0)] * (cells.ndim - 2) + [(1, 1)] * 2, "edge")
    return np.array([padded[..., top : top + height, left : left + width] for top, left in np.ndindex(3, 3)])


def blurred(cells: np.ndarray) -> np.ndarray:
    return around(cells).mean(axis=0)


def inside(picture: Picture, rows: np.ndarray, columns: np.ndarray) -> Points:
    return rows.clip(0, picture.height - 1), columns.clip(0, picture.width - 1)


def color_of(planes: np.ndarray) -> np.ndarray:
    return planes[::2] - planes[1]


def size_of(color: np.ndarray) -> np.ndarray:
    return np.sqrt((color[0] ** 2 + color[1] ** 2) / 2)


def violet_of(color: np.ndarray) -> np.ndarray:
    return np.minimum(color[0], color[1]).clip(0)


def ramp(value: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((value - low) / (high - low)).clip(0, 1)
