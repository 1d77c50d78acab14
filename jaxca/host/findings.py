"""A profile in pixels and in words, for a file's line and its JSON record."""

from typing import Any

import numpy as np

from jaxca.optics.profile import PARTS, Profile, half_diagonal


def lens_figures(profile: Profile, shape: tuple[int, ...]) -> dict[str, Any]:
    """Plain numbers for a frame of `shape`. Pairs are red and blue; a shift is the largest in the frame."""
    unit = half_diagonal((shape[0], shape[1]))
    outward = np.sign(profile.lateral.sum(axis=1))
    parts = {
        "lateral": {
            "shift_px": outward * profile.largest_shifts((shape[0], shape[1])),
            "center_px": profile.center * unit,
            "color_smoothing_px": profile.color_smoothing * unit,
        },
        "blur": {"radius_px": profile.blur * unit},
        "glow": {"amount": profile.glow, "width_px": profile.glow_width * unit},
    }
    return {
        part: {"found": bool(np.any(getattr(profile, part)))}
        | {
            name: np.round(np.float64(value), 2).tolist()
            for name, value in (parts[part] | {"significance": score}).items()
        }
        for part, score in zip(PARTS, profile.significance, strict=True)
    }


def describe_parts(profile: Profile, shape: tuple[int, ...]) -> dict[str, str]:
    """A phrase for each part that was found."""
    figures = lens_figures(profile, shape)
    phrases = {
        "lateral": "shift red {:+.1f}, blue {:+.1f} px".format(*figures["lateral"]["shift_px"]),
        "blur": "blur red {:.1f}, blue {:.1f} px".format(*figures["blur"]["radius_px"]),
        "glow": f"glow {figures['glow']['width_px']:.0f} px wide",
    }
    return {part: phrase for part, phrase in phrases.items() if figures[part]["found"]}


def describe_correction(
    profile: Profile, shape: tuple[int, ...], stages: list[str], *, is_tuned: bool
) -> str:
    """One line. `is_tuned` tells that the user set the last stage's filter, and so expects it to run."""
    if not stages:
        unused = ", so the filter's settings were not used (--method filter forces them)" if is_tuned else ""
        return f"no fringes found{unused}"
    phrases = list(describe_parts(profile, shape).values())
    return "; ".join([*phrases, "remaining fringes filtered" if phrases else "local fringes filtered"])
