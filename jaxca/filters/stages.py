"""The two filters as stages, which `jaxca.correct` runs on tiles. Each corrects red and blue."""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.color import displayed, undisplayed
from jaxca.filters import chung, false_color
from jaxca.filters.params import Params, Radii
from jaxca.planes import Stack, trim
from jaxca.runtime.stage import Reads, Stage

# At the threshold's slope a channel runs from black to white in 68 pixels, so this holds any transition
# but one in which the channels take turns to rise.
_CHUNG_MARGIN = 72
_LEAST_STRIP, _LARGEST_STRIP = (32, 288), 512  # The first fits a CPU's cache.


@functools.cache
def false_color_stage(radii: Radii, encoding: str = "srgb") -> Stage:
    """Its values are the parameters, and the weight of the result."""
    margin = false_color.margin(radii)
    return Stage(_false_color, (Reads(margin),), options=(radii, encoding), **_tiling(*margin))


def chung_stage(encoding: str) -> Stage:
    """Its value is the weight of the result."""
    tiling = _tiling(_CHUNG_MARGIN, _CHUNG_MARGIN)
    return Stage(_chung, (Reads(_CHUNG_MARGIN),), options=(encoding,), is_placed=True, **tiling)


def _tiling(rows: int, cols: int) -> dict[str, Any]:
    """Small strips, but never so small that this margin dominates them."""
    strip, width = (
        min(max(least, 16 * math.ceil(side / 16)), _LARGEST_STRIP)
        for least, side in zip(_LEAST_STRIP, (6 * rows, 10 * cols), strict=True)
    )
    height = 2048 if strip == _LEAST_STRIP[0] else _LARGEST_STRIP
    return {"tile": (height // strip * strip, width), "strip": strip}


def _false_color(image: Stack, values: tuple[Params, Array], radii: Radii, encoding: str) -> Stack:
    (params, weight), margin = values, false_color.margin(radii)
    red, green, blue = (displayed(plane, encoding) for plane in image)
    channels = false_color.filter_planes((red, green, blue), params, radii)
    filtered = [undisplayed(trim(green, *margin) + channel.output, encoding) for channel in channels]
    before = trim(image[0], *margin), trim(image[2], *margin)
    return jnp.stack([old + weight * (new - old) for old, new in zip(before, filtered, strict=True)])


def _chung(image: Stack, values: Any, encoding: str) -> Stack:
    weight, (corner, frame) = values
    pixels = jnp.moveaxis(image, 0, -1)
    result = chung.correct_rows(displayed(pixels, encoding))
    # The second pass must see the first one's edge row replicated, as it would on the whole frame.
    top, height = corner[0].astype(jnp.int32) - _CHUNG_MARGIN, frame[0].astype(jnp.int32)
    result = chung.correct_columns(result[jnp.clip(top + jnp.arange(len(result)), 0, height - 1) - top])
    old, new = (trim(one[..., ::2], _CHUNG_MARGIN, _CHUNG_MARGIN) for one in (pixels, result))
    return jnp.moveaxis(old + weight * (undisplayed(new, encoding) - old), -1, 0)
