"""Blind measurement of each channel's blur beyond green's: the disc that makes green look like it."""

from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.blocks import BLOCK, RADII, blur_sums
from jaxca.auto.measuring.patches import Patches
from jaxca.optics.profile import Profile


class BlurFit(NamedTuple):
    """Each field holds red's value and blue's."""

    radius: np.ndarray  # In the patches' pixels.
    gain: np.ndarray  # How much the disc lowers the logarithm of a typical edge's misfit.
    score: np.ndarray  # That gain over its standard error.
    agreement: np.ndarray  # The share of the frame's edges that fit better with the disc than without.


def fit_blur(patches: Patches, profile: Profile) -> BlurFit:
    sums = blur_sums(patches, profile)
    green, products, energies = sums[..., :1] + 1e-12, sums[..., 1:3], sums[..., 3:5]
    level = np.abs(sums[:, 0, :, 5:]) / BLOCK**2
    # Blurring green also smooths its noise, so a faint block would always vote for some blur.
    noise = BLOCK**2 * (level + 0.01) * 2e-5
    weights = green[:, 0] / (green[:, 0] + 4 * noise)
    costs = np.log(np.maximum(energies - products**2 / green, 0) + 0.002 * energies + 0.1 * noise[:, None])
    gains = (costs[:, :1] - costs) * weights[:, None]  # (patch, radius, block, channel)
    if len(gains) >= 12:
        gains, weights = gains.sum(axis=2), weights.sum(axis=1)
    else:
        gains, weights = gains.swapaxes(1, 2).reshape(-1, len(RADII), 2), weights.reshape(-1, 1)
    total = weights.sum() + 1e-9
    curves = gains.sum(axis=0) / total
    best = curves.argmax(axis=0)
    chosen, gain = gains[:, best, (0, 1)], curves[best, (0, 1)]
    error = np.sqrt(((chosen - gain * weights) ** 2).sum(axis=0) + 0.01 * total) / total
    agreement = (weights * (chosen > 0)).sum(axis=0) / total
    radius = np.array([_peak(curves[:, channel]) for channel in (0, 1)])
    return BlurFit(radius, gain, gain / error, agreement)


def _peak(curve: np.ndarray) -> float:
    best = int(curve.argmax())
    if not 1 < best < len(RADII) - 1:
        return RADII[best]
    a, b, _ = np.polyfit(RADII[best - 1 : best + 2], curve[best - 1 : best + 2], 2)
    return float(-b / (2 * a)) if a < 0 else RADII[best]
