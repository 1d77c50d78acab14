"""Blind measurement of the violet glow around highlights, clipped or not."""

from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.patches import BRIGHT, MARGIN, SIDE, Patches, blurred, gaussian_matrix
from jaxca.color import blown, to_linear
from jaxca.optics.profile import Profile

WIDTHS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5)  # Standard deviations that are tried, in the patches' pixels.
_FLOOR = 0.03  # Of blue above green, with white at 1.
_PATCH_SCATTER = 0.012  # How much one highlight's surroundings differ by chance, at least.
_REACH = 4.0  # Of the ground that a halo is compared with, in its widths.
_CHANCE_SCATTER = 0.3  # Of the variance among highlights. The rest comes from how far each is blown.
_BLOOM = 1.5  # Beside a highlight, a purple ground is up to this many times as vivid.
_DIM = 0.18**4  # The importance of a light so dim that the color beside it may well be real.


class GlowFit(NamedTuple):
    amount: np.ndarray  # Red's and blue's halo, as a multiple of the blurred highlights.
    width: float  # In the patches' pixels.
    belief: Belief  # Of how much more violet it is beside a highlight than farther from it.


def fit_glow(patches: Patches, geometry: Profile) -> GlowFit:
    """`patches` are those around the frame's highlights."""
    if not len(patches.pixels):
        return GlowFit(np.zeros(2), 0.0, Belief(np.float64(0), np.float64(1), _FLOOR))
    encoded = _aligned(patches, geometry).clip(0, 1)
    light = to_linear(encoded, np)
    peaks = np.minimum(encoded[:, 1], encoded[:, 2])[:, MARGIN:-MARGIN, MARGIN:-MARGIN].max(axis=(1, 2))
    peaks = peaks.clip(BRIGHT + 0.01)
    relative = light / to_linear(peaks, np)[:, None, None, None]
    highlights = blown(relative[:, 1], relative[:, 2])
    halos = np.stack([blurred(highlights, width) for width in WIDTHS], 1)
    # Dark pixels show a halo best, and bright ones are clipped or part of the highlight.
    dark = (relative[:, 1] < 0.5) / (relative[:, 1] + 0.1)
    amounts, correlations = _regress(light, halos, dark)
    # The brightest highlights tell most: dimmer ones may be too weak to show the lens's halo.
    importance = (peaks - BRIGHT) ** 4
    best = int((importance @ np.arctanh(0.98 * correlations)).argmax())
    excess = _violet_excess(encoded, highlights, halos[:, best], dark)

    # Highlights within one halo's reach have the same surroundings, and so count as one observation.
    distances = ((patches.corners[:, None] - patches.corners) ** 2).sum(-1)
    alike = np.exp(-distances / (2 * (_REACH * WIDTHS[best]) ** 2))
    total, count = importance.sum(), importance.sum() ** 2 / (importance @ alike @ importance)
    typical = importance @ importance / total
    mean = importance @ excess / total
    error = np.sqrt((_CHANCE_SCATTER * importance @ (excess - mean) ** 2 / total + _PATCH_SCATTER**2) / count)
    amount = np.median(amounts[excess >= min(mean, excess.max()), :, best], axis=0).clip(0)
    size = mean.clip(0) * typical / (typical + _DIM)
    return GlowFit(amount, WIDTHS[best], Belief(np.float64(size), error, _FLOOR))


def _aligned(patches: Patches, geometry: Profile) -> np.ndarray:
    """A shift of blue is violet on one side of a light, and must not pass for a halo."""
    shifts = np.insert(patches.shifts(geometry), 1, 0, axis=0)
    places = (shifts.transpose(1, 2, 0)[..., None] + np.arange(SIDE)).clip(0, SIDE - 1)
    rows, cols = gaussian_matrix(places, 0.5)
    return rows @ patches.pixels @ cols.mT


def _regress(light: np.ndarray, halos: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Red and blue on a constant, green and each halo: amounts (patch, 2, width), and blue's correlations."""
    inner = np.s_[..., MARGIN // 2 : -MARGIN // 2, MARGIN // 2 : -MARGIN // 2]
    signals = np.concatenate([light[inner], halos[inner]], 1).reshape(len(light), 3 + len(WIDTHS), -1)
    weights = weights[inner].reshape(len(light), 1, -1)
    weights = weights / (weights.sum(-1, keepdims=True) + 1e-9)
    centered = signals - signals @ weights.mT
    gram = ((weights * centered) @ centered.mT).astype(float)
    gram -= gram[:, :, 1:2] * gram[:, 1:2] / (gram[:, 1:2, 1:2] + 1e-7)  # What green does not explain.
    variances = np.diagonal(gram, axis1=1, axis2=2) + 1e-6
    amounts = gram[:, 0:3:2, 3:] / variances[:, None, 3:]
    return amounts, amounts[:, 1] * np.sqrt(variances[:, 3:] / variances[:, 2:3])


def _violet_excess(
    encoded: np.ndarray, highlights: np.ndarray, halo: np.ndarray, dark: np.ndarray
) -> np.ndarray:
    """Blue above green near the highlights, less what they or the ground farther off have of their own."""
    chroma = encoded[:, ::2] - encoded[:, 1:2]
    own, near, far = (
        np.einsum("ncij,nij->cn", chroma, weights) / (weights.sum(axis=(1, 2)) + 1e-9)
        for weights in (highlights**2, dark * halo**2, dark / (halo + 0.005) ** 2)
    )
    violet = near[1] - np.maximum(_BLOOM * far[1], own[1]).clip(0)
    # A halo may lack red, but does not take any away, as a blue lamp's glare or the sky would.
    violet += (near[0] - far[0].clip(max=0)).clip(max=0)
    # Yellow counts against it: chance would give as much of that.
    return violet.clip(0) - (np.minimum(far[1], own[1]).clip(max=0) - near[1]).clip(0)
