"""Blind measurement of the shift that no one axis explains, as in a panorama or behind two lenses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.patches import ZONES, per_zone
from jaxca.auto.measuring.scales import (
    SAMPLES_PER_PATCH,
    Edges,
    Scale,
    joined,
    peak_visibility,
    read_scales,
)
from jaxca.optics.profile import FIELD_CELLS, Profile, field_cell, half_diagonal

_FLOOR = 0.17  # In pixels: the field that real color suggests in photographs without one.
_SPREAD, _BENDING = 10.0, 0.5  # The prior's standard deviations, in pixels: of a shift, and of its curvature.


def field_belief(scales: Sequence[Scale], profile: Profile) -> Belief:
    """How much of the shift that `profile` leaves in each zone is predicted by the zones around it."""
    edges = joined(read_scales(scales, profile, rough=True))
    hessian, negative_gradient = (
        per_zone(edges.zones, part.swapaxes(0, 1))
        for part in (edges.shift_hessian, edges.negative_gradient[..., :2])
    )
    places = np.indices((ZONES, ZONES)).reshape(2, -1)
    nearness = np.exp(-((places[:, :, None] - places[:, None]) ** 2).sum(0)) - np.eye(ZONES**2)
    information = np.trace(hessian, axis1=-2, axis2=-1)
    ridge = (0.1 * information.mean(0) + 1e-9)[:, None, None] * np.eye(2)
    guess = np.linalg.solve(
        np.tensordot(nearness, hessian, 1) + ridge, np.tensordot(nearness, negative_gradient, 1)[..., None]
    )
    gains, energies = (guess[..., 0] * negative_gradient).sum(-1), (guess * (hessian @ guess)).sum((-2, -1))
    norm = np.sqrt(energies.sum(0) * information.sum(0)) + 1e-12
    scatter = ((gains - energies * gains.sum(0) / (energies.sum(0) + 1e-12)) ** 2).sum(
        0
    ) + 0.03 * energies.sum(0)
    visibility = peak_visibility(edges, profile.color_smoothing * half_diagonal(profile.frame))
    # Each pair of neighbors is counted from both sides.
    size, error = visibility * gains.sum(0).clip(0) / norm, visibility * np.sqrt(2 * scatter) / norm
    return Belief(
        size, error, _FLOOR, max_evidence_scale=1.0
    )  # On less evidence, a field follows real color.


def fit_field(scales: Sequence[Scale], profile: Profile) -> Profile:
    """Add a smooth field to `profile`. Far from any edge it fades to zero."""
    unit = half_diagonal(profile.frame)
    profile = replace(profile, field=np.zeros(profile.field.shape))
    counts = [*np.repeat(range(2, len(scales)), 3), *[len(scales)] * 6]
    for step, count in enumerate(counts):
        edges = joined(read_scales(scales[:count], profile, rough=step < len(counts) - 2))
        variance = (profile.color_smoothing * unit) ** 2
        change = edges.negative_gradient[..., 2].sum() / (edges.hessian[..., 2, 2].sum() + 1e-9)
        variance = np.clip(variance + change, 0, 2 * variance + 1)
        field = _solve(edges, profile.field * unit, profile.frame) / unit
        profile = replace(profile, field=field, color_smoothing=variance**0.5 / unit)
    return profile


def _solve(edges: Edges, field: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The field, in pixels, after one Gauss-Newton step under a smoothness prior."""
    from scipy import sparse  # Few photographs need a field, and the rest need not wait for SciPy.
    from scipy.sparse.linalg import spsolve

    places = edges.points * half_diagonal(tuple(frame)) + (frame - 1) / 2
    (top, down), (left, right) = (field_cell(places[:, axis], frame[axis]) for axis in (0, 1))
    cells = (top * FIELD_CELLS + left)[:, None] + (0, 1, FIELD_CELLS, FIELD_CELLS + 1)
    weights = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right], 1)
    count, starts = len(places), np.arange(len(places) + 1)
    at_patches = sparse.csr_array((weights.ravel(), cells.ravel(), 4 * starts), (count, FIELD_CELLS**2))
    bend, same = np.diff(np.eye(FIELD_CELLS), 2, axis=0), sparse.eye_array(FIELD_CELLS)
    bends = sparse.vstack(
        [sparse.kron(sparse.csr_array(bend), same), sparse.kron(same, sparse.csr_array(bend))]
    )
    # Where the field bends already it may bend more, so that it can turn at a seam.
    variances = _BENDING**2 + ((bends @ field.reshape(4, -1).T) ** 2).sum(1)
    prior = (
        bends.T @ sparse.diags_array(1 / variances) @ bends + sparse.eye_array(FIELD_CELLS**2) / _SPREAD**2
    )
    # Both channels pass through the same glass, so where one has few edges it takes the other's pattern.
    together = np.cov(field.reshape(2, -1)) + 1e-4 * np.eye(2)
    together = together / np.trace(together) * 2 + 0.05 * np.eye(2)
    # The unknowns run by channel, then cell, then axis.
    prior = sparse.kron(sparse.kron(np.linalg.inv(together) / SAMPLES_PER_PATCH, prior), np.eye(2), "csr")
    at_patches = sparse.kron(sparse.kron(np.eye(2), at_patches), np.eye(2), "csr")
    blocks = np.arange(2 * count + 1)
    hessian = (
        at_patches.T
        @ sparse.bsr_array((edges.shift_hessian.reshape(-1, 2, 2), blocks[:-1], blocks))
        @ at_patches
    )
    known = field.transpose(0, 2, 3, 1)
    step = spsolve(
        (hessian + prior).tocsc(),
        at_patches.T @ edges.negative_gradient[..., :2].ravel() - prior @ known.ravel(),
    )
    return (known + step.reshape(known.shape)).transpose(0, 3, 1, 2)
