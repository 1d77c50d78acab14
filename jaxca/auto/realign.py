"""The stage that moves red and blue onto green."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxca.auto import local_check
from jaxca.color import to_linear, to_srgb
from jaxca.optics import warp
from jaxca.planes import Stack, clamp, cropped, gaussian, inset, larger, materialize, smaller
from jaxca.runtime.stage import Reads, Stage

WIDEST_SMOOTHING = 4.5  # In the stage's own pixels.
_DETAIL_REACH = 10
# No interpolation moves the detail near the Nyquist limit: it fades, or was aliased. From a shift of half a
# pixel on, this fraction of it is taken from green. More would cost fine detail that is really colored.
_ALIASING = 0.7
_FLAT_SIDE = 4  # Noise leaves no square of so many pixels in one color.
_INSIDE = 2
_FADING = 0.03  # The most fine detail beside a flat area that still counts as its own soft edge.


@functools.cache
def stage_for(reach: int) -> Stage:
    """`reach` comes from `warp.margin_for`. The stage reads the image and `warp.shift_grid`."""
    margin = _check_margin(reach) + reach
    reads = Reads(margin + _DETAIL_REACH), warp.grid_reads(margin)
    return Stage(_realign, reads, options=(reach,), is_placed=True, tile=(192, 384))


def _check_margin(reach: int) -> int:
    return local_check.MARGIN if reach == warp.USUAL_MARGIN else local_check.WIDE_MARGIN


def _realign(image: Stack, grid: Stack, values: Any, reach: int) -> Stack:
    (blur, smoothing, largest_shift), (corner, frame) = values
    # A camera that smooths color has copied green's detail into red and blue, and that must stay in place.
    smooth = gaussian(image[1:2], smoothing, _DETAIL_REACH)
    near = cropped(image, smooth.shape)
    detail = near[1:2] - smooth
    light, down, right = warp.moved(materialize(to_linear(near[::2] - detail)), grid, reach)
    moved, unmoved = to_srgb(light) + cropped(detail, light.shape), cropped(near[::2], light.shape)

    def into_frame(axis: int, shift: Stack | float = 0.0) -> Stack:
        """The way from each pixel, moved by `shift`, to the nearest line of the frame."""
        first = corner[axis] - _check_margin(reach)
        place = first + lax.broadcasted_iota(jnp.float32, light.shape, axis + 1) + shift
        return clamp(place, 0.0, frame[axis] - 1) - place

    # The fringe that green's edges on the other side predict. A border hides only one of the two sides.
    # Beyond the frame it repeats, as the image does. Otherwise the check would take back the last line.
    predicted = cropped(smooth, light.shape) - warp.sampled(
        smooth[0], into_frame(0) - down, into_frame(1) - right
    )
    in_border, in_flat_green = jnp.split(_flat_depths(inset(image, _DETAIL_REACH - _FLAT_SIDE)), 2)

    # Light that fell outside the frame or under a border was not recorded, so the prediction stands in.
    outside = smaller(2 * larger(abs(into_frame(0, down)), abs(into_frame(1, right))), 1.0)
    # A plain area that passed through the lens differs from a border: its flat green is displaced too.
    is_covered = _nearest(in_border[0], down, right) > cropped(in_flat_green, light.shape)
    moved += jnp.where(is_covered, 1.0, outside) * (unmoved + predicted - moved)
    moved = materialize(jnp.where(cropped(in_border, light.shape) == _INSIDE, unmoved, moved))

    down, right, predicted = (inset(planes, _check_margin(reach)) for planes in (down, right, predicted))
    # A blurred channel has no such detail, and gets green's when its blur is matched.
    aliasing = _ALIASING * smaller(4 * (down**2 + right**2), 1.0) * larger(1 - blur, 0.0)[:, None, None]
    # A border's edge is no alias. It is abrupt, while a plain area that passed through the lens fades out.
    red, green, blue = abs(local_check.finest_detail(cropped(image, light.shape), _check_margin(reach)))
    is_abrupt = larger(larger(red, green), blue)[None] > _FADING
    aliasing = jnp.where(cropped(in_border, down.shape) + is_abrupt >= _INSIDE, 0.0, aliasing)
    # A traced profile has a wide margin whatever its shift, and must be checked as a known one is.
    is_wide = None if reach == warp.USUAL_MARGIN else largest_shift + warp.REACH > warp.USUAL_MARGIN
    return local_check.checked(image, moved, predicted, is_wide, aliasing)


def _flat_depths(image: Stack) -> Array:
    """How deep each pixel lies in an area of one exact color, such as a mat, and in one of exact green.

    The depth is `_INSIDE` in such an area, 1 beside it and 0 elsewhere. It drops a margin of `_FLAT_SIDE`.
    """
    here = image[:, :-1, :-1]
    steps = (here != image[:, 1:, :-1]) | (here != image[:, :-1, 1:]) | (here != image[:, 1:, 1:])
    steps = materialize(steps)
    steps = materialize(jnp.concatenate([steps[:1] | steps[1:2] | steps[2:], steps[1:2]]))
    flat = _dilated(~_dilated(steps, _FLAT_SIDE - 1), _FLAT_SIDE)
    return materialize(inset(flat, 1).astype(jnp.uint8) + _dilated(flat, 3))


def _dilated(masks: Array, side: int) -> Array:
    """Whether any pixel of each square is set. The result is smaller by `side` - 1."""
    for axis in (1, 2):
        length = masks.shape[axis] - side + 1
        taps = (lax.slice_in_dim(masks, i, i + length, axis=axis) for i in range(side))
        masks = materialize(functools.reduce(jnp.logical_or, taps))
    return masks


def _nearest(plane: Array, down: Stack, right: Stack) -> Array:
    """The middle of `plane`, displaced by each of these shifts to the nearest pixel."""
    places = jnp.int32(0)
    for axis, shift, stride in ((1, down, plane.shape[1]), (2, right, 1)):
        margin = (plane.shape[axis - 1] - shift.shape[axis]) // 2
        whole = (clamp(shift, -margin, margin) + (margin + 0.5)).astype(jnp.int32)
        places += (lax.broadcasted_iota(jnp.int32, shift.shape, axis) + whole) * stride
    return plane.ravel().at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)
