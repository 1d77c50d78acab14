"""Blind measurement of each channel's blur beyond green's: the disc that makes green look like it."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.patches import CORE, MARGIN, Patches, blurred, gaussian_matrix, per_zone
from jaxca.auto.measuring.shift_equations import is_match
from jaxca.color import to_linear
from jaxca.optics import defocus
from jaxca.optics.profile import Profile

RADII = np.array([0.0, 0.7, 0.85, 1.0, 1.25, 1.5, 1.8, 2.1, 2.5, 3.0, 3.5, 4.1, 4.8, 5.5])
_BAND = (0.75, 2.3)  # The difference of these two Gaussians is what is compared.
_MAX_SHIFT = 8  # In pixels. A larger shift leads out of the patch.
_FLOOR = 0.09  # The gain in the logarithm of the misfit that a disc reaches in sharp photographs.
# Misfits count as equal below this fraction of the energy, plus this one of the noise.
_ENERGY_TOLERANCE, _NOISE_TOLERANCE = 0.002, 0.1
_BLACK = 0.06  # Below this display-encoded level, the camera may have clipped a channel.
_NOISE_VARIANCE = 2e-5  # Of a pixel at white, in the band that is compared.
# The fraction of the zones that a disc improves. It counts from the first, and in full from the second.
_SOME_ZONES, _ALL_ZONES = 0.75, 0.95
_FEW_MATCHES, _ENOUGH_MATCHES = 0.1, 0.3  # The same for the fraction of the edges that then match green.
_PATCHES = (160, 48, 48)  # At full size, at half, and at a quarter.
_WIDE, _NEARLY_WIDEST = 1.5, 0.8 * defocus.MAX_RADIUS  # Radii, in the patches' own pixels.
_SMOOTHINGS = (0.0, 0.8, 1.3, 2.0, 3.0)  # In pixels.
_LIKE_MISFITS = 0.2  # Two accounts whose logarithms of the misfit differ by less are both worth trying.


class BlurFit(NamedTuple):
    radius: float  # In the patches' pixels.
    belief: Belief  # Of how much the disc lowers the logarithm of a typical edge's misfit.
    misfit: float  # That logarithm, with the disc.


def measure_blur(
    edges: Sequence[Patches], geometry: Profile, evidence_scale: float
) -> tuple[Profile, list[Belief]]:
    """`geometry` with its blur, and the belief in red's and in blue's."""
    edges = [patches.spread(count) for patches, count in zip(edges, _PATCHES, strict=False)]
    fits = [fit_blur(patches, geometry) for patches in edges]
    is_hidden = any(
        fit.belief.weight > fine.belief.weight + 0.5 for fit, fine in zip(fits[-1], fits[0], strict=True)
    )
    if is_hidden and (better := _refit_color_smoothing(edges, geometry, fits[-1])) is not geometry:
        geometry, fits = better, [fit_blur(patches, better) for patches in edges]
    radii, beliefs = [], []
    for channel in zip(*fits, strict=True):
        level = 0
        for coarser, fit in enumerate(channel):
            # The finer fit is the more exact, unless it missed a wide disc or could not hold it.
            is_missed = fit.belief.weight > channel[level].belief.weight and fit.radius > _WIDE
            if is_missed or (fit.belief.weight > 0 and channel[level].radius > _NEARLY_WIDEST):
                level = coarser
        beliefs.append(channel[level].belief._replace(evidence_scale=evidence_scale))
        # A disc's effect grows with its area.
        radii.append(channel[level].radius * beliefs[-1].weight ** 0.5 / edges[level].unit)
    return replace(geometry, blur=np.array(radii)), beliefs


def _refit_color_smoothing(edges: Sequence[Patches], geometry: Profile, coarsest: list[BlurFit]) -> Profile:
    """A blur that shows only in a smaller frame is hidden by the detail that the camera copied from green.

    Without a shift, nothing has measured that smoothing yet. The halo of one large subject can also have
    passed for a shift. So this tries each smoothing without a shift, against the geometry as it is.
    """

    def misfit(fits: list[BlurFit]) -> float:
        return sum(fit.misfit for fit in fits)

    unshifted = geometry.without("lateral")
    if misfit(fit_blur(edges[-1], unshifted)) > misfit(coarsest) + _LIKE_MISFITS:
        return geometry
    trials = [geometry, *(replace(unshifted, color_smoothing=width / edges[0].unit) for width in _SMOOTHINGS)]
    # At half size, a halo around a sharp core looks the same. At full size, its color still has fine detail.
    sizes = edges[0].spread(_PATCHES[1]), edges[1]
    return min(trials, key=lambda trial: sum(misfit(fit_blur(patches, trial)) for patches in sizes))


def fit_blur(patches: Patches, geometry: Profile) -> list[BlurFit]:
    """For red and for blue."""
    pixels, smoothing = patches.pixels, float(geometry.color_smoothing) * patches.unit
    if smoothing > 0:  # The detail that the camera copied from green would make every channel look sharp.
        pixels = pixels - (pixels[:, 1:2] - blurred(pixels[:, 1:2], smoothing))
    light = to_linear(pixels, np)
    greens = _blurred_bands(light[:, 1])
    level = abs(light[:, 1, MARGIN:-MARGIN, MARGIN:-MARGIN].mean(axis=(1, 2)))[:, None]
    # Blurring green also smooths its noise, so a faint patch would always vote for some blur.
    noise = CORE**2 * (level + 0.01) * _NOISE_VARIANCE
    # On a vivid ground a camera clips green at black, which makes it look the sharpest channel.
    darkest = patches.pixels.min(axis=(2, 3))
    is_crushed = (darkest[:, 1:2] < _BLACK) & (darkest.max(axis=1, keepdims=True) > 2 * _BLACK)
    fits = []
    for plane, shifts in zip(light.swapaxes(0, 1)[::2], patches.shifts(geometry), strict=True):
        places = shifts.T[..., None] + np.arange(MARGIN, MARGIN + CORE)
        narrow, wide = ((m := gaussian_matrix(places, width))[:, 0] @ plane @ m[:, 1].mT for width in _BAND)
        valid = patches.recorded(shifts.T, 4) & (abs(shifts).max(0) < _MAX_SHIFT)[:, None, None]
        valid = valid.reshape(-1, CORE**2, 1).astype(np.float32)
        other = valid * (narrow - wide).reshape(valid.shape)
        green, product, energy = (greens**2 @ valid)[..., 0], (greens @ other)[..., 0], (other**2).sum(1)
        misfits = (energy - product**2 / (green + 1e-12)).clip(0)
        costs = np.log(misfits + _ENERGY_TOLERANCE * energy + _NOISE_TOLERANCE * noise)
        weights = ~is_crushed * green[:, :1] / (green[:, :1] + 4 * noise)
        gains = weights * (costs[:, :1] - costs)
        radius, belief = _best_disc(per_zone(patches.zones, gains), per_zone(patches.zones, weights[:, 0]))
        # Blurring also brings green a little nearer to a channel that shows other things.
        disc = abs(RADII - radius).argmin()
        matches = is_match(misfits[:, disc] / (energy[:, 0] + 1e-12)) * (product[:, disc] > 0)
        matching = weights[:, 0] @ matches / (weights.sum() + 1e-9)
        belief = belief._replace(
            size=belief.size * np.interp(matching, (_FEW_MATCHES, _ENOUGH_MATCHES), (0, 1))
        )
        fits.append(BlurFit(radius, belief, float(costs.mean(axis=0).min())))
    return fits


def _best_disc(gains: np.ndarray, weights: np.ndarray) -> tuple[float, Belief]:
    """The radius that gains most, from each zone's gain under each disc and that zone's weight."""
    total = weights.sum() + 1e-9
    curve = gains.sum(axis=0) / total
    best = int(curve.argmax())
    error = np.sqrt(((gains[:, best] - curve[best] * weights) ** 2).sum() + 0.01 * total) / total
    # Blur that varies with depth is not the whole frame's, and is left to the network.
    agreement = weights[gains[:, best] > 0].sum() / total
    common = curve[best] * np.clip((agreement - _SOME_ZONES) / (_ALL_ZONES - _SOME_ZONES), 0, 1)
    radius = RADII[best]
    if 1 < best < len(RADII) - 1:
        a, b, _ = np.polyfit(RADII[best - 1 : best + 2], curve[best - 1 : best + 2], 2)
        radius = -b / (2 * a) if a < 0 else radius
    return float(radius), Belief(common, error, _FLOOR)


def _blurred_bands(green: np.ndarray) -> np.ndarray:
    """The band of each core under each disc, as (patch, radius, pixel)."""
    places = np.arange(MARGIN - defocus.REACH, MARGIN + CORE + defocus.REACH)
    narrow, wide = ((matrix := gaussian_matrix(places, width)) @ green @ matrix.T for width in _BAND)
    return ((narrow - wide).reshape(-1, len(places) ** 2) @ _disc_matrix()).reshape(-1, len(RADII), CORE**2)


@functools.cache
def _disc_matrix() -> np.ndarray:
    """From a core with its margin to the core under every disc."""
    offsets = abs(np.arange(CORE + 2 * defocus.REACH)[:, None] - defocus.REACH - np.arange(CORE))
    offsets = offsets.clip(max=defocus.REACH + 1)
    discs = np.pad(defocus.disc_quadrants(RADII), ((0, 0), (0, 1), (0, 1))).astype(np.float32)
    taps = discs[:, offsets[:, None, :, None], offsets[None, :, None, :]]
    return np.moveaxis(taps, 0, 2).reshape(len(offsets) ** 2, -1)
