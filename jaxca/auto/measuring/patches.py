"""A sample of a frame's edges at one scale, so that measuring costs the same at any size."""

from typing import NamedTuple

import numpy as np

from jaxca.optics.profile import Profile, half_diagonal, shifts_at

CORE = 16  # The side of the part of a patch that is measured. Cores never overlap.
SIDE = 48  # With the margin that shifts and filters use up.
MARGIN = (SIDE - CORE) // 2
BRIGHT = 0.6  # The least that green and blue both reach in a highlight.
ZONES = 8  # On a side of the frame.
_BAND_ROWS = 32 * CORE  # Scored at once. A whole large frame would need several copies of itself.
_NEIGHBORHOOD = 6  # Cores on a side of the neighborhood against which a core's edges are ranked.


class Patches(NamedTuple):
    """Squares cut from frames of one size. Lengths are in the patches' own pixels."""

    pixels: np.ndarray  # (n, 3, SIDE, SIDE), display-encoded.
    corners: np.ndarray  # (n, 2): row and column in the frame of each core's first pixel.
    frame: tuple[float, float]

    @property
    def unit(self) -> float:
        return float(half_diagonal(self.frame))

    @property
    def centers(self) -> np.ndarray:
        return self.corners + (CORE - 1) / 2

    @property
    def zones(self) -> np.ndarray:
        """Patches of one zone share their scene's quirks, so errors are judged by how zones disagree."""
        return (self.centers * ZONES // self.frame).clip(0, ZONES - 1).astype(int) @ (ZONES, 1)

    def shifts(self, profile: Profile) -> np.ndarray:
        """At each core, as (channel, axis, patch)."""
        rows, cols = self.centers.T
        return shifts_at(profile, rows, cols, self.frame)

    def spread(self, count: int) -> "Patches":
        """At most `count` of them, from the best to the least."""
        chosen = np.unique(np.linspace(0, len(self.pixels) - 1, count).round().astype(int))
        return Patches(self.pixels[chosen], self.corners[chosen], self.frame)

    def recorded(self, shifts: np.ndarray, inset: float) -> np.ndarray:
        """Which pixels of each core lie `inset` inside the frame, both as they are and after `shifts`."""
        lines = self.corners[..., None] + np.arange(CORE)
        last = np.array(self.frame)[:, None] - 1 - inset
        inside = (lines >= inset - shifts.clip(max=0)[..., None]) & (
            lines <= last - shifts.clip(0)[..., None]
        )
        return inside[:, 0, :, None] & inside[:, 1, None]


def per_zone(zones: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum (patch, ...) to (zone, ...)."""
    sums = np.zeros((ZONES**2, *values.shape[1:]))
    np.add.at(sums, zones, values)
    return sums


def edge_scores(green: np.ndarray) -> np.ndarray:
    """For each core of a frame, how much its edges are worth measuring."""
    step = 2 if green.size < 1 << 20 else 4
    tops = range(0, len(green), _BAND_ROWS)
    energy = np.concatenate([_edge_energy(green[top : top + _BAND_ROWS], step) for top in tops])
    if not energy.size:
        return energy
    # Ranking against the neighborhood spreads the sample over the frame, as far as there are edges.
    around = (
        per_cell(energy, _NEIGHBORHOOD, np.add)
        .repeat(_NEIGHBORHOOD, 0)
        .repeat(_NEIGHBORHOOD, 1)[: len(energy), : energy.shape[1]]
    )
    return energy / (around + 0.3 * around.mean() + 1e-12) ** 0.7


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
    brightest = np.minimum(per_cell(image[1], CORE, np.maximum), per_cell(image[2], CORE, np.maximum)).clip(
        max=1
    )
    darkest = per_cell(image[1], CORE, np.minimum).astype(np.float32)
    return (brightest - BRIGHT).clip(0) ** 2 * (brightest - darkest - 0.2).clip(0, 0.5)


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


def gaussian_matrix(places: np.ndarray, width: float) -> np.ndarray:
    """Rows that sample one axis of a patch at `places`, smoothed by a Gaussian."""
    exponents = -0.5 * ((places[..., None] - np.arange(SIDE)) / width) ** 2
    taps = np.where(exponents > -15, np.exp(exponents), 0)  # Denormal numbers are slow.
    return (taps / (taps.sum(axis=-1, keepdims=True) + 1e-30)).astype(np.float32)


def blurred(planes: np.ndarray, width: float) -> np.ndarray:
    matrix = gaussian_matrix(np.arange(SIDE), width)
    return matrix @ planes @ matrix.T
