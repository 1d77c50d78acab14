"""Blind measurement of lateral aberration: Gauss-Newton steps from the coarsest scale to the finest."""

from collections.abc import Sequence

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.patches import Patches, per_zone
from jaxca.auto.measuring.scales import SAMPLES_PER_PATCH, Edges, Scale, peak_visibility, read_scales
from jaxca.optics.profile import Profile, half_diagonal

# The unknowns: each channel's linear and cubic shift at radius 1 and its offset, in pixels; then the center,
# and the variance of the color smoothing.
_LINEAR, _CUBIC, _OFFSET, _CENTER, _VARIANCE, _UNKNOWNS = [0, 4], [1, 5], [2, 3, 6, 7], [8, 9], 10, 11

# The prior's standard deviations. One of `_FIXED` holds an unknown where it is.
_SHIFT_SPREAD, _ROUGH_OFFSET_SPREAD, _OFFSET_SPREAD, _FIXED = 10.0, 3.0, 0.7, 1e-3  # In pixels.
_CENTER_SPREAD = 0.3  # Half diagonals. Wide, because a cropped frame has its axis anywhere.
# Of the cubic term, relative to the shift plus `_SMALL_SHIFT` pixels. Modern lenses have much of that term.
_ROUGH_BEND, _BEND, _SMALL_SHIFT = 0.1, 0.7, 0.7

_MIN_VARIANCE = 0.2  # A narrower Gaussian hardly reaches the next pixel.
# In half diagonals: how far edges must spread to tell a radial shift at all, and fully. Even cover has 0.58.
_MIN_EXTENT, _FULL_EXTENT = 0.17, 0.23
_SHIFT_FLOOR, _OFFSET_FLOOR = 0.12, 0.17  # In pixels: what real color suggests in photographs without either.
_ROUGH_STEP, _FINAL_STEP = 0.7, 0.05  # In pixels. After a shorter step, that fit has converged.
_ROUGH_STEPS, _FINAL_STEPS = 3, 5  # At most.


class LateralFit:
    """A radial cubic and an offset per channel, one center, and the camera's color smoothing."""

    def __init__(self, scales: Sequence[Scale], shape: tuple[int, int]) -> None:
        """Make the rough fit. With the axis held in the middle it is linear, and so has no false minimum."""
        self._scales, self._shape = scales, shape
        self._model = np.zeros(_UNKNOWNS)
        first = 0
        for count in range(1, len(scales) + 1):
            # A fine pattern can alias at coarse scales, and lead them astray.
            if count > 1 and scales[count - 1].gain(self.profile) < 0:
                self._model[:], first = 0, count - 1
            finest_three = scales[max(count - 3, first) : count]
            for _ in range(_ROUGH_STEPS):
                if self._advance(finest_three, _ROUGH_OFFSET_SPREAD, rough=True) < _ROUGH_STEP:
                    break

    def refine(self) -> None:
        """Free the axis, and let it explain what it can of the offsets."""
        for _ in range(2):
            self._advance(self._scales, _OFFSET_SPREAD, rough=False)
        spread = _OFFSET_SPREAD * float(self._offset_belief().weight) + _FIXED
        for _ in range(_FINAL_STEPS):
            if self._advance(self._scales, spread, rough=False) < _FINAL_STEP:
                break

    @property
    def profile(self) -> Profile:
        """The fitted model at full strength, however weak its evidence is."""
        unit, channels = half_diagonal(self._shape), self._model[:8].reshape(2, 4)
        offset = channels[:, 2:] * (abs(channels[:, 2:]).max() > 0.01)
        return Profile(
            lateral=np.insert(channels[:, :2], 1, 0, axis=1) / unit,
            center=self._model[_CENTER],
            color_smoothing=self._model[_VARIANCE] ** 0.5 / unit,
            frame=np.array(self._shape, float),
            offset=offset,
        )

    def _advance(self, scales: Sequence[Scale], offset_spread: float, *, rough: bool) -> float:
        """Take one step, and return its length in the pixels of the finest scale that counts."""
        self._edges = edges = read_scales(scales, self.profile, rough=rough)
        finest = edges.sizes.min() ** 2 + self._model[_VARIANCE]  # The variance of the finest visible color.
        # The prior settles what the edges leave open: a central axis, and little cubic term at first.
        radial, spreads = _radial_weight(edges), np.empty(_UNKNOWNS)
        shifts = _SMALL_SHIFT + abs(self._model[_LINEAR] + self._model[_CUBIC])
        spreads[_LINEAR] = _SHIFT_SPREAD * radial
        spreads[_CUBIC] = (_ROUGH_BEND if rough else _BEND) * shifts * radial
        spreads[_OFFSET] = offset_spread
        spreads[_CENTER] = _FIXED if rough else _CENTER_SPREAD
        spreads[_VARIANCE] = 4 * finest
        step, self._covariance = _step(edges, self._model, spreads)
        if self._model[_VARIANCE] + step[_VARIANCE] < _MIN_VARIANCE:
            spreads[_VARIANCE] = 1e-4
            step, self._covariance = _step(edges, self._model, spreads)
        moves = abs(_jacobian(self._model, edges.points) @ step).max(axis=(0, 1))
        length = float(max(moves[:2].max() / finest**0.5, moves[2] / finest))
        self._model += step * min(1, 2 / max(length, 1e-9))
        self._model[_VARIANCE] = max(self._model[_VARIANCE], 0)
        self._model[_CENTER] = self._model[_CENTER].clip(-1.5, 1.5)
        return length

    @property
    def belief(self) -> Belief:
        """The belief in the whole shift. It can be certain even where its terms stand in for each other."""
        edges = self._edges
        jacobian = _jacobian(self._model, edges.points)[..., :2, :]
        information = edges.information.sum(1)[:, None, None] + 1e-12
        seen = (jacobian.mT @ edges.shift_hessian @ jacobian).sum(1) / information
        terms = self._model * (np.arange(_UNKNOWNS) < 8)  # The shift is linear in these.
        size = np.sqrt((terms @ seen @ terms).clip(0))
        error = np.sqrt((seen * self._covariance).sum((1, 2)) / 2)
        return Belief(self._visibility * size, self._visibility * error, _SHIFT_FLOOR)

    def _offset_belief(self) -> Belief:
        """The belief in the part of the offsets that moving the axis cannot explain."""
        moves = np.kron((self._model[_LINEAR] + self._model[_CUBIC] / 2)[:, None], np.eye(2))
        rest = np.eye(4) - moves @ np.linalg.solve(moves.T @ moves + 0.25 * np.eye(2), moves.T)
        size = np.linalg.norm(rest @ self._model[_OFFSET]) / 2**0.5
        error = np.sqrt(np.trace(rest @ self._covariance[np.ix_(_OFFSET, _OFFSET)] @ rest) / 8)
        return Belief(self._visibility * size, self._visibility * error, _OFFSET_FLOOR)

    @property
    def _visibility(self) -> float:
        return peak_visibility(self._edges, self._model[_VARIANCE] ** 0.5)


def gain(edges: Sequence[Patches], profile: Profile) -> float:
    """How well a profile suits these edges, to choose between profiles."""
    return sum(Scale(patches, patches.unit).gain(profile) for patches in edges if len(patches.pixels))


def _radial_weight(edges: Edges) -> float:
    """The halo of a lone light looks like magnification about its middle. A lens shows across the frame."""
    weights = edges.information.sum(0) + 1e-12
    extent = np.sqrt(np.trace(np.atleast_2d(np.cov(edges.points.T, aweights=weights, ddof=0))))
    return np.clip((extent - _MIN_EXTENT) / (_FULL_EXTENT - _MIN_EXTENT), 0.03, 1) ** 3


def _step(edges: Edges, model: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One Gauss-Newton step, and the model's covariance."""
    jacobian = _jacobian(model, edges.points)
    hessians = per_zone(edges.zones, (jacobian.mT @ edges.hessian @ jacobian).sum(0))
    prior = 1 / spreads**2 / SAMPLES_PER_PATCH
    hessian = hessians.sum(0) + np.diag(prior)
    gradients = per_zone(edges.zones, np.einsum("cnik,cni->nk", jacobian, edges.negative_gradient))
    step = np.linalg.solve(hessian, gradients.sum(0) - prior * model)
    # A jackknife: the move when one zone is left out. Zones still share some quirks.
    moves = np.linalg.solve(hessian - hessians, (gradients - hessians @ step)[..., None])[..., 0]
    return step, 1.5 * moves.T @ moves + 0.1 * np.linalg.inv(hessian)


def _jacobian(model: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The Jacobian, (channel, patch, 3, unknown), of the shift and of the smoothing's variance.

    The shift at p, measured from the axis, is (a + b |p|²) p + offset.
    """
    outward = points - model[_CENTER]
    squared = (outward**2).sum(-1, keepdims=True)
    jacobian = np.zeros((2, len(points), 3, _UNKNOWNS))
    jacobian[..., 2, _VARIANCE] = 1
    for channel, (linear, cubic, *_) in enumerate(model[:8].reshape(2, 4)):
        jacobian[channel, :, :2, 4 * channel] = outward
        jacobian[channel, :, :2, 4 * channel + 1] = outward * squared
        jacobian[channel, :, :2, 4 * channel + 2 : 4 * channel + 4] = np.eye(2)
        stretch = (linear + cubic * squared)[..., None] * np.eye(2)
        jacobian[channel, :, :2, 8:10] = -stretch - 2 * cubic * (outward[:, :, None] * outward[:, None])
    return jacobian
