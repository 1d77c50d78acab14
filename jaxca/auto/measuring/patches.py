"""A sample of a frame's edges at one scale, so that measuring costs the same at any size."""

from typing import NamedTuple

import numpy as np

from jaxca.optics.profile import Profile, half_diagonal, shifts_at

CORE = 16  # The side of the part of a patch that is measured. Cores never overlap.
SIDE = 48  # With the margin that shifts and filters use up.
MARGIN = (SIDE - CORE) // 2
BRIGHT = 0.6  # The least that green and blue both reach in a highlight.
ZONES = 8  # On a side of the frame.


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
    return np.tensordot(np.eye(ZONES**2)[:, zones], values, 1)


def gaussian_matrix(places: np.ndarray, width: float) -> np.ndarray:
    """Rows that sample one axis of a patch at `places`, smoothed by a Gaussian."""
    exponents = (
        -0.5 * (np.subtract(places[..., None], np.arange(SIDE), dtype=np.float32) / np.float32(width)) ** 2
    )
    taps = np.exp(exponents.clip(-15)) * (exponents > -15)  # Denormal numbers are slow.
    return taps / (taps.sum(axis=-1, keepdims=True) + 1e-30)


def blurred(planes: np.ndarray, width: float) -> np.ndarray:
    matrix = gaussian_matrix(np.arange(SIDE), width)
    return matrix @ planes @ matrix.T
