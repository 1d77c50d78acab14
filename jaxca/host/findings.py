"""A profile in pixels and in words, for a file's line and its JSON record."""

import re
from typing import Any

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.sensitivity import SENSITIVITIES, evidence_scale
from jaxca.optics.profile import (
    PARTS,
    Profile,
    check_profile,
    faults_in_pixels,
    half_diagonal,
    offset_in,
    signed_shifts,
)

_WORTH_MENTIONING = 0.8  # A strength. Anything weaker is seen in most clean photographs.
_NEARLY_ALL = 0.9  # A weight from which a part counts as corrected in full.
_NOUNS = {"lateral": "a shift", "blur": "a blur", "glow": "a violet glow"}


def lens_figures(profile: Profile, shape: tuple[int, ...]) -> dict[str, Any]:
    """Plain numbers for a frame of `shape`. Pairs are red and blue; a shift is the largest in the frame."""
    unit = half_diagonal((shape[0], shape[1]))
    parts = {
        "lateral": {
            "shift_px": signed_shifts(profile, shape[:2]),
            "center_px": profile.center * unit,
            "color_smoothing_px": profile.color_smoothing * unit,
            "offset_px": offset_in(profile, shape[:2]),
            "field_px": np.hypot(*profile.field.swapaxes(0, 1)).max(axis=(1, 2)) * unit,
        },
        "blur": {"radius_px": profile.blur * unit},
        "glow": {"amount": profile.glow, "width_px": profile.glow_width * unit},
    }
    sizes = {"lateral": parts["lateral"]["shift_px"], "blur": profile.blur, "glow": profile.glow}
    return {
        part: {"found": bool(np.any(sizes[part]))}
        | {
            name: (np.round(np.float64(value), 2) + 0).tolist()
            for name, value in (parts[part] | {"significance": score}).items()
        }
        for part, score in zip(PARTS, profile.significance, strict=True)
    }


def describe_parts(profile: Profile, shape: tuple[int, ...]) -> dict[str, str]:
    """A phrase for each part that was found."""
    return faults_in_pixels(check_profile(profile), shape[:2]).phrases()


def doubts(beliefs: dict[str, Belief], profile: Profile | None = None) -> dict[str, str]:
    """For each part that was seen but not corrected in full, why, and what to try.

    A part that `profile` lacks was too small to be worth correcting at all.
    """
    notes = {}
    applied = PARTS if profile is None or not beliefs else describe_parts(profile, tuple(profile.frame))
    for part, belief in beliefs.items():
        weight, (chance, floor) = float(np.max(belief.weight)), belief.noise_and_bias_ratios
        if np.max(belief.strength) < _WORTH_MENTIONING or weight > _NEARLY_ALL:
            continue
        outcome = f"was corrected by {weight:.0%} only" if weight >= 0.005 and part in applied else "was left"
        at_high = belief._replace(evidence_scale=evidence_scale(SENSITIVITIES["high"]))
        bolder = "--sensitivity high" if np.max(at_high.weight) > weight else "--method filter"
        if np.min(chance) > floor:
            reason = "too few edges agree on it (try --pool with more photographs from this lens)"
        else:
            reason = f"it is too faint to tell from real color (if fringes remain, try {bolder})"
        notes[part] = f"{_NOUNS[part]} {outcome}, as {reason}"
    return notes


def without_advice(text: str, option: str = "--") -> str:
    """Drop the advice to try an option that is in use already, or any once the original is gone."""
    return re.sub(rf" \((if fringes remain, )?try {option}[^()]*\)", "", text)


def describe_correction(
    profile: Profile, shape: tuple[int, ...], stages: list[str], notes: dict[str, str], *, is_tuned: bool
) -> str:
    """One line. `is_tuned` tells that the user set the false color filter, and so expects it to run."""
    phrases = list(describe_parts(profile, shape).values())
    if not stages:
        unused = ", so the filter's settings were not used (--method filter forces them)" if is_tuned else ""
        found = f"no {'clear ' if notes else ''}fringes found"
        found = f"no visible fringes ({'; '.join(phrases)})" if phrases else found
        return "; ".join([found + unused, *notes.values()])
    return "; ".join([*phrases, "other fringes removed" if phrases else "fringes removed", *notes.values()])


def describe_shift(profile: Profile, shape: tuple[int, ...], notes: dict[str, str]) -> str:
    """One line for the shift method."""
    return "; ".join([describe_parts(profile, shape).get("lateral", "no shift found"), *notes.values()])
