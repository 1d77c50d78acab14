"""From samples of edges to a `Profile`: which fits are made at which scale, and which are believed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxca.auto.measuring.blur_fit import BlurFit, fit_blur
from jaxca.auto.measuring.glow_fit import WIDTHS, fit_glow
from jaxca.auto.measuring.lateral_fit import LateralFit, fit_lateral
from jaxca.auto.measuring.patches import Patches
from jaxca.optics import defocus, warp
from jaxca.optics.profile import Profile, half_diagonal

Sampler = Callable[[int], Patches]  # The patches of the frame shrunk by 1, 2 or 4.

_LARGE_FRAME = (
    800  # Half diagonal in pixels, from which the rough search and the wide fits need coarser samples.
)
_SMOOTHING_TRIALS = np.linspace(0, warp.DETAIL_REACH / 2.2, 56)


def measure_lens(sample: Sampler, shape: tuple[int, int]) -> Profile:
    """Measure each part, and keep those that pass their test."""
    unit = half_diagonal(shape)
    geometry, lateral_scores = _lateral(sample, shape)
    blur, blur_scores = _blur(sample, geometry, unit)
    glow, glow_width, glow_scores = _glow(sample, unit)
    profile = replace(
        geometry,
        blur=blur / unit,
        glow=glow,
        glow_width=glow_width / unit,
        significance=np.stack([lateral_scores, blur_scores, glow_scores]),
        frame=shape,
    )
    return Profile(**{name: np.asarray(value, np.float32) for name, value in vars(profile).items()})


def _lateral(sample: Sampler, shape: tuple[int, int]) -> tuple[Profile, np.ndarray]:
    """Fit in a fine and a coarse band. They agree unless the camera gave all channels green's detail."""
    unit = half_diagonal(shape)
    if unit > _LARGE_FRAME:
        coarse = fit_lateral(sample(2))
        fine = fit_lateral(sample(1), coarse.profile)
    else:
        fine = fit_lateral(sample(1))
        coarse = fit_lateral(sample(2), fine.profile)
    share = fine.share_of(coarse)
    # Color edges alone pull the fit by up to a tenth of a pixel, however many there are.
    is_seen = (fine.shift > 0.08) & (fine.score > 5)
    if share < 0.82 and (is_seen & (coarse.shift * 2 > 0.22) & (coarse.score > 5)).any():
        fit, profile = _beyond_smoothing(sample, coarse, share, unit)
    elif (is_seen & (fine.shift > 0.17) & (fine.profile.largest_shifts(shape) > 0.5)).any():
        fit, profile = fine, fine.profile
    else:
        return Profile(), fine.score
    return replace(profile, lateral=profile.lateral * (fit.score > 3)[:, None]), fit.score


def _beyond_smoothing(
    sample: Sampler, coarse: LateralFit, share: float, unit: float
) -> tuple[LateralFit, Profile]:
    """The ratio of the shifts in two bands gives the smoothing, and that gives the shift in all its size."""
    fit, scale = coarse, 2
    if share < 0.62 and unit > _LARGE_FRAME:
        fit, scale = fit_lateral(sample(4), coarse.profile, free_center=False), 4
        share = coarse.share_of(fit)
    ratios = _visible_share(_SMOOTHING_TRIALS, scale / 2) / _visible_share(_SMOOTHING_TRIALS, scale)
    smoothing = _SMOOTHING_TRIALS[abs(ratios - max(share, 0.5)).argmin()]
    lateral = fit.profile.lateral / _visible_share(smoothing, scale)
    return fit, replace(fit.profile, lateral=lateral, color_smoothing=np.float32(smoothing / unit))


def _visible_share(smoothing: np.ndarray, scale: float) -> np.ndarray:
    """The share of an edge's shift that survives Gaussian smoothing, in the band fitted at `scale`."""
    return (1 + smoothing**2 / (4 * scale**2)) ** -1.5


def _blur(sample: Sampler, geometry: Profile, unit: float) -> tuple[np.ndarray, np.ndarray]:
    if geometry.color_smoothing > 0:  # The channels share their fine detail, so their own blur is hidden.
        return np.zeros(2), np.zeros(2)
    radii, scores, open_question = np.zeros(2), np.zeros(2), np.ones(2, bool)
    for scale in (1, 2, 4):
        fit = fit_blur(sample(scale), geometry)
        believed = open_question & _is_blurred(fit)
        radii, scores = (
            np.where(believed, fit.radius * scale, radii),
            np.where(believed | (scale == 1), fit.score, scores),
        )
        # A disc near the widest one tried, believed or not, asks for a coarser look.
        open_question &= fit.radius > 0.8 * defocus.MAX_RADIUS
        if not open_question.any():
            break
    return radii, scores


def _is_blurred(fit: BlurFit) -> np.ndarray:
    """Blur that varies with depth fails the agreement, and is left to the last stage."""
    return (fit.gain > 0.12) & (fit.score > 4) & (fit.agreement > 0.88)


def _glow(sample: Sampler, unit: float) -> tuple[np.ndarray, float, np.ndarray]:
    fit, scale = fit_glow(sample(2)), 2
    if fit.width == WIDTHS[-1] and fit.violet > 0.2 and (wider := fit_glow(sample(4))).width > fit.width / 2:
        fit, scale = wider, 4
    # One small light gives too few blocks for a high score, so a violet majority counts too.
    if (fit.score[1] > 4.5 and fit.violet > 0.33) or (fit.score[1] > 3 and fit.violet > 0.55):
        return fit.amount, fit.width * scale, fit.score
    return np.zeros(2), 0.0, fit.score
