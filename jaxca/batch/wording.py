"""Findings in words and in plain numbers, for a file's line and its JSON record."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.sensitivity import SENSITIVITIES, evidence_scale
from jaxca.host.findings import Findings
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
_FILTERS = {"filter": "false color filter", "chung": "edge color range method"}
_IDLE = {
    "strength": "strength 0",
    "mask": "the mask is black all over",
    "same pixels": "the correction changes no pixel",
}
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


def doubts(
    beliefs: Mapping[str, Belief],
    profile: Profile | None = None,
    *,
    may_retry: bool = True,
    may_pool: bool = True,
) -> dict[str, str]:
    """For each part that was seen but not corrected in full, why, and what to try.

    A part that `profile` lacks was too small to be worth correcting at all. No advice is given unless the
    user `may_retry`, which needs the original, and none to pool unless the user `may_pool`.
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
            reason = "too few edges agree on it"
            advice = " (try --pool with more photographs from this lens)" * may_pool
        else:
            reason, advice = "it is too faint to tell from real color", f" (if fringes remain, try {bolder})"
        notes[part] = f"{_NOUNS[part]} {outcome}, as {reason}{advice * may_retry}"
    return notes


def summary_of(findings: Findings, *, may_retry: bool = True, may_pool: bool = True) -> str:
    """One line. The keywords are those of `doubts`."""
    phrases = _what_was_done(findings)
    if raw := findings.raw:
        undone = describe_parts(raw.lens.profile.without("glow"), findings.shape).values()
        if raw.demosaic == "joint":
            is_worth_saying = findings.changed or not undone or findings.is_tuned
            phrases = ["demosaicked jointly", *undone, *phrases * is_worth_saying]
        elif not raw.why_libraw:
            phrases = ["developed by LibRaw", *phrases]
        phrases += ["the shift is the DNG's own, as the edges tell no better"] * raw.lens.is_stated
    notes = {} if findings.idle and not raw else _doubts_of(findings, may_retry, may_pool)
    return "; ".join([*phrases, *notes.values()])


def figures_of(findings: Findings, *, may_retry: bool = True) -> dict[str, Any]:
    """For the JSON record."""
    figures: dict[str, Any] = {"method": findings.method}
    if findings.profile:
        figures |= {"stages": list(findings.stages)} | lens_figures(findings.profile, findings.shape)
        figures["doubts"] = _doubts_of(findings, may_retry, may_pool=True)
    if raw := findings.raw:
        figures["demosaic"] = raw.demosaic
        if raw.demosaic == "joint" and describe_parts(raw.lens.profile.without("glow"), findings.shape):
            figures |= lens_figures(raw.lens.profile, findings.shape)
    return figures


def _doubts_of(findings: Findings, may_retry: bool, may_pool: bool) -> dict[str, str]:
    lens = findings.raw.lens if findings.raw and findings.raw.lens.beliefs else findings
    return doubts(lens.beliefs, lens.profile, may_retry=may_retry, may_pool=may_pool)


def _what_was_done(findings: Findings) -> list[str]:
    if findings.idle:
        return [_IDLE[findings.idle]]
    if findings.profile is None:
        return [_FILTERS[findings.method]]
    parts = describe_parts(findings.profile, findings.shape)
    if findings.method == "shift":
        return [parts.get("lateral", "no shift found")]
    if findings.stages:
        return [*parts.values(), "other fringes removed" if parts else "fringes removed"]
    found = f"no {'clear ' if doubts(findings.beliefs, findings.profile) else ''}fringes found"
    found = f"no visible fringes ({'; '.join(parts.values())})" if parts else found
    return [
        found + ", so the filter's settings were not used (--method filter forces them)" * findings.is_tuned
    ]
