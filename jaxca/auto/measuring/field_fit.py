"""Blind measurement of the shift that no one axis explains, as in a panorama or behind two lenses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.patches import ZONES, per_zone
from jaxca.auto.measuring.scales import SAMPLES_PER_PATCH, Edges, Scale, peak_visibility, read_scales
from jaxca.optics.profile import FIELD_CELLS, Profile, field_cell, half_diagonal

_FLOOR = 0.17  # In pixels: the field that real color suggests in photographs without one.
_SPREAD, _BENDING = 10.0, 0.5  # The prior's standard deviations, in pixels: of a shift, and of its curvature.
_RIDGE = 0.1  # Of a typical zone's information. It keeps neighbors with few edges from guessing wildly.
_MIN_SCATTER = 0.03  # Of the guesses' energy, so that a few zones cannot agree perfectly by chance.
_ROUGH_STEPS, _FINE_STEPS = 3, 2  # At most for each scale, and at the end.
_CONVERGED = 0.5  # In a scale's pixels. After a shorter step, the next scale can take over.


def field_belief(scales: Sequence[Scale], profile: Profile) -> Belief:
    """How much of the shift that `profile` leaves in each zone is predicted by the zones around it."""
    edges = read_scales(scales, profile, rough=True)
    hessian, negative_gradient = (
        per_zone(edges.zones, part.swapaxes(0, 1))
        for part in (edges.shift_hessian, edges.negative_gradient[..., :2])
    )
    places = np.indices((ZONES, ZONES)).reshape(2, -1)
    nearness = np.exp(-((places[:, :, None] - places[:, None]) ** 2).sum(0)) - np.eye(ZONES**2)
    information = np.trace(hessian, axis1=-2, axis2=-1)
    ridge = (_RIDGE * information.mean(0) + 1e-9)[:, None, None] * np.eye(2)
    near_hessian, near_gradient = (np.tensordot(nearness, part, 1) for part in (hessian, negative_gradient))
    guess = np.linalg.solve(near_hessian + ridge, near_gradient[..., None])
    gains, energies = (guess[..., 0] * negative_gradient).sum(-1), (guess * (hessian @ guess)).sum((-2, -1))
    norm = np.sqrt(energies.sum(0) * information.sum(0)) + 1e-12
    residuals = gains - energies * gains.sum(0) / (energies.sum(0) + 1e-12)
    scatter = (residuals**2).sum(0) + _MIN_SCATTER * energies.sum(0)
    visibility = peak_visibility(edges, profile.color_smoothing * half_diagonal(profile.frame))
    # Each pair of neighbors is counted from both sides.
    size, error = visibility * gains.sum(0).clip(0) / norm, visibility * np.sqrt(2 * scatter) / norm
    # On less evidence than usual, a field would follow real color.
    return Belief(size, error, _FLOOR, max_evidence_scale=1.0)


def fit_field(scales: Sequence[Scale], profile: Profile) -> Profile:
    """Add a smooth field to `profile`. Far from any edge it fades to zero."""
    profile = replace(profile, field=np.zeros(profile.field.shape))
    for count in range(min(2, len(scales)), len(scales) + 1):
        for _ in range(_ROUGH_STEPS + (count == len(scales))):
            before, profile = profile, _advanced(scales[:count], profile, rough=True)
            if abs(profile.field - before.field).max() * scales[count - 1].patches.unit < _CONVERGED:
                break
    for _ in range(_FINE_STEPS):
        profile = _advanced(scales, profile, rough=False)
    return profile


def _advanced(scales: Sequence[Scale], profile: Profile, *, rough: bool) -> Profile:
    unit, edges = half_diagonal(profile.frame), read_scales(scales, profile, rough=rough)
    variance = (profile.color_smoothing * unit) ** 2
    change = edges.negative_gradient[..., 2].sum() / (edges.hessian[..., 2, 2].sum() + 1e-9)
    variance = np.clip(variance + change, 0, 2 * variance + 1)
    field = _solve(edges, profile.field * unit, profile.frame) / unit
    return replace(profile, field=field, color_smoothing=variance**0.5 / unit)


def _solve(edges: Edges, field: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The field, in pixels, after one Gauss-Newton step under a smoothness prior."""
    from scipy import sparse  # Few photographs need a field, and the rest need not wait for SciPy.

    places = edges.points * half_diagonal(tuple(frame)) + (frame - 1) / 2
    (top, down), (left, right) = (field_cell(places[:, axis], frame[axis]) for axis in (0, 1))
    cells = (top * FIELD_CELLS + left)[:, None] + (0, 1, FIELD_CELLS, FIELD_CELLS + 1)
    weights = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right], 1)
    count, starts = len(places), np.arange(len(places) + 1)
    at_patches = sparse.csr_array((weights.ravel(), cells.ravel(), 4 * starts), (count, FIELD_CELLS**2))
    bend, same = sparse.csr_array(np.diff(np.eye(FIELD_CELLS), 2, axis=0)), sparse.eye_array(FIELD_CELLS)
    bends = sparse.vstack([sparse.kron(bend, same), sparse.kron(same, bend)])
    # Where the field bends already it may bend more, so that it can turn at a seam.
    variances = _BENDING**2 + ((bends @ field.reshape(4, -1).T) ** 2).sum(1)
    smoothness = bends.T @ sparse.diags_array(1 / variances) @ bends
    prior = smoothness + sparse.eye_array(FIELD_CELLS**2) / _SPREAD**2
    # Both channels pass through the same glass, so where one has few edges it takes the other's pattern.
    together = np.cov(field.reshape(2, -1)) + 1e-4 * np.eye(2)
    together = together / np.trace(together) * 2 + 0.05 * np.eye(2)
    # The unknowns run by cell, then channel, then axis. That keeps the matrix within a narrow band.
    coupling = np.kron(np.linalg.inv(together) / SAMPLES_PER_PATCH, np.eye(2))
    prior, at_patches = sparse.kron(prior, coupling, "csr"), sparse.kron(at_patches, np.eye(4), "csr")
    blocks = np.arange(2 * count + 1)
    by_patch = edges.shift_hessian.swapaxes(0, 1).reshape(-1, 2, 2)
    patch_hessians = sparse.bsr_array((by_patch, blocks[:-1], blocks))
    patch_gradients = edges.negative_gradient[..., :2].swapaxes(0, 1).ravel()
    known = field.transpose(2, 3, 0, 1)
    hessian = at_patches.T @ patch_hessians @ at_patches + prior
    step = _solve_banded(hessian, at_patches.T @ patch_gradients - prior @ known.ravel())
    return (known + step.reshape(known.shape)).transpose(2, 3, 0, 1)


def _solve_banded(matrix: Any, target: np.ndarray) -> np.ndarray:
    """Cholesky's method within the band, which is four times as quick as a general sparse solver."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import spsolve

    lower = sparse.tril(matrix, format="coo")
    offsets = lower.row - lower.col
    bands = np.zeros((offsets.max() + 1, len(target)), order="F")
    bands[offsets, lower.col] = lower.data
    try:
        return linalg.solveh_banded(bands, target, lower=True)
    except linalg.LinAlgError:  # Rounding can leave the Hessian of a perfectly straight edge indefinite.
        return spsolve(matrix.tocsc(), target)
