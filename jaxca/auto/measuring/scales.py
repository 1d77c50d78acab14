"""The patches of all scales as one set of equations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.patches import Patches
from jaxca.auto.measuring.shift_equations import Bands, Equations, core_band, plain_misfits, preference
from jaxca.optics.profile import Profile, shifts_at
from jaxca.runtime.threads import in_parallel

SAMPLES_PER_PATCH = 5  # The weights count each patch as one sample, so priors must be divided by this.
_WIDEST = 4.5  # The smoothing that a patch can hold, in its own pixels.
# How far the profile may move before a scale is read again, in a rough fit and in a fine one.
_ROUGH_SHIFT_DRIFT, _SHIFT_DRIFT = 0.6, 0.15  # In pixels.
_ROUGH_SMOOTHING_DRIFT, _SMOOTHING_DRIFT = 0.2, 0.08  # As a fraction of the smoothing.
_GAIN_TOLERANCE = 0.002  # Misfits below this fraction of the energy count as equal.
# What chance gives a channel that has nothing in common with green: a fit finds cores that match by so much,
# and up to this many times as much as a shift that was not fitted.
_CHANCE_PREFERENCE, _CHANCE_RATIO = 40.0, 8.0


class Evidence(NamedTuple):
    """For red and for blue."""

    significance: np.ndarray  # Of a profile's shift, in standard errors.
    likeness: np.ndarray  # From 0 to 1, how much of the picture the channel shares with green, once aligned.


class _Tally(NamedTuple):
    """Sums over patches, for `evidence_for`."""

    support: np.ndarray
    votes: float
    for_shift: np.ndarray
    for_opposite: np.ndarray
    alike: np.ndarray
    weight: np.ndarray


class Edges(NamedTuple):
    """What the patches say, in the pixels of the finest scale. Arrays are (channel, patch, ...)."""

    points: np.ndarray  # (n, 2): from the frame's center, in half diagonals.
    sizes: np.ndarray  # (n,): of each patch's pixels.
    zones: np.ndarray  # (n,)
    hessian: np.ndarray  # (2, n, 3, 3), as in `Equations`.
    negative_gradient: np.ndarray  # (2, n, 3)

    @property
    def shift_hessian(self) -> np.ndarray:
        return self.hessian[..., :2, :2]

    @property
    def information(self) -> np.ndarray:
        """How firmly each patch holds its shift."""
        return self.hessian[..., 0, 0] + self.hessian[..., 1, 1]


class Scale:
    """One scale's patches. It reads them again only when the profile has moved too far to extrapolate."""

    def __init__(self, patches: Patches, unit: float) -> None:
        self.patches, self.size = patches, unit / patches.unit
        self._recorded = core_band(patches.pixels[:, ::2])
        self._bands: Bands | None = None
        self._read: tuple[np.ndarray, np.ndarray, Equations] | None = None

    def _equations(self, profile: Profile, *, rough: bool) -> tuple[Equations, np.ndarray]:
        """The equations, and how far the profile has moved their three unknowns since they were read."""
        patches, smoothing = self.patches, float(profile.color_smoothing) * self.patches.unit
        drift = (_ROUGH_SMOOTHING_DRIFT if rough else _SMOOTHING_DRIFT) * np.hypot(smoothing, 1)
        if self._bands is None or abs(self._bands.smoothing - smoothing) > drift:
            self._bands, self._read = Bands(patches, smoothing, self._recorded), None
        # A channel's core shows what green has at the other end of the shift.
        sources = patches.centers.T - patches.shifts(profile)

        def shifts_near(*step: int) -> np.ndarray:
            places = enumerate(sources + np.reshape(step, (2, 1)))
            return np.stack(
                [shifts_at(profile, rows, cols, patches.frame, c).T for c, (rows, cols) in places]
            )

        shifts = shifts_near(0, 0)
        drift = _ROUGH_SHIFT_DRIFT if rough else _SHIFT_DRIFT
        if self._read is None or abs(shifts - self._read[0]).max() > drift:
            stretches = np.stack([shifts_near(1, 0)[..., 0], shifts_near(0, 1)[..., 1]], -1) - shifts
            self._read = shifts, stretches, self._bands.equations(shifts, stretches)
        before, _, equations = self._read
        return equations, np.insert(shifts - before, 2, smoothing**2 - self._bands.smoothing**2, axis=-1)

    def edges(self, profile: Profile, *, rough: bool) -> Edges:
        patches, (equations, since) = self.patches, self._equations(profile, rough=rough)
        weights = equations.weights(rough=rough)[..., None]
        hessian = weights[..., None] * equations.hessian
        negative_gradient = weights * equations.negative_gradient - (hessian @ since[..., None])[..., 0]
        points = (patches.centers - np.subtract(patches.frame, 1) / 2) / patches.unit
        sizes = np.full(len(points), self.size)
        units = self.size ** np.array([1, 1, 2])
        return Edges(
            points, sizes, patches.zones, hessian / np.outer(units, units), negative_gradient / units
        )

    def gain(self, profile: Profile) -> float:
        """How much better red and blue follow green with the profile's shifts than without any."""
        equations, _ = self._equations(profile, rough=True)
        floor = _GAIN_TOLERANCE * equations.energy + 1e-7
        return float(np.log((equations.unmoved + floor) / (equations.misfit + floor)).sum())

    def tally(self, profile: Profile) -> _Tally:
        equations, since = self._equations(profile, rough=True)
        assert self._bands is not None
        assert self._read is not None
        bands, (shifts, stretches, _), step = self._bands, self._read, since[..., :2]
        plain = plain_misfits(self.patches, self._recorded) if bands.smoothing else bands.unmoved_misfits
        own, opposite = equations.unexplained(step), bands.unexplained(-(shifts + step), -stretches)
        return _Tally(
            equations.support(step),
            equations.votes(step, plain),
            preference(own, opposite),
            preference(opposite, own),
            *equations.likeness(step),
        )


def _useful(scales: Sequence[Scale], profile: Profile) -> Sequence[Scale]:
    """The scales, coarse to fine, at which the profile's smoothing leaves any color."""
    useful = [scale for scale in scales if profile.color_smoothing * scale.patches.unit <= _WIDEST]
    return useful or scales[:1]


def read_scales(scales: Sequence[Scale], profile: Profile, *, rough: bool) -> Edges:
    parts = in_parallel(lambda scale: scale.edges(profile, rough=rough), _useful(scales, profile))
    points, sizes, zones, *by_channel = zip(*parts, strict=True)
    return Edges(*map(np.concatenate, (points, sizes, zones)), *map(np.hstack, by_channel))


def evidence_for(scales: Sequence[Scale], profile: Profile) -> Evidence:
    """How much better the profile fits than no shift does, and than the opposite shift, by likelihood ratios.

    A fit's own error only says how sharp its minimum is. With few edges to hold it, a fit can drift into a
    sharp minimum that explains less than no shift does. In a vivid scene, a wide smoothing can also suit a
    few patches that then outweigh the rest, so a model that most patches vote against counts for nothing.

    Where the channels show different things, any shift lines some of them up, and so beats none. The opposite
    shift does so as often. The less a channel is like green, the more the fit must beat that one by.
    """
    tallies = in_parallel(lambda scale: scale.tally(profile), _useful(scales, profile))
    total = _Tally(*(np.sum(part, axis=0) for part in zip(*tallies, strict=True)))
    over_none = sum(tally.support.clip(0) for tally in tallies) * (total.votes > 0)
    likeness = (total.alike / (total.weight + 1e-9)).clip(0)
    chance = (1 - likeness) * (_CHANCE_PREFERENCE + _CHANCE_RATIO * total.for_opposite)
    over_opposite = (total.for_shift - total.for_opposite - chance).clip(0)
    return Evidence(np.sqrt(SAMPLES_PER_PATCH * np.minimum(over_none, over_opposite)), likeness)


def peak_visibility(edges: Edges, smoothing: float) -> float:
    """What a shift of one pixel measures in the scale at which it shows most."""
    sizes = np.unique(edges.sizes)
    # Of a sharp edge, in the band that is compared. A fringe that was smoothed wide is still plain to see.
    return float(((1 + (smoothing / sizes) ** 2 / 4) ** -1.5 / sizes).max().clip(0.65))
