"""From samples of a frame to a `Profile`, with each part in proportion to its evidence."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.blur_fit import BlurFit, fit_blur
from jaxca.auto.measuring.field_fit import field_belief, fit_field
from jaxca.auto.measuring.glow_fit import WIDTHS, fit_glow
from jaxca.auto.measuring.lateral_fit import LateralFit
from jaxca.auto.measuring.patches import Patches
from jaxca.auto.measuring.scales import Scale, significance_over_no_shift
from jaxca.optics import defocus
from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.runtime.threads import in_parallel

_BLUR_PATCHES = (128, 64, 64)  # At full size, at half, and at a quarter.
_WIDE, _NEARLY_WIDEST = 1.5, 0.8 * defocus.MAX_RADIUS  # Radii, in the patches' own pixels.
_SMOOTHINGS = (0.0, 0.8, 1.3, 2.0, 3.0)  # Pixels.
_INVISIBLE_SHIFT = 0.04  # Pixels. Undoing less is not worth compressing a file again.


class Sample(NamedTuple):
    """Patches of ever smaller versions of a frame, the finest first."""

    edges: Sequence[Patches]
    highlights: Sequence[Patches]


class Measurement(NamedTuple):
    profile: Profile
    beliefs: dict[str, Belief]  # For each part, of whatever about it was clearest.


def measure_lens(sample: Sample, shape: tuple[int, int], eagerness: float = 1.0) -> Measurement:
    unit = half_diagonal(shape)
    edges = [patches for patches in sample.edges if len(patches.pixels)]
    if not edges:
        return Measurement(check_profile(Profile(frame=shape)), {})
    geometry, shift = _shifts([Scale(patches, unit) for patches in reversed(edges)], shape, eagerness)
    fits = partial(_blur, edges), partial(_glow, sample.highlights)
    (blurred, blur_beliefs), (glow, glow_width, glow_belief) = in_parallel(
        lambda fit: fit(geometry, eagerness), fits
    )
    significance = [
        shift.significance,
        [b.significance for b in blur_beliefs],
        [glow_belief.significance] * 2,
    ]
    profile = replace(blurred, glow=glow, glow_width=glow_width, significance=significance)
    beliefs = {"lateral": shift, "blur": max(blur_beliefs, key=lambda b: float(b.size)), "glow": glow_belief}
    return Measurement(check_profile(profile), beliefs)


def _shifts(scales: Sequence[Scale], shape: tuple[int, int], eagerness: float) -> tuple[Profile, Belief]:
    fit = LateralFit(scales, shape)
    field = field_belief(scales, fit.profile)
    # Refining trusts the patches that fit the radial model, and would hide those that call for a field.
    if not field.share.any():
        fit.refine()
    field = field._replace(eagerness=eagerness)  # It scales the estimate, and never chooses another.
    whole = fit.profile
    shift = fit.belief._replace(eagerness=eagerness).at_most(significance_over_no_shift(scales, whole))
    profile = replace(
        whole, lateral=whole.lateral * shift.share[:, None], offset=whole.offset * shift.share[:, None]
    )
    if field.share.any():
        profile = fit_field(scales, profile)
        field = field.at_most(significance_over_no_shift(scales, profile))
        profile = replace(profile, field=profile.field * field.share[:, None, None, None])
    clearest = max((shift, field), key=lambda belief: float(belief.strength.max()))
    is_visible = profile.largest_shifts(shape).max() > _INVISIBLE_SHIFT
    return profile if is_visible else Profile(frame=whole.frame), clearest


def _blur(edges: Sequence[Patches], geometry: Profile, eagerness: float) -> tuple[Profile, list[Belief]]:
    """The geometry with its blur."""
    found: list[tuple[BlurFit, Patches]] = []
    for patches, count in zip(edges, _BLUR_PATCHES, strict=False):
        patches = patches.spread(count)
        fits = [(fit, patches) for fit in fit_blur(patches, geometry)]
        found = [_clearer(*pair) for pair in zip(found, fits, strict=True)] if found else fits
        # Half size is always tried, because a camera hides a blur at full size by copying green's detail.
        if patches.unit < edges[0].unit and all(fit.radius < _NEARLY_WIDEST for fit, _ in fits):
            break
    fit, patches = max(found, key=lambda pair: float(pair[0].belief.size))
    if fit.belief.share > 0 and not geometry.color_smoothing:
        # Without a shift, only the blur can tell how far the camera smooths color.
        trials = [replace(geometry, color_smoothing=width / edges[0].unit) for width in _SMOOTHINGS]
        few = patches.spread(_BLUR_PATCHES[1])
        geometry = min(trials, key=lambda trial: sum(one.misfit for one in fit_blur(few, trial)))
        if geometry.color_smoothing:
            return _blur(edges, geometry, eagerness)
    beliefs = [fit.belief._replace(eagerness=eagerness) for fit, _ in found]
    # A disc's effect grows with its area.
    radii = [
        fit.radius * b.share**0.5 / patches.unit for (fit, patches), b in zip(found, beliefs, strict=True)
    ]
    return replace(geometry, blur=np.array(radii)), beliefs


def _clearer(finer: tuple[BlurFit, Patches], coarser: tuple[BlurFit, Patches]) -> tuple[BlurFit, Patches]:
    """The finer fit is the more exact, unless it missed a wide disc or could not hold it."""
    fine, coarse = finer[0], coarser[0]
    is_missed = fine.belief.share < coarse.belief.share and coarse.radius > _WIDE
    return coarser if is_missed or (fine.radius > _NEARLY_WIDEST and coarse.belief.share > 0) else finer


def _glow(
    highlights: Sequence[Patches], geometry: Profile, eagerness: float
) -> tuple[np.ndarray, float, Belief]:
    amount, width, belief = np.zeros(2), 0.0, Belief.none()
    for patches in highlights:
        fit = fit_glow(patches, geometry)
        if patches is highlights[0] or fit.belief.size > belief.size:
            amount, width, belief = (
                fit.amount,
                fit.width / patches.unit,
                fit.belief._replace(eagerness=eagerness),
            )
        # Among the widest halos, the patch may hold no ground beyond the halo to compare with.
        if fit.width < WIDTHS[-2]:
            break
    return amount * belief.share, width * bool(belief.share), belief
