"""Blind measurement of lateral aberration: a vote for the rough model, then Gauss-Newton steps."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxca.auto.measuring.blocks import MAX_SHIFT, block_centers, shift_sums
from jaxca.auto.measuring.patches import SIDE, Patches
from jaxca.optics.profile import Profile, half_diagonal

_MAX_STEPS = 8
_CENTER_SPREAD = 0.3  # Half diagonals. Wide, because a cropped frame has its axis anywhere.
_VOTERS = 48
_FEWEST_EDGES = 4
_LEAST_RADIUS = 0.25  # Half diagonals. Edges spread evenly over a frame have 0.58.


class LateralFit(NamedTuple):
    profile: Profile
    shift: np.ndarray  # Root mean square displacement of the edges that were used, in pixels; red and blue.
    score: np.ndarray  # That displacement over its standard error.
    information: np.ndarray  # The edges' hold on the four coefficients, as a matrix.

    def share_of(self, other: "LateralFit") -> float:
        """The factor by which the other fit's displacements best match this one's, on this one's edges."""
        mine, theirs = (fit.profile.lateral[:, ::2].ravel().astype(float) for fit in (self, other))
        return float(mine @ self.information @ theirs / (theirs @ self.information @ theirs + 1e-30))


def fit_lateral(patches: Patches, start: Profile | None = None, *, free_center: bool = True) -> LateralFit:
    """Fit a radial cubic per channel about a common center, from `start` or from a vote."""
    rows, cols = block_centers(patches)
    frames = patches.frames.astype(float)
    units = half_diagonal(frames.T)
    unit = units.max()
    points = np.stack([rows, cols], -1) - (frames[:, None] - 1) / 2
    points /= units[:, None, None]
    # Unknowns: each channel's linear and cubic shift at radius 1, in the largest frame's pixels; the center.
    if start is None:
        model = _vote(patches, points.mean(axis=1), units / unit)
    else:
        model = np.array([*start.lateral[:, ::2].ravel() * unit, *start.center], float)
    for _ in range(_MAX_STEPS):
        gram = shift_sums(patches, _as_profile(model, unit))
        curvature, pull = _block_equations(gram)
        slopes = _jacobian(model, points) * (units / unit)[:, None, None, None]
        slopes[..., 4:] *= free_center
        hessian = np.einsum("cpbik,cpbil->kl", slopes, curvature @ slopes, optimize=True)
        votes = np.einsum("cpbik,cpbi->pbk", slopes, pull)
        prior = _prior(model)
        inverse = np.linalg.inv(hessian + np.diag(prior))
        step = inverse @ (votes.sum(axis=(0, 1)) - prior * model)
        step[4:] *= free_center
        change = np.abs(slopes @ step).max()
        model = model + step * min(1, 1.5 / max(change, 1e-9))
        model[4:] = model[4:].clip(-1.5, 1.5)
        if change < 0.03:
            break
    # Errors are judged from how much the patches disagree, since a patch's blocks share their scene's quirks.
    clusters = votes.sum(axis=1) if len(votes) >= 12 else votes.reshape(-1, 6)
    covariance = inverse @ (clusters.T @ clusters + 0.01 * hessian + np.diag(prior)) @ inverse
    shifts = (slopes[..., :4] @ model[:4])[..., None]
    block_information = np.trace(curvature, axis1=-2, axis2=-1)
    information = block_information.sum(axis=(1, 2)) + 1e-12
    shift = np.sqrt((shifts * (curvature @ shifts)).sum(axis=(1, 2, 3, 4)) / information)
    error = np.sqrt(((slopes @ covariance) * (curvature @ slopes)).sum(axis=(1, 2, 3, 4)) / information)
    # In pure noise the search still finds a best fit, and one that looks significant. It lacks real edges.
    energies, explained = _explained_by_green(gram)
    has_edges = (explained > 0.6 * energies + 1e-7).sum(axis=(0, 1)) >= _FEWEST_EDGES
    # The halo of one round light looks like magnification about its middle. A lens shows away from its axis.
    weights = block_information.sum(axis=0) + 1e-12
    has_edges &= np.average(((points - model[4:]) ** 2).sum(-1), weights=weights) > _LEAST_RADIUS**2
    return LateralFit(_as_profile(model, unit), shift, has_edges * shift / (error + 1e-6), hessian[:4, :4])


def misfit(patches: Patches, profile: Profile) -> float:
    """How badly red and blue follow green after realigning, to choose between profiles."""
    energies, explained = _explained_by_green(shift_sums(patches, profile))
    return float(np.log(1.002 * energies - explained + 1e-7).sum())


def _explained_by_green(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's energy in red and in blue, and the part of it that is a multiple of green."""
    return gram[..., (4, 5), (4, 5)], gram[..., 0, 4:] ** 2 / (gram[..., 0, :1] + 1e-12)


def _as_profile(model: np.ndarray, unit: float) -> Profile:
    lateral = np.insert(model[:4].reshape(2, 2), 1, 0, axis=1) / unit
    return Profile(lateral=lateral.astype(np.float32), center=model[4:].astype(np.float32))


def _prior(model: np.ndarray) -> np.ndarray:
    """Precisions that settle what the edges leave open: little cubic term, and an axis near the middle."""
    cubic_spread = 0.2 + 0.3 * np.abs(model[0:4:2] + model[1:4:2])
    return 1 / np.array([20, cubic_spread[0], 20, cubic_spread[1], _CENTER_SPREAD, _CENTER_SPREAD]) ** 2


def _jacobian(model: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Of the displacement (a + b r²) p, with p from the axis, as (channel, patch, block, axis, unknown)."""
    offset = points - model[4:]
    squared = (offset**2).sum(-1, keepdims=True)
    slopes = np.zeros((2, *offset.shape, 6))
    for channel, (linear, cubic) in enumerate(model[:4].reshape(2, 2)):
        slopes[channel, ..., 2 * channel] = offset
        slopes[channel, ..., 2 * channel + 1] = offset * squared
        outer = offset[..., :, None] * offset[..., None, :]
        slopes[channel, ..., 4:] = -(linear + cubic * squared)[..., None] * np.eye(2) - 2 * cubic * outer
    return slopes


def _block_equations(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's weighted normal equations for the shift that remains, per channel."""
    green_energy = gram[..., 0, 0] + 1e-12
    gains = gram[..., 0, 4:] / green_energy[..., None]
    energies, _ = _explained_by_green(gram)
    # Projecting out green and its Laplacian forgives a local gain and a difference in blur.
    for index in (0, 1):
        column = gram[..., index]
        gram = (
            gram - column[..., :, None] * column[..., None, :] / (column[..., index] + 1e-12)[..., None, None]
        )
    curvatures, pulls = [], []
    for channel in (0, 1):
        energy, unexplained = energies[..., channel], gram[..., 4 + channel, 4 + channel]
        # A block counts by how well the model fits it, which rejects color edges and noise; the floor
        # keeps a few perfect blocks from deciding alone.
        weight = 1 / (unexplained + 0.002 * energy + 1e-7)
        curvatures.append((weight * gains[..., channel] ** 2)[..., None, None] * gram[..., 2:4, 2:4])
        pulls.append(-(weight * gains[..., channel])[..., None] * gram[..., 2:4, 4 + channel])
    return np.stack(curvatures), np.stack(pulls)


def _vote(patches: Patches, points: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The model on a coarse grid that best fits the patches' cross-correlations with green."""
    voters = np.unique(np.linspace(0, len(points) - 1, _VOTERS).round().astype(int))
    surfaces = _correlations(patches.pixels[voters])
    offsets = (0, -0.15, 0.15, -0.5, 0.5, -1, 1)
    centers = np.array(list(itertools.product(offsets, repeat=2)), np.float32)
    shifts = np.arange(-18, 18.1, 0.75, dtype=np.float32)
    bend = 0.25
    offset = (points[voters] - centers[:, None]).astype(np.float32)
    field = (
        offset
        * (1 - bend + bend * (offset**2).sum(-1, keepdims=True))
        * sizes[voters, None].astype(np.float32)
    )
    cells = (
        np.rint(shifts[:, None, None, None] * field).astype(np.int32).clip(-MAX_SHIFT, MAX_SHIFT) + MAX_SHIFT
    )
    # (channel, shift, center)
    scores = surfaces[:, np.arange(len(voters)), cells[..., 0], cells[..., 1]].sum(-1)
    # Between near equals, as on a repeating pattern, take the plainer lens.
    scores *= (1 - 0.003 * np.abs(shifts))[:, None] * (1 - 0.05 * np.hypot(*centers.T))
    center = scores.max(axis=1).sum(axis=0).argmax()
    best = [shifts[s.argmax()] if s.max() > 0 else 0.0 for s in scores[:, :, center]]
    return np.array([*np.outer(best, (1 - bend, bend)).ravel(), *centers[center]], float)


def _correlations(light: np.ndarray) -> np.ndarray:
    """Squared normalized correlation of red and blue with green, as (channel, patch, down, right)."""
    planes = np.sqrt(np.abs(light))
    taper = np.hanning(SIDE).astype(np.float32)
    spectra = fft.rfft2((planes - planes.mean(axis=(2, 3), keepdims=True)) * np.outer(taper, taper))
    frequency = np.hypot(fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)).astype(np.float32)
    spectra *= frequency * np.exp(-((frequency / 0.16) ** 2))
    norms = np.sqrt((spectra.real**2 + spectra.imag**2).sum(axis=(2, 3), keepdims=True)) + 1e-3
    spectra *= 1 / norms
    surfaces = fft.irfft2(spectra[:, ::2] * spectra[:, 1:2].conj(), (SIDE, SIDE)) * (SIDE**2 / 2)
    near = np.arange(-MAX_SHIFT, MAX_SHIFT + 1)
    return (surfaces[:, :, near[:, None], near] ** 2).swapaxes(0, 1)
