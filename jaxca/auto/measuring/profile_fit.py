"""From samples of a frame to a `Profile`, with each part in proportion to its evidence."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.blur_fit import measure_blur
from jaxca.auto.measuring.field_fit import field_belief, fit_field
from jaxca.auto.measuring.glow_fit import WIDTHS, fit_glow
from jaxca.auto.measuring.lateral_fit import LateralFit
from jaxca.auto.measuring.patches import Patches
from jaxca.auto.measuring.scales import Scale, evidence_for
from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.runtime.threads import in_parallel

_INVISIBLE_SHIFT = 0.04  # Pixels. Undoing less is not worth compressing a file again.
_LARGEST_TERM = 0.2  # In half diagonals. No lens has more, and a `Profile` refuses it.
_LEAST_LIKENESS = 0.1  # Below it, a channel shows other things than green does.


class Sample(NamedTuple):
    """Patches of ever smaller versions of a frame, the finest first."""

    edges: Sequence[Patches]
    highlights: Sequence[Patches]


class Measurement(NamedTuple):
    profile: Profile
    beliefs: dict[str, Belief]  # For each part, the belief in its clearest component.


def measure_lens(sample: Sample, shape: tuple[int, int], evidence_scale: float = 1.0) -> Measurement:
    """The shift comes first, because the blur and the glow are measured on aligned channels."""
    unit = half_diagonal(shape)
    edges = [patches for patches in sample.edges if len(patches.pixels)]
    if not edges:
        return Measurement(check_profile(Profile(frame=shape)), {})
    scales = [Scale(patches, unit) for patches in reversed(edges)]
    geometry, shift, likeness = _shifts(scales, shape, evidence_scale)
    # Among unrelated channels, blue beside a highlight is a thing of its own. A strong glow leaves red alike.
    highlights = sample.highlights if likeness.max() > _LEAST_LIKENESS else []
    fits = partial(measure_blur, edges), partial(measure_glow, highlights)
    (blurred, blur_beliefs), (glow, glow_width, glow_belief) = in_parallel(
        lambda fit: fit(geometry, evidence_scale), fits
    )
    significance = [
        shift.significance,
        [b.significance for b in blur_beliefs],
        [glow_belief.significance] * 2,
    ]
    profile = replace(blurred, glow=glow, glow_width=glow_width, significance=significance)
    beliefs = {"lateral": shift, "blur": max(blur_beliefs, key=lambda b: float(b.size)), "glow": glow_belief}
    return Measurement(check_profile(profile), beliefs)


def _shifts(
    scales: Sequence[Scale], shape: tuple[int, int], evidence_scale: float
) -> tuple[Profile, Belief, np.ndarray]:
    """The shifts, the belief in their clearest part, and red's and blue's likeness to green."""
    fit = LateralFit(scales, shape)
    field = field_belief(scales, fit.profile)
    # Refining trusts the patches that fit the radial model, and would hide those that call for a field.
    if not field.weight.any():
        fit.refine()
    # The sensitivity comes in only now, so that it scales the estimate and never chooses another.
    field, shift = (belief._replace(evidence_scale=evidence_scale) for belief in (field, fit.belief))
    whole = fit.profile
    evidence = evidence_for(scales, whole)
    is_plausible = abs(whole.lateral).max(axis=1) < _LARGEST_TERM
    shift = shift.at_most(evidence.significance * is_plausible)
    profile = replace(
        whole, lateral=whole.lateral * shift.weight[:, None], offset=whole.offset * shift.weight[:, None]
    )
    if field.weight.any():
        profile = fit_field(scales, profile)
        evidence = evidence_for(scales, profile)
        # A field is free enough to line up unrelated things all over the frame.
        field = field.at_most(evidence.significance * (evidence.likeness > _LEAST_LIKENESS))
        profile = replace(profile, field=profile.field * field.weight[:, None, None, None])
    clearest = max((shift, field), key=lambda belief: float(belief.strength.max()))
    is_visible = profile.largest_shifts(shape).max() > _INVISIBLE_SHIFT
    return profile if is_visible else Profile(frame=whole.frame), clearest, evidence.likeness


def measure_glow(
    highlights: Sequence[Patches], geometry: Profile, evidence_scale: float
) -> tuple[np.ndarray, float, Belief]:
    """Red's and blue's glow, its width in half diagonals, and the belief in it."""
    amount, width, belief = np.zeros(2), 0.0, Belief.none()
    fit = None
    for patches in highlights:
        fit = fit_glow(patches, geometry)
        if patches is highlights[0] or fit.belief.size > belief.size:
            amount, width = fit.amount, fit.width / patches.unit
            belief = fit.belief._replace(evidence_scale=evidence_scale)
        # Among the widest halos, the patch may hold no ground beyond the halo to compare with.
        if fit.width < WIDTHS[-2]:
            break
    # A halo fades with distance. Violet that goes on at every size is the color of a thing.
    if fit and fit.width == WIDTHS[-1]:
        belief = Belief.none()
    return amount * belief.weight, width * bool(belief.weight), belief
