"""Blind measurement of the glow around blown highlights."""

from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.blocks import BLOCK
from jaxca.auto.measuring.patches import CORE, SIDE, Patches
from jaxca.color import blown

WIDTHS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5, 11.0)  # Standard deviations that are tried, in the patches' pixels.


class GlowFit(NamedTuple):
    amount: np.ndarray  # Red's and blue's halo, as a multiple of the blurred highlights.
    width: float  # In the patches' pixels.
    score: np.ndarray  # For each channel: by how many standard errors its blocks favor a halo.
    violet: float  # The share of blocks beside a highlight in which blue exceeds green by a halo.


def fit_glow(patches: Patches) -> GlowFit:
    """In each block beside a highlight, regress red and blue on a constant, green and blurred highlights."""
    inner = np.s_[..., (SIDE - CORE) // 2 : (SIDE + CORE) // 2, (SIDE - CORE) // 2 : (SIDE + CORE) // 2]
    highlights = blown(patches.pixels[:, 1], patches.pixels[:, 2])
    lit = highlights[inner].max(axis=(1, 2)) > 0.3
    pixels, highlights = patches.pixels[lit][inner], highlights[lit]
    distance = np.arange(SIDE)[inner[1], None] - np.arange(SIDE)
    kernels = np.exp(-0.5 * (distance / np.array(WIDTHS)[:, None, None]) ** 2).astype(np.float32)
    kernels /= kernels.sum(axis=-1, keepdims=True)
    halos = kernels @ highlights[:, None] @ kernels.swapaxes(1, 2)
    signals = _blocks(np.concatenate([pixels, halos], axis=1))
    green = signals[:, 1]
    # Dark pixels show a halo best, and bright ones are clipped or part of the highlight.
    weights = (green < 0.5) / (np.abs(green) + 0.1)
    useful = ((weights > 0).mean(axis=1) > 0.2) & (
        _blocks(highlights[inner][:, None]).max(axis=(1, 2), initial=0) > 0.3
    )
    if not useful.any():
        return GlowFit(np.zeros(2), 0.0, np.zeros(2), 0.0)
    signals, weights = (
        signals[useful].astype(float),
        weights[useful, None] / weights[useful, None].sum(-1, keepdims=True),
    )

    centered = signals - (weights * signals).sum(axis=-1, keepdims=True)
    gram = (weights * centered) @ centered.swapaxes(1, 2)
    gram -= gram[:, :, 1:2] * gram[:, 1:2] / (gram[:, 1:2, 1:2] + 1e-7)  # What green does not explain.
    variances = np.diagonal(gram, axis1=1, axis2=2) + 1e-5
    amounts = gram[:, 0:3:2, 3:] / variances[:, None, 3:]  # (block, channel, width)
    correlations = amounts * np.sqrt(variances[:, None, 3:] / variances[:, 0:3:2, None])
    evidence = np.arctanh(0.98 * correlations)
    best = int(evidence[:, 1].mean(axis=0).argmax())
    evidence, amounts = evidence[..., best], amounts[..., best]
    score = evidence.mean(axis=0) * np.sqrt(len(evidence)) / np.sqrt(evidence.var(axis=0) + 0.1)

    nearness = weights[:, 0] * signals[:, 3 + best] ** 2
    excess, level = (
        (nearness * plane).sum(axis=1) for plane in (signals[:, 2] - signals[:, 1], signals[:, 1])
    )
    is_halo = (correlations[:, 1, best] > 0.35) & (amounts[:, 1] > 0.05) & (excess > 0.15 * level)
    amount = np.median(amounts[is_halo], axis=0).clip(0) if is_halo.any() else np.zeros(2)
    return GlowFit(amount, WIDTHS[best], score, float(is_halo.mean()))


def _blocks(planes: np.ndarray) -> np.ndarray:
    """From (patch, plane, CORE, CORE) to (block, plane, pixel)."""
    side, depth = CORE // BLOCK, planes.shape[1]
    split = planes.reshape(-1, depth, side, BLOCK, side, BLOCK)
    return split.transpose(0, 2, 4, 1, 3, 5).reshape(-1, depth, BLOCK**2)
