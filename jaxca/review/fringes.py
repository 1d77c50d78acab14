"""How much fringe two versions of a frame hold, and where to look. It knows nothing of the correction."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxca.review.cells import (
    CELL,
    Points,
    around,
    blurred,
    color_of,
    highlight,
    inside,
    ramp,
    sample_points,
    size_of,
    violet_of,
)
from jaxca.review.lost_color import color_lost
from jaxca.review.pictures import Picture

_NEARLY_ALL = 0.35  # The quantile of the edges that a wide fringe must reach down to.
_REACH = 9  # Samples to either side of an edge.
_BANDS = 6  # Across the frame, and as many down it.
_FAINT_EDGE, _CLEAR_EDGE = 20, 100  # Contrasts in green.
_COLORFUL = 25  # Beside this much real color, an edge counts half.
_BLOOM = 3  # Beside a highlight, a purple ground is up to this many times as vivid.
_NEAR, _REPEAT = 64, 0.5  # So many pixels from another crop, a place counts this much.
_STRAY = 0.15  # In choosing a crop, the weight of color that fits no lens.


class Spot(NamedTuple):
    row: int
    column: int
    amount: float

    def at(self, place: tuple[float, float]) -> "Spot":
        return Spot(int(place[0]), int(place[1]), self.amount)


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
    points, step = sample_points(before)
    samples, is_same = before[points], after is before
    ground = _violet_ground(samples)
    across, band = _across_edges(before, points, samples[1], step)
    edges = before[across]
    new_edges = edges if is_same else after[across]
    weight = _trust(edges) * _is_clear_of_border(before, across)
    old = _fringe(edges, edges, weight, band, ground)
    new = old if is_same else _fringe(new_edges, edges, weight, band, ground)
    loss = np.zeros_like(weight) if is_same else color_lost(before, after, points, step).mean(axis=0)

    middles = across[0][_REACH], across[1][_REACH]
    centers = points[0][CELL**2 // 2], points[1][CELL**2 // 2]
    # A crop should show what its caption says: a change that the eye sees, and no colored thing's outline.
    paled = (size_of(color_of(edges)) - size_of(color_of(new_edges))).max(axis=0).clip(0)
    beside = size_of(color_of(new_edges[:, [0, -1]])).max(axis=0)
    lost = _worst(loss, centers)
    left = _worst(weight * new.by_cell / (1 + (beside / _COLORFUL) ** 2), middles, [lost])
    removed = _worst(np.sqrt(weight * (old.by_cell - new.by_cell).clip(0)) * paled, middles, [lost, left])
    return Survey(old.overall, new.overall, removed, left, lost)


def _across_edges(
    picture: Picture, points: Points, green: np.ndarray, step: int
) -> tuple[Points, np.ndarray]:
    """The points of a short row or column across each cell's steepest edge, and the number of its band.

    Along a row, a lens shifts colors by an amount that depends on the column, and the other way around.
    So the edges of one band share their fringe.
    """
    rows, columns = points
    gap = max(3, step // 2)
    neighbors = inside(picture, rows + gap, columns), inside(picture, rows, columns + gap)
    slopes = np.concatenate([abs(picture[neighbor][1] - green) for neighbor in neighbors])
    is_row, best = np.divmod(slopes.argmax(axis=0)[None], len(green))
    spacing = math.ceil(step / 14)  # More pixels make wider fringes.
    offsets = gap // 2 + spacing * np.arange(-_REACH, _REACH + 1)[:, None, None]
    row, column = np.take_along_axis(rows, best, 0), np.take_along_axis(columns, best, 0)
    band = np.where(is_row, _BANDS + _BANDS * column // picture.width, _BANDS * row // picture.height)
    return inside(picture, row + offsets * (1 - is_row), column + offsets * is_row), band[0]


def _fringe(
    edges: np.ndarray,
    originals: np.ndarray,
    weight: np.ndarray,
    band: np.ndarray,
    ground: np.ndarray,
) -> _Fringe:
    """The color that a lens has left on `edges`: a shift's, a blur's, and the violet beside highlights.

    Where two real colors meet, every pixel mixes them, so color is a straight line in green. A shift adds
    green's first derivative, and a blur its second. So may a scene, but not alike on all edges of a band.
    Each edge's amount is therefore multiplied by the mean of the others', and only a lens's survives.
    """
    green = _smoothed(originals[1])
    slope = np.gradient(_smoothed(green), axis=0)
    color = _smoothed(color_of(edges).swapaxes(0, 1))
    stray = _unexplained(color, green[:, None])
    violet = (violet_of(color.swapaxes(0, 1)).max(axis=0) - _BLOOM * ground).clip(0)
    energy = (highlight(originals).max(axis=0) * violet) ** 2
    for pattern in (slope, np.gradient(slope, axis=0)):
        pattern = _unexplained(pattern, green)
        overlap, norm = (stray * pattern[:, None]).sum(axis=0), (pattern**2).sum(axis=0) + 1
        others = [_sum_of_others(weight * one, band) for one in overlap]
        shared = others / (_sum_of_others(weight * norm, band) + norm)
        energy = energy + (overlap / norm * shared).mean(axis=0) * (pattern**2).max(axis=0)
    overall = math.sqrt(max((weight * energy).sum(), 0) / max(weight.sum(), 1))
    overall = max(overall, _wide_fringe(edges, green, ground))
    return _Fringe(overall, np.sqrt(energy.clip(0)) + _STRAY * size_of(stray.swapaxes(0, 1)).max(axis=0))


def _wide_fringe(edges: np.ndarray, green: np.ndarray, ground: np.ndarray) -> float:
    """A very wide fringe looks like a violet thing, except that nearly all dark things are then violet."""
    violet = violet_of(color_of(edges))
    dark, bright = (
        np.take_along_axis(violet, side[None], 0)[0] for side in (green.argmin(0), green.argmax(0))
    )
    excess = (dark - bright - 1.5 * ground)[np.ptp(green, axis=0) > 2 * _FAINT_EDGE]
    return float(np.quantile(excess, _NEARLY_ALL)) if excess.size >= _BANDS else 0.0


def _violet_ground(samples: np.ndarray) -> np.ndarray:
    """The violet that no nearby cell is without. A halo fades with distance, and a purple ground does not."""
    is_lit = highlight(samples) > 0
    violet = np.where(is_lit, 0, violet_of(color_of(samples))).sum(axis=0) / (~is_lit).sum(axis=0).clip(1)
    nearby = around(around(np.where(is_lit.all(axis=0), np.inf, violet)).min(axis=0)).min(axis=0)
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


def _is_clear_of_border(picture: Picture, across: Points) -> np.ndarray:
    """Scans and raw developments often end in a line of false color."""
    rows, columns = across
    is_inside = (rows > 0) & (rows < picture.height - 1) & (columns > 0) & (columns < picture.width - 1)
    return is_inside.all(axis=0)


def _trust(edges: np.ndarray) -> np.ndarray:
    """From 0 to 1. Stray color is surely a fringe on a strong edge among grays, and may be real elsewhere."""
    color = color_of(edges).mean(axis=1)
    real = size_of(color - violet_of(color))
    return ramp(np.ptp(edges[1], axis=0), _FAINT_EDGE, _CLEAR_EDGE) / (1 + (real / _COLORFUL) ** 2)


def _worst(scores: np.ndarray, places: Points, shown: Sequence[Spot] = ()) -> Spot:
    """A cell counts only as far as its neighbors bear it out, since one sample may be a speck."""
    scores = scores.clip(0)
    appeal = borne_out = np.sqrt(scores * blurred(scores))
    for row, column, _ in (spot for spot in shown if spot.amount):
        appeal = appeal * np.where(np.hypot(places[0] - row, places[1] - column) < _NEAR, _REPEAT, 1)
    cell = np.unravel_index(appeal.argmax(), scores.shape)
    return Spot(int(places[0][cell]), int(places[1][cell]), float(borne_out.max()))
