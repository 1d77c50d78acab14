"""How much fringe two versions of a frame hold, and where to look. It knows nothing of the correction.

The frame is cut into cells, and a bounded number of pixels is read from them, so a large photograph costs
little more than a small one. Colors are red and blue less green, in levels from 0 to 255.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxca.review.pictures import Picture

_SAMPLES, _LEAST_STEP = 150_000, 4
_CELL = 5  # Samples along a cell's side.
_REACH = 9  # Samples to either side of an edge.
_FAINT_EDGE, _CLEAR_EDGE = 20, 100  # Contrasts in green.
_COLORFUL = 25  # Beside this much real color, an edge counts half.
_BRIGHT, _BLOWN = 215, 245


class Spot(NamedTuple):
    row: int
    column: int
    amount: float


class Survey(NamedTuple):
    before: float  # The mean fringe on the frame's edges.
    after: float
    removed: Spot
    left: Spot
    lost: Spot


def survey(before: Picture, after: Picture) -> Survey:
    """Both are read at the same places and weighted alike, so only their colors make a difference."""
    step = max(_LEAST_STEP, math.ceil(math.sqrt(before.height * before.width / _SAMPLES)))
    points = _inside(before, *_sample_points(before.height, before.width, step))
    samples = before[points]
    across = _across_edges(before, points, samples[1], step)
    edges = before[across]
    weight, beside_highlight = _trust(edges), _ramp(edges.min(axis=0).max(axis=0), _BRIGHT, _BLOWN)
    old = _fringe(edges, beside_highlight)
    is_same = after is before
    new = old if is_same else _fringe(after[across], beside_highlight)
    loss = np.zeros_like(old) if is_same else _color_lost(samples, after[points])

    middles = across[0][_REACH], across[1][_REACH]
    centers = points[0][_CELL**2 // 2], points[1][_CELL**2 // 2]
    total = max(float(weight.sum()), 1.0)
    return Survey(
        float((weight * old).sum()) / total,
        float((weight * new).sum()) / total,
        _worst(weight * (old - new), middles),
        _worst(weight * new, middles),
        _worst(loss, centers),
    )


def _sample_points(height: int, width: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """(sample, cell row, cell column). They are staggered, so that no straight edge falls between them."""
    side = _CELL * step
    down, along = (index.reshape(-1, 1, 1) for index in np.indices((_CELL, _CELL)))
    tops, lefts = np.arange(0, height, side)[:, None], np.arange(0, width, side)
    rows, columns = np.broadcast_arrays(
        tops + down * step + along * step // _CELL, lefts + along * step + down * step // _CELL
    )
    return rows, columns


def _across_edges(
    picture: Picture, points: tuple[np.ndarray, np.ndarray], green: np.ndarray, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """The points of a short row or column across each cell's steepest edge."""
    rows, columns = points
    gap = max(3, step // 2)
    neighbors = _inside(picture, rows + gap, columns), _inside(picture, rows, columns + gap)
    slopes = np.concatenate([abs(picture[neighbor][1] - green) for neighbor in neighbors])
    is_row, best = np.divmod(slopes.argmax(axis=0)[None], len(green))
    spacing = math.ceil(step / 10)  # More pixels make wider fringes.
    offsets = gap // 2 + spacing * np.arange(-_REACH, _REACH + 1)[:, None, None]
    row, column = np.take_along_axis(rows, best, 0), np.take_along_axis(columns, best, 0)
    return _inside(picture, row + offsets * (1 - is_row), column + offsets * is_row)


def _fringe(edges: np.ndarray, beside_highlight: np.ndarray) -> np.ndarray:
    """The strongest color on each edge that its two sides do not explain, or the violet beside a highlight.

    Where two real colors meet, every pixel is a mix of them, so color is a straight line in green.
    """
    edges = (edges[:, :-2] + 2 * edges[:, 1:-1] + edges[:, 2:]) / 4  # Against noise.
    centered = edges - edges.mean(axis=1, keepdims=True)
    green, color = centered[1], _color(centered)
    slope = (color * green).sum(axis=1, keepdims=True) / ((green**2).sum(axis=0) + 1)
    unexplained = _size(color - slope * green).max(axis=0)
    return np.maximum(unexplained, beside_highlight * _violet(_color(edges)).max(axis=0))


def _trust(edges: np.ndarray) -> np.ndarray:
    """From 0 to 1. Stray color is surely a fringe on a strong edge among grays, and may be real elsewhere."""
    color = _color(edges).mean(axis=1)
    real = _size(color - _violet(color))
    return _ramp(np.ptp(edges[1], axis=0), _FAINT_EDGE, _CLEAR_EDGE) / (1 + (real / _COLORFUL) ** 2)


def _color_lost(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How far each cell's own hue faded. A shift's fringes come in opposite hues, which cancel in the mean."""
    old, new = _color(before), _color(after)
    own = _blurred(old.mean(axis=1))
    hue = own / (_size(own) + 1)
    faded = (hue * (old - new).mean(axis=1)).sum(axis=0) / 2
    faded = np.minimum(faded, _size(own)).clip(0)
    # A lens spills violet and blue around highlights, so those are the least likely to be real.
    brightest = _around(before.min(axis=0).max(axis=0)).max(axis=0)
    spilled = _ramp(brightest, _BRIGHT, _BLOWN) * _ramp(hue[1], 0, 0.5)
    return faded * (1 - 0.85 * spilled)


def _worst(scores: np.ndarray, places: tuple[np.ndarray, np.ndarray]) -> Spot:
    """A cell counts only as far as its neighbors bear it out, since one sample may be a speck."""
    scores = scores.clip(0)
    borne_out = np.sqrt(scores * _blurred(scores))
    cell = np.unravel_index(borne_out.argmax(), scores.shape)
    return Spot(int(places[0][cell]), int(places[1][cell]), float(borne_out[cell]))


def _around(cells: np.ndarray) -> np.ndarray:
    """Each cell's neighborhood of nine, along a new first axis."""
    height, width = cells.shape[-2:]
    padded = np.pad(cells, [(0, 0)] * (cells.ndim - 2) + [(1, 1)] * 2, "edge")
    return np.array([padded[..., top : top + height, left : left + width] for top, left in np.ndindex(3, 3)])


def _blurred(cells: np.ndarray) -> np.ndarray:
    return _around(cells).mean(axis=0)


def _inside(picture: Picture, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return rows.clip(0, picture.height - 1), columns.clip(0, picture.width - 1)


def _color(planes: np.ndarray) -> np.ndarray:
    return planes[::2] - planes[1]


def _size(color: np.ndarray) -> np.ndarray:
    return np.sqrt((color[0] ** 2 + color[1] ** 2) / 2)


def _violet(color: np.ndarray) -> np.ndarray:
    return np.minimum(color[0], color[1]).clip(0)


def _ramp(value: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((value - low) / (high - low)).clip(0, 1)
