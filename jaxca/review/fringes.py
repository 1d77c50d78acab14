"""How much fringe two versions of a frame hold, and where to look. It knows nothing of the correction.

The frame is cut into cells, and a bounded number of pixels is read from them, so a large photograph costs
little more than a small one. Colors are red and blue less green, in levels from 0 to 255.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxca.review.pictures import Picture

_SAMPLES, _LEAST_STEP = 48_000, 4
_CELL = 5  # Samples along a cell's side.
_REACH = 9  # Samples to either side of an edge.
_BANDS = 6  # Across the frame, and as many down it.
_FAINT_EDGE, _CLEAR_EDGE = 20, 100  # Contrasts in green.
_COLORFUL = 25  # Beside this much real color, an edge counts half.
_PALE = 8  # A hue this weak may be a fringe's own, and counts half.
_STANDARD_ERRORS = 2
_TIEBREAK = 0.2  # Where no loss is certain, this share of the apparent one still picks the likeliest place.
_BRIGHT, _BLOWN = 215, 245
_BLOOM = 3  # Beside a highlight, a purple ground is up to this many times as vivid.
_NEAR, _REPEAT = 64, 0.5  # So many pixels from another crop, a place counts this much.
_STRAY = 0.15  # In choosing a crop, the weight of color that fits no lens.


class Spot(NamedTuple):
    row: int
    column: int
    amount: float


class Survey(NamedTuple):
    before: float  # The root mean square fringe on the frame's edges.
    after: float
    removed: Spot
    left: Spot
    lost: Spot


class _Fringe(NamedTuple):
    overall: float
    by_cell: np.ndarray


def survey(before: Picture, after: Picture) -> Survey:
    """Both are read at the same places and weighted alike, so only their colors make a difference."""
    step = max(_LEAST_STEP, math.ceil(math.sqrt(before.height * before.width / _SAMPLES)))
    points = _inside(before, *_sample_points(before.height, before.width, step))
    samples = before[points]
    across, band = _across_edges(before, points, samples[1], step)
    edges = before[across]
    weight = _trust(edges) * _is_clear_of_border(before, across)
    ground = _violet_ground(samples)
    old = _fringe(edges, edges, weight, band, ground)
    is_same = after is before
    new_edges = edges if is_same else after[across]
    new = old if is_same else _fringe(new_edges, edges, weight, band, ground)
    loss = np.zeros_like(weight) if is_same else _color_lost(samples, after[points])

    middles = across[0][_REACH], across[1][_REACH]
    centers = points[0][_CELL**2 // 2], points[1][_CELL**2 // 2]
    # A crop should show what its caption says: a change that the eye sees, and no colored thing's outline.
    paled = (_size(_color(edges)) - _size(_color(new_edges))).max(axis=0).clip(0)
    beside = _size(_color(new_edges[:, [0, -1]])).max(axis=0)
    lost = _worst(loss, centers)
    left = _worst(weight * new.by_cell / (1 + (beside / _COLORFUL) ** 2), middles, [lost])
    removed = _worst(np.sqrt(weight * (old.by_cell - new.by_cell).clip(0)) * paled, middles, [lost, left])
    return Survey(old.overall, new.overall, removed, left, lost)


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
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The points of a short row or column across each cell's steepest edge, and the number of its band.

    Along a row, a lens shifts colors by an amount that depends on the column, and the other way around.
    So the edges of one band share their fringe.
    """
    rows, columns = points
    gap = max(3, step // 2)
    neighbors = _inside(picture, rows + gap, columns), _inside(picture, rows, columns + gap)
    slopes = np.concatenate([abs(picture[neighbor][1] - green) for neighbor in neighbors])
    is_row, best = np.divmod(slopes.argmax(axis=0)[None], len(green))
    spacing = math.ceil(step / 14)  # More pixels make wider fringes.
    offsets = gap // 2 + spacing * np.arange(-_REACH, _REACH + 1)[:, None, None]
    row, column = np.take_along_axis(rows, best, 0), np.take_along_axis(columns, best, 0)
    band = np.where(is_row, _BANDS + _BANDS * column // picture.width, _BANDS * row // picture.height)
    return _inside(picture, row + offsets * (1 - is_row), column + offsets * is_row), band[0]


def _fringe(
    edges: np.ndarray, originals: np.ndarray, weight: np.ndarray, band: np.ndarray, ground: np.ndarray
) -> _Fringe:
    """The color that a lens has left on `edges`: a shift's, a blur's, and the violet beside highlights.

    Where two real colors meet, every pixel mixes them, so color is a straight line in green. A shift adds
    green's first derivative, and a blur its second. So may a scene, but not alike on all edges of a band.
    Each edge's amount is therefore multiplied by the mean of the others', and only a lens's survives.
    """
    green = _smoothed(originals[1])
    slope = np.gradient(_smoothed(green), axis=0)
    color = _smoothed(_color(edges).swapaxes(0, 1))
    stray = _unexplained(color, green[:, None])
    violet = (_violet(color.swapaxes(0, 1)).max(axis=0) - _BLOOM * ground).clip(0)
    energy = (_highlight(originals).max(axis=0) * violet) ** 2
    for pattern in (slope, np.gradient(slope, axis=0)):
        pattern = _unexplained(pattern, green)
        overlap, norm = (stray * pattern[:, None]).sum(axis=0), (pattern**2).sum(axis=0) + 1
        others = [_sum_of_others(weight * one, band) for one in overlap]
        shared = others / (_sum_of_others(weight * norm, band) + norm)
        energy = energy + (overlap / norm * shared).mean(axis=0) * (pattern**2).max(axis=0)
    overall = math.sqrt(max((weight * energy).sum(), 0) / max(weight.sum(), 1))
    return _Fringe(overall, np.sqrt(energy.clip(0)) + _STRAY * _size(stray.swapaxes(0, 1)).max(axis=0))


def _violet_ground(samples: np.ndarray) -> np.ndarray:
    """The violet that no nearby cell is without. A halo fades with distance, and a purple ground does not."""
    is_lit = _highlight(samples) > 0
    violet = np.where(is_lit, 0, _violet(_color(samples))).sum(axis=0) / (~is_lit).sum(axis=0).clip(1)
    nearby = _around(_around(np.where(is_lit.all(axis=0), np.inf, violet)).min(axis=0)).min(axis=0)
    return np.nan_to_num(nearby, posinf=0)


def _unexplained(values: np.ndarray, green: np.ndarray) -> np.ndarray:
    """What is left, along the first axis, beside the best straight line in green."""
    values, green = values - values.mean(axis=0), green - green.mean(axis=0)
    return values - green * ((values * green).sum(axis=0) / ((green**2).sum(axis=0) + 1))


def _smoothed(values: np.ndarray) -> np.ndarray:
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[:-2] + 2 * values + padded[2:]) / 4


def _sum_of_others(values: np.ndarray, band: np.ndarray) -> np.ndarray:
    return np.bincount(band.ravel(), values.ravel())[band] - values


def _is_clear_of_border(picture: Picture, across: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Scans and raw developments often end in a line of false color."""
    rows, columns = across
    is_inside = (rows > 0) & (rows < picture.height - 1) & (columns > 0) & (columns < picture.width - 1)
    return is_inside.all(axis=0)


def _trust(edges: np.ndarray) -> np.ndarray:
    """From 0 to 1. Stray color is surely a fringe on a strong edge among grays, and may be real elsewhere."""
    color = _color(edges).mean(axis=1)
    real = _size(color - _violet(color))
    return _ramp(np.ptp(edges[1], axis=0), _FAINT_EDGE, _CLEAR_EDGE) / (1 + (real / _COLORFUL) ** 2)


def _color_lost(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How far each cell's own hue faded. A shift leaves opposite hues, which cancel in the mean."""
    own = _blurred(_color(before).mean(axis=1))
    hue = own / (_size(own) + _PALE)
    change = _color(before - after)
    mean = _blurred(change.mean(axis=1))
    # They cancel only roughly among few samples, so the mean must stand clear of its own error.
    variance = (_blurred((change**2).mean(axis=1)) - mean**2).clip(0).mean(axis=0)
    apparent, error = (hue * mean).mean(axis=0), _size(hue) * np.sqrt(variance / (9 * _CELL**2))
    # Failing that, the likeliest place is where something paled that is colorful still.
    colorful = _size(_color(after))
    paled = ((_size(_color(before)) - colorful).clip(0) * _ramp(colorful, _PALE, 2 * _COLORFUL)).mean(axis=0)
    faded = np.maximum(apparent - _STANDARD_ERRORS * error, _TIEBREAK * np.maximum(apparent, paled))
    # A lens spills violet and blue around highlights, so those are the least likely to be real.
    spilled = _around(_highlight(before).max(axis=0)).max(axis=0) * _ramp(hue[1], 0, 0.3)
    return faded * (1 - 0.93 * spilled)


def _highlight(planes: np.ndarray) -> np.ndarray:
    """From 0 to 1. Red is left out, since a blown sky is often cyan."""
    return _ramp(np.minimum(planes[1], planes[2]), _BRIGHT, _BLOWN)


def _worst(scores: np.ndarray, places: tuple[np.ndarray, np.ndarray], shown: Sequence[Spot] = ()) -> Spot:
    """A cell counts only as far as its neighbors bear it out, since one sample may be a speck."""
    scores = scores.clip(0)
    appeal = borne_out = np.sqrt(scores * _blurred(scores))
    for row, column, _ in (spot for spot in shown if spot.amount):
        appeal = appeal * np.where(np.hypot(places[0] - row, places[1] - column) < _NEAR, _REPEAT, 1)
    cell = np.unravel_index(appeal.argmax(), scores.shape)
    return Spot(int(places[0][cell]), int(places[1][cell]), float(borne_out.max()))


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
