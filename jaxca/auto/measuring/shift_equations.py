"""What each patch says about the shift of red and blue at its place.

Within a core, red and blue are each close to a multiple of green, whatever its colors. A camera that smooths
color has copied green's fine detail into them; taking that off again leaves the same relation, between
smoothed planes.
"""

import functools
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.patches import CORE, MARGIN, SIDE, Patches, blurred, gaussian_matrix
from jaxca.planes import as_light

_BAND = (1.0, 2.4)  # The difference of these two Gaussians is what is compared.
REACH, _STEPS = 8, 16  # Green can be moved by so many pixels, in so many steps each.
_TOLERANCE, _ROUGH_TOLERANCE = 0.003, 0.01  # Misfits below this fraction of the energy count as equal.
# The fraction of a core's energy that green leaves unexplained: in a plain edge, and in noise.
_EDGE_MISFIT, _NOISE_MISFIT = 0.4, 0.7
_MATCH, _NO_MATCH = 0.15, 0.4  # The same fraction where both show one thing, and where they may not.
_FAINT = 0.1  # Of the mean energy. Fainter cores say little about what a picture shows.
_MAX_PREFERENCE = 2.0  # Of one patch, as the logarithm of a ratio of misfits.
_UNMOVED_WEIGHT = 0.05  # In the rough fit, of a patch that sees no shift.
_BORDER = 3  # Nearer to the edge of the frame, the band holds replicated pixels.
_SPAN = 1.8  # Of a central difference: two pixels, but it reads a little low in this band.
_NOISE = 1e-7  # The energy of a flat core. It keeps ratios finite.
_LAPLACIAN_GAIN = 0.55  # The multiple of green's Laplacian that one more unit of smoothing variance leaves.
_ROUNDING = 1e-5  # The relative error of a core's sums of products, which are taken in single precision.


class Equations(NamedTuple):
    """Each patch's normal equations, in its own pixels, as (channel, patch, ...).

    The unknowns are the shift down, the shift right, and the variance of the color smoothing.
    """

    hessian: np.ndarray  # (2, n, 3, 3)
    negative_gradient: np.ndarray  # (2, n, 3): toward the values that fit best.
    energy: np.ndarray  # (2, n): of the channel's detail.
    misfit: np.ndarray  # (2, n): what green leaves of that energy at the shift that was tried.
    unmoved: np.ndarray  # The misfit without any shift.
    least: np.ndarray  # The misfit at the shift that suits this patch alone.
    green_energy: np.ndarray
    gain: np.ndarray  # The multiple of green that the channel is closest to.

    def weights(self, *, rough: bool) -> np.ndarray:
        """How much each patch counts. Color edges and noise fit no shift well, and count little."""
        floor = (_ROUGH_TOLERANCE if rough else _TOLERANCE) * self.energy + _NOISE
        misfit, unmoved, least = self.misfit + floor, self.unmoved + floor, self.least + floor
        # In noise, green explains a little by chance, and that would pass for a firm hold on any shift.
        is_edge = np.interp(least / (self.energy + _NOISE), (_EDGE_MISFIT, _NOISE_MISFIT), (1, 0))
        if rough:  # No profile is trusted yet. Captions fit perfectly, so favor patches that see a shift.
            return is_edge * (_UNMOVED_WEIGHT + (1 - least / unmoved).clip(0)) / least
        # A patch that fits better unmoved may never have passed through the lens.
        return is_edge * np.minimum(2 * unmoved / misfit, 1) ** 2 / misfit

    def support(self, step: np.ndarray) -> np.ndarray:
        """For each channel, by how much its edges prefer the shift, moved by `step`, to none at all."""
        floor = _TOLERANCE * self.energy + _NOISE
        counts = self.weights(rough=False) * (self.misfit + floor)
        unmoved = np.minimum(self.unmoved, self.energy)  # Pixels that were moved out of reach prove nothing.
        return (counts * np.log((unmoved + floor) / (self._misfit_after(step) + floor))).sum(1)

    def votes(self, step: np.ndarray, plain: np.ndarray) -> float:
        """From -1 to 1 for each patch and channel, whether it fits better than by `plain_misfits`."""
        floor = _TOLERANCE * self.energy + _NOISE
        ratio = (np.minimum(plain, self.energy) + floor) / (self._misfit_after(step) + floor)
        return float(np.log(ratio).clip(-1, 1).sum())

    def unexplained(self, step: np.ndarray) -> np.ndarray:
        """The fraction of each core's energy that green leaves at the shift, moved by `step`."""
        return _fraction(self._misfit_after(step), self.energy)

    def likeness(self, step: np.ndarray) -> np.ndarray:
        """For each channel, the weight of the cores that match green and of all. Inverted ones subtract."""
        energy = self.energy + self.green_energy
        weights = energy / (energy + _FAINT * energy.mean(1, keepdims=True) + _NOISE)
        matches = np.sign(self.gain) * is_match(self.unexplained(step))
        return np.stack([(weights * matches).sum(1), weights.sum(1)])

    def _misfit_after(self, step: np.ndarray) -> np.ndarray:
        slope = (self.hessian[..., :2, :2] @ step[..., None])[..., 0] - 2 * self.negative_gradient[..., :2]
        return np.maximum(self.misfit + (step * slope).sum(-1), self.least)


class Bands:
    """The patches of one scale, prepared for a color smoothing in their own pixels."""

    def __init__(self, patches: Patches, smoothing: float, recorded: np.ndarray) -> None:
        """`recorded` is the `core_band` of red and blue as they are."""
        self.patches, self.smoothing = patches, smoothing
        green, others = patches.pixels[:, 1], patches.pixels[:, ::2]
        if smoothing > 0:
            smooth = blurred(green, smoothing)
            green, others = smooth, others + (smooth - green)[:, None]
        self._green = as_light(green)
        self._others = core_band(others) if smoothing > 0 else recorded
        self._unmoved = _unmoved_band(self._green)
        valid = patches.recorded(np.zeros(patches.corners.shape), _BORDER + smoothing)
        self.unmoved_misfits = _misfits(self._unmoved, self._others, valid)
        if smoothing > 0:
            # Taking green's detail off a channel that never had it makes up an edge, which a shift may fit.
            self.unmoved_misfits = np.minimum(self.unmoved_misfits, (recorded**2).sum((-2, -1)).T)

    def equations(self, shifts: np.ndarray, stretches: np.ndarray) -> Equations:
        """Linearized about `shifts` at the cores' centers, which grow by `stretches` for each pixel."""
        parts = [self._channel(channel, shifts[channel], stretches[channel]) for channel in (0, 1)]
        return Equations(*map(np.stack, zip(*parts, strict=True)))

    def unexplained(self, shifts: np.ndarray, stretches: np.ndarray) -> np.ndarray:
        """As `Equations.unexplained`, for shifts that need no equations."""
        fractions = []
        for channel in (0, 1):
            green, valid = self._moved(shifts[channel], stretches[channel])
            gram = _gram([*green[:2], self._others[:, channel]], valid)
            fractions.append(_fraction(_schur_complement(gram)[:, 0, 0], gram[:, -1, -1]))
        return np.stack(fractions)

    def _channel(self, channel: int, shifts: np.ndarray, stretches: np.ndarray) -> Equations:
        green, valid = self._moved(shifts, stretches)
        # More smoothing would leave a little of green's Laplacian, unmoved, in the channel.
        gram = _gram([*green, self._unmoved[1], self._others[:, channel]], valid)
        # Projecting out green and its Laplacian forgives a local gain and a difference in blur.
        left = _schur_complement(gram)
        gain = gram[:, 0, -1] / (gram[:, 0, 0] + 1e-12)
        slopes = -np.stack([gain / _SPAN, gain / _SPAN, np.full_like(gain, _LAPLACIAN_GAIN)], 1)
        hessian = slopes[:, :, None] * slopes[:, None] * left[:, :3, :3]
        rounding = _steps(shifts) / _STEPS - shifts
        negative_gradient = slopes * left[:, :3, 3] + np.einsum("nij,nj->ni", hessian[..., :2], rounding)
        misfits = left[:, -1, -1], self.unmoved_misfits[channel], _schur_complement(left)[:, -1, -1]
        return Equations(hessian, negative_gradient, gram[:, -1, -1], *misfits, gram[:, 0, 0], gain)

    def _moved(self, shifts: np.ndarray, stretches: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The `_derivatives` of green at one channel's shifts, and the pixels that can be compared."""
        steps = _steps(shifts)
        rows, cols = (_band_matrices()[REACH * _STEPS - steps[:, axis]] for axis in (0, 1))
        both = (rows.reshape(len(rows), -1, SIDE) @ self._green).reshape(rows.shape) @ cols.mT
        is_in_reach = (abs(shifts).max(1) < REACH)[:, None, None]
        valid = is_in_reach & self.patches.recorded(-shifts, _BORDER + self.smoothing)
        green = _derivatives(both[:, 0] - both[:, 1])
        if abs(stretches).max() * CORE > 0.1:  # The shift differs visibly between the core's sides.
            from_middle = np.arange(CORE) - (CORE - 1) / 2
            down, right = (stretches.T[..., None] / _SPAN * from_middle).astype(np.float32)
            green[0] = green[0] - down[:, :, None] * green[2] - right[:, None] * green[3]
        return green, valid


def is_match(unexplained: np.ndarray) -> np.ndarray:
    """From 0 to 1, whether a channel shows what green does, if this fraction of its energy is left."""
    return np.interp(unexplained, (_MATCH, _NO_MATCH), (1, 0))


def preference(unexplained: np.ndarray, rival: np.ndarray) -> np.ndarray:
    """For each channel, by how much the cores that match at one shift prefer it to a rival shift."""
    return (is_match(unexplained) * np.log(rival / unexplained).clip(0, _MAX_PREFERENCE)).sum(1)


def _fraction(misfit: np.ndarray, energy: np.ndarray) -> np.ndarray:
    floor = _TOLERANCE * energy + _NOISE
    return (misfit.clip(0) + floor) / (energy + floor)


def _steps(shifts: np.ndarray) -> np.ndarray:
    return np.rint(shifts.clip(-REACH, REACH) * _STEPS).astype(int)


def plain_misfits(patches: Patches, recorded: np.ndarray) -> np.ndarray:
    """With neither a shift nor smoothing."""
    valid = patches.recorded(np.zeros(patches.corners.shape), _BORDER)
    return _misfits(_unmoved_band(as_light(patches.pixels[:, 1])), recorded, valid)


def _unmoved_band(green: np.ndarray) -> list[np.ndarray]:
    narrow, wide = (matrix @ green @ matrix.T for matrix in _band_matrices()[REACH * _STEPS])
    return _derivatives(narrow - wide)


def _misfits(green: list[np.ndarray], others: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """What green's band and its Laplacian leave of red's and blue's."""
    return np.stack(
        [_schur_complement(_gram([*green[:2], other], valid))[:, 0, 0] for other in others.swapaxes(0, 1)]
    )


def core_band(planes: np.ndarray) -> np.ndarray:
    light = as_light(planes)
    narrow, wide = (matrix @ light @ matrix.T for matrix in _band_matrices()[REACH * _STEPS, :, 1:-1])
    return narrow - wide


def _derivatives(band: np.ndarray) -> list[np.ndarray]:
    """The core of a band, its Laplacian, and its differences down and right."""
    up, down, left, right = band[:, :-2, 1:-1], band[:, 2:, 1:-1], band[:, 1:-1, :-2], band[:, 1:-1, 2:]
    middle = band[:, 1:-1, 1:-1]
    return [middle, up + down + left + right - 4 * middle, down - up, right - left]


def _gram(signals: list[np.ndarray], valid: np.ndarray) -> np.ndarray:
    cores, cut = np.stack(signals, 1), ~valid.all(axis=(1, 2))
    cores[cut] *= valid[cut, None]
    flat = cores.reshape(len(valid), len(signals), CORE**2)
    products = np.vecdot(flat[:, :, None], flat[:, None])  # Twice as quick as so thin a matrix product.
    # Where one signal is a mix of the others, rounding alone could leave it a negative remainder.
    return products * (1 + _ROUNDING * np.eye(len(signals)))


def _schur_complement(gram: np.ndarray) -> np.ndarray:
    """The Gram matrix of the other signals, once the first two are projected out of them."""
    for _ in range(2):
        gram = gram[:, 1:, 1:] - gram[:, 1:, :1] * gram[:, :1, 1:] / (gram[:, :1, :1] + 1e-10)
    return gram


@functools.cache
def _band_matrices() -> np.ndarray:
    """(shift, width, sample, pixel): both Gaussians at every step, over the core and one more pixel."""
    shifts = np.arange(-REACH * _STEPS, REACH * _STEPS + 1) / _STEPS
    places = shifts[:, None] + np.arange(MARGIN - 1, MARGIN + CORE + 1)
    return np.stack([gaussian_matrix(places, width) for width in _BAND], 1)
