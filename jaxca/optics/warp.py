"""Undoing lateral aberration, with one resampling."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxca.optics.profile import Profile, Shape
from jaxca.planes import clamp, cropped, gaussian, larger, smaller, stored, trim

REACH = 3  # Taps on each side of a sample. With two, a half-pixel shift visibly softens an edge.
DETAIL_REACH = 12
_UNDERSHOOT = 0.4  # In linear light, ringing beside a highlight would turn its dark neighbor black.


def _spline_weights() -> np.ndarray:
    """Each tap's weight as a cubic in the sample's fraction: the natural spline through the six taps."""
    taps = np.eye(2 * REACH)
    inner = 4 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)
    _, left, right, _ = np.linalg.solve(inner, 6 * np.diff(taps, 2, axis=0))  # Second derivatives.
    slope = taps[3] - taps[2] - left / 3 - right / 6
    return np.stack([taps[2], slope, left / 2, (right - left) / 6], axis=1)


_WEIGHTS = _spline_weights().tolist()


def realign(plane: Array, channel: int, profile: Profile, corner: Any, frame: Shape, margin: int) -> Array:
    """Move red (`channel` 0) or blue (1) onto green, and drop `margin` pixels all round.

    `plane` is linear light, and its first pixel is at row and column `corner` of the frame.
    """
    rows = (corner[0] + jnp.arange(plane.shape[0], dtype=jnp.float32))[:, None]
    cols = (corner[1] + jnp.arange(margin, plane.shape[1] - margin, dtype=jnp.float32))[None]
    # The two passes are one separable interpolation. Each row is shifted for the output row that reads it.
    reader = rows - profile.channel_displacement(channel, rows, cols, frame)[0]
    across = _shift(plane, profile.channel_displacement(channel, reader, cols, frame)[1], 1, margin)
    return _shift(
        across, profile.channel_displacement(channel, trim(rows, margin, 0), cols, frame)[0], 0, margin
    )


def fine_detail(green: Array, width: ArrayLike) -> Array:
    """What a camera that smooths color over `width` pixels has copied from green into red and blue.

    `DETAIL_REACH` pixels are dropped all round.
    """
    smooth = gaussian(green, width, DETAIL_REACH)
    return stored(cropped(green, smooth.shape) - smooth)


def fill_border(
    realigned: Array,
    get_green: Callable[[], Array],
    channel: int,
    profile: Profile,
    corner: Any,
    frame: Shape,
    margin: int,
) -> Array:
    """Where a channel's light fell outside the frame, give the nearest recorded color green's detail."""
    rows, cols = (index + margin for index in jnp.indices(realigned.shape, sparse=True))
    points = corner[0] + rows, corner[1] + cols

    def fill() -> Array:
        green = get_green()
        shifts = profile.channel_displacement(channel, *points, frame)
        sources = [point + shift for point, shift in zip(points, shifts, strict=True)]
        up, back = (
            jnp.round(s - clamp(s, 0, side - 1)).astype(int) for s, side in zip(sources, frame, strict=True)
        )
        recorded = green.at[rows - up, cols - back].get(mode="clip", wrap_negative_indices=False)
        return realigned * (jnp.abs(trim(green, margin, margin)) + 0.01) / (jnp.abs(recorded) + 0.01)

    inside = [
        (start >= 0) & (start + n + 2 * margin <= side)
        for start, n, side in zip(corner, realigned.shape, frame, strict=True)
    ]
    return lax.cond(inside[0] & inside[1], lambda: realigned, fill)


def _shift(plane: Array, shift: Array, axis: int, margin: int) -> Array:
    """Sample each pixel `shift` further along `axis`, replicating the ends."""
    whole = jnp.floor(stored(shift))
    fraction = shift - whole
    position = lax.broadcasted_iota(jnp.int32, shift.shape, axis) + margin + whole.astype(jnp.int32)
    line = lax.broadcasted_iota(jnp.int32, shift.shape, 1 - axis)
    padded = stored(jnp.pad(plane, [(REACH, REACH) if a == axis else (0, 0) for a in (0, 1)], mode="edge"))
    first = clamp(position + 1, 0, plane.shape[axis])
    width = padded.shape[1]
    start, step = (line * width + first, 1) if axis else (first * width + line, width)
    start, flat = stored(start), padded.ravel()
    taps = [
        flat[tap * step :].at[start].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for tap in range(6)
    ]
    terms = (
        tap * (a + fraction * (b + fraction * (c + fraction * d)))
        for tap, (a, b, c, d) in zip(taps, _WEIGHTS, strict=True)
    )
    darker = smaller(taps[2], taps[3])
    return stored(larger(reduce(add, terms), darker - _UNDERSHOOT * jnp.abs(darker)))
