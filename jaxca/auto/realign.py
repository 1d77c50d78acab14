"""The stage that moves red and blue onto green."""

import functools
import math
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxca.auto import local_check
from jaxca.color import to_linear, to_srgb
from jaxca.optics import warp
from jaxca.planes import Stack, clamp, cropped, gaussian, inset, larger, materialize, smaller
from jaxca.runtime.stage import GRID, Reads, Stage

WIDEST_SMOOTHING = 4.5  # In the stage's own pixels.
_DETAIL_REACH = 10
# No interpolation moves the detail near the Nyquist limit: it fades, or was aliased. From a shift of half a
# pixel on, this fraction of it is taken from green. More would cost fine detail that is really colored.
_ALIASING = 0.7
_REACH = 9  # The usual margin for the shift and the taps. Larger shifts take three times as much, and so on.


@functools.cache
def _stage(reach: int) -> Stage:
    margin = _check_margin(reach) + reach
    reads = Reads(margin + _DETAIL_REACH), Reads(math.ceil(margin / GRID) + 1, GRID)
    return Stage(_realign, reads, options=(reach,), is_placed=True, tile=(192, 384))


def stage_for(shift: float) -> Stage:
    """The stage for shifts up to so many pixels. It reads the image and `warp.shift_grid`."""
    return _stage(_REACH * 3 ** max(0, math.ceil(math.log((shift + warp.REACH) / _REACH, 3))))


def _check_margin(reach: int) -> int:
    return local_check.MARGIN if reach == _REACH else local_check.WIDE_MARGIN


def _realign(image: Stack, grid: Stack, values: Any, reach: int) -> Stack:
    (blur, smoothing), (corner, frame) = values
    # A camera that smooths color has copied green's detail into red and blue, and that must stay in place.
    smooth = gaussian(image[1:2], smoothing, _DETAIL_REACH)
    near = cropped(image, smooth.shape)
    detail = near[1:2] - smooth
    light, down, right = warp.moved(materialize(to_linear(near[::2] - detail)), grid, reach)
    moved = materialize(to_srgb(light) + cropped(detail, light.shape))
    # The fringe that green's edges on the other side predict. A border hides only one of the two sides.
    down, right = inset(down, _check_margin(reach)), inset(right, _check_margin(reach))
    predicted = cropped(smooth, down.shape) - warp.sampled(smooth[0], -down, -right)
    # A blurred channel has no such detail, and gets green's when its blur is matched.
    aliasing = _ALIASING * smaller(4 * (down**2 + right**2), 1.0) * larger(1 - blur, 0.0)[:, None, None]
    result, local_color = local_check.checked(image, moved, predicted, _check_margin(reach), aliasing)

    # Where a channel's light fell outside the frame, it gets the color around it and green's detail.
    def beyond(axis: int, shift: Stack) -> Stack:
        source = corner[axis] + lax.broadcasted_iota(jnp.float32, result.shape, axis + 1) + shift
        return larger(-source, source - (frame[axis] - 1))

    unseen = clamp(larger(beyond(0, down), beyond(1, right)) - 0.5, 0.0, 1.0)
    return result + unseen * (local_color - result)
