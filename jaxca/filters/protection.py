"""Finds the areas whose hue the user has named, and keeps their color."""

import colorsys
import functools
import re
from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.color import displayed
from jaxca.planes import BINOMIAL, Stack, inset, materialize, ramp, smoothed
from jaxca.runtime.stage import Reads, Stage

# In degrees, as a color picker gives them.
HUES = {
    "red": 0,
    "orange": 28,
    "brown": 28,
    "yellow": 55,
    "green": 105,
    "teal": 170,
    "cyan": 185,
    "blue": 225,
    "violet": 265,
    "purple": 280,
    "magenta": 305,
    "pink": 330,
}
# Degrees from a protected hue. Within the first an area keeps all its color, and beyond the second none.
_NEAR_HUE, _FAR_HUE = 28, 48
_CHROMA_RAMP = (0.015, 0.045)  # Below the first a hue is noise, and from the second it is plain to see.
HUE_MARGIN = 3


def hues_of(colors: Any, verb: str = "protect") -> tuple[float, ...]:
    """In degrees, from one or several colors, each "#rrggbb" or a name. `verb` is for the errors."""
    is_one = isinstance(colors, str) or not isinstance(colors, Iterable)
    return () if colors is None else tuple(_hue_of(color, verb) for color in ([colors] if is_one else colors))


def _hue_of(color: Any, verb: str) -> float:
    text = color.strip().lower() if isinstance(color, str) else ""
    if text in HUES:
        return HUES[text]
    if not re.fullmatch("#?[0-9a-f]{6}", text):
        raise ValueError(f"Cannot {verb} {color!r}; give a color as #rrggbb, or one of {', '.join(HUES)}.")
    channels = bytes.fromhex(text.removeprefix("#"))
    if max(channels) - min(channels) < 255 * _CHROMA_RAMP[0]:
        raise ValueError(f"Cannot {verb} {color!r}, since gray has no hue; pick a more colorful part of it.")
    return 360 * colorsys.rgb_to_hsv(*channels)[0]


def near_hues(image: Stack, hues: Float[Array, " n"]) -> Stack:
    """One plane from 0 to 1, without `HUE_MARGIN`."""
    red, green, blue = smoothed(image)
    x, y = red - (green + blue) / 2, 3**0.5 / 2 * (green - blue)  # The plane of the color wheel.
    chroma, angles = jnp.sqrt(x**2 + y**2 + 1e-12), jnp.radians(hues)[:, None, None]
    cosine = (x[None] * jnp.cos(angles) + y[None] * jnp.sin(angles)).max(axis=0) / chroma
    weight = ramp(cosine, *np.cos(np.radians([_FAR_HUE, _NEAR_HUE])).tolist()) * ramp(chroma, *_CHROMA_RAMP)
    # Doubling puts the soft edge outside the area, so that its own rim keeps its color too.
    return (2 * smoothed(materialize(weight[None]), BINOMIAL)).clip(max=1)


def _protect(after: Stack, before: Stack, hues: Float[Array, " n"], encoding: str) -> Stack:
    weight = near_hues(displayed(before, encoding), hues)
    return weight * inset(before, HUE_MARGIN) + (1 - weight) * after


@functools.cache
def protect_stage(encoding: str = "srgb") -> Stage:
    """A hue is named by its display-encoded values, whatever the frames' `encoding` is."""
    return Stage(
        _protect, (Reads(0), Reads(HUE_MARGIN)), options=(encoding,), overwrites=True, tile=(128, 768)
    )
