"""Ranks the places of a frame, so that sampling can cut its patches where they tell most."""

import numpy as np

from jaxca.auto.measuring.patches import BRIGHT, CORE
from jaxca.strips import strips

_BAND_ROWS = 32 * CORE  # Scored at once. A whole large frame would need several copies of itself.
_NEIGHBORHOOD = 6  # Cores on a side of the neighborhood against which a core's edges are ranked.
_MANY_PIXELS = 1 << 20  # From here on, every fourth pixel finds the edges as well as every second.
_EMPTY_NEIGHBORHOOD = 0.3  # Of the frame's mean energy. It keeps the noise in a clear sky from ranking high.
_SPREADING = 0.7  # At 0 only an edge's strength would count, and at 1 only its rank in the neighborhood.
# A halo shows where the ground is darker than the light by the first, and best from the second.
_LEAST_CONTRAST, _FULL_CONTRAST = 0.2, 0.7


def edge_scores(green: np.ndarray) -> np.ndarray:
    """For each core of a frame, how much its edges are worth measuring."""
    step = 2 if green.size < _MANY_PIXELS else 4
    energy = np.concatenate([_edge_energy(green[rows], step) for rows in strips(len(green), _BAND_ROWS)])
    if not energy.size:
        return energy
    # Ranking against the neighborhood spreads the sample over the frame, as far as there are edges.
    sums = per_cell(energy, _NEIGHBORHOOD, np.add)
    around = sums.repeat(_NEIGHBORHOOD, 0).repeat(_NEIGHBORHOOD, 1)[: len(energy), : energy.shape[1]]
    return energy / (around + _EMPTY_NEIGHBORHOOD * around.mean() + 1e-12) ** _SPREADING


def _edge_energy(green: np.ndarray, step: int) -> np.ndarray:
    """For each core, the sum of the squared differences at every `step`th pixel."""
    here, below, beside = (
        green[r::step, c::step].astype(np.float32) for r, c in ((0, 0), (step // 2, 0), (0, step // 2))
    )
    height, width = below.shape[0], beside.shape[1]
    here = here[:height, :width]
    return per_cell((here - below[:, :width]) ** 2 + (here - beside[:height]) ** 2, CORE // step, np.add)


def highlight_scores(image: np.ndarray) -> np.ndarray:
    """For each core of a frame (3, h, w), how well it would show a halo: by its highlights beside dark."""
    green, blue = (per_cell(plane, CORE, np.maximum) for plane in image[1:])
    brightest = np.minimum(green, blue).clip(max=1)
    darkest = per_cell(image[1], CORE, np.minimum).astype(np.float32)
    contrast = (brightest - darkest).clip(_LEAST_CONTRAST, _FULL_CONTRAST) - _LEAST_CONTRAST
    return (brightest - BRIGHT).clip(0) ** 2 * contrast


def per_cell(plane: np.ndarray, side: int, combine: np.ufunc) -> np.ndarray:
    """Combine squares of `side`. The last ones may be cut short."""
    for _ in range(2):
        cells = plane[::side].copy()
        for phase in range(1, side):
            rows = plane[phase::side]
            combine(cells[: len(rows)], rows, out=cells[: len(rows)])
        plane = cells.T
    return plane


def best_cores(scores: np.ndarray, count: int) -> np.ndarray:
    """The corners of the `count` cores with the highest positive scores, best first."""
    best = np.argpartition(-scores.ravel(), count)[:count] if scores.size > count else np.arange(scores.size)
    best = best[np.lexsort((best, -scores.ravel()[best]))]
    return CORE * np.stack(np.unravel_index(best[scores.ravel()[best] > 0], scores.shape), -1)
