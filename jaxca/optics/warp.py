"""Undoing lateral aberration, with one resampling."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.optics.profile import Profile, Shape, half_diagonal, shifts_at
from jaxca.planes import Plane, Stack, clamp, larger, materialize, smaller, with_compact_gradient
from jaxca.runtime.kernels import array_module, is_traced
from jaxca.runtime.stage import GRID, Reads

REACH = 3  # Taps on each side of a sample. With two, a half-pixel shift visibly softens an edge.
_VALLEY = 0.2  # How far a valley may dip below its samples, as a fraction of its depth.
_UNDERSHOOT = 0.4  # In linear light, ringing beside a highlight would turn its dark neighbor black.
USUAL_MARGIN = 9  # For the shift and the taps. Larger shifts take three times as much, and so on.
# What a profile under `jit` can undo: in half diagonals, and at least in the shrunk frame's pixels.
_TRACED_SHIFT, _LEAST_TRACED_SHIFT = 0.05, 24.0


def _spline_weights() -> np.ndarray:
    """Each tap's weight as a cubic in the sample's fraction: the natural spline through the six taps."""
    taps = np.eye(2 * REACH)
    inner = 4 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)
    _, left, right, _ = np.linalg.solve(inner, 6 * np.diff(taps, 2, axis=0))  # Second derivatives.
    slope = taps[3] - taps[2] - left / 3 - right / 6
    return np.stack([taps[2], slope, left / 2, (right - left) / 6], axis=1)


_WEIGHTS = _spline_weights().tolist()


def grid_nodes(shape: Shape, scale: int) -> tuple[np.ndarray, np.ndarray]:
    """Where every `GRID`th row and column of a frame shrunk by `scale` lies in the whole frame."""
    rows, cols = (
        (GRID * np.arange(math.ceil(side / scale / GRID) + 1, dtype=np.float32) + 0.5) * scale - 0.5
        for side in shape
    )
    return rows[:, None], cols[None]


def shift_grid(profile: Profile, shape: Shape, scale: int) -> Any:
    """The shifts at the `grid_nodes`, in the shrunk frame's pixels: red's and blue's down, then right."""
    rows, cols = grid_nodes(shape, scale)
    down = shifts_at(profile, rows, cols, shape)[:, 0]
    # The two passes of `moved` are one interpolation if each row is shifted for the row that will read it.
    right = [shifts_at(profile, rows - down[channel], cols, shape, channel)[1] for channel in (0, 1)]
    return array_module(down).stack([*down, *right]).astype(np.float32) / scale


def margin_for(profile: Profile, shape: Shape, scale: int) -> int:
    """The margin that `moved` needs in a frame shrunk by `scale`. Few margins mean few compilations."""
    shift: Any = profile.largest_shifts(shape).max() / scale
    if is_traced(shift):  # The margin must be known while tracing, so it allows for any real lens.
        shift = max(_LEAST_TRACED_SHIFT, _TRACED_SHIFT * half_diagonal(shape) / scale)
    return USUAL_MARGIN * 3 ** max(0, math.ceil(math.log((shift + REACH) / USUAL_MARGIN, 3)))


def grid_reads(margin: int) -> Reads:
    """How a stage reads the `shift_grid`, to have the shifts in this margin too."""
    return Reads(math.ceil(margin / GRID) + 1, GRID)


def on_pixels(grid: Stack, shape: Shape, step: int = GRID) -> Stack:
    """Interpolate a window of a grid, which has nodes at multiples of `step`, over its middle `shape`."""
    rows, cols = (
        (1 - abs((np.arange(side) + (nodes * step - side) / 2)[:, None] / step - np.arange(nodes))).clip(0)
        for side, nodes in zip(shape, grid.shape[1:], strict=True)
    )
    across = jnp.matmul(grid, np.float32(cols.T), precision="highest")
    return jnp.einsum("rn,pnc->prc", np.float32(rows), across, precision="highest")


def moved(light: Stack, grid: Stack, margin: int, *, may_ring: bool = False) -> tuple[Stack, Stack, Stack]:
    """Sample red and blue where they recorded each pixel, and drop `margin`. Also give the two shifts."""
    height, width = light.shape[1], light.shape[2] - 2 * margin
    shifts = on_pixels(grid, (height, width))
    down, right = shifts[:2, margin : height - margin], shifts[2:]
    return (
        _shifted(_shifted(light, right, 2, margin, may_ring), down, 1, margin, may_ring),
        down,
        right[:, margin : height - margin],
    )


def sampled(plane: Plane, down: Stack, right: Stack) -> Stack:
    """The middle of `plane`, displaced by each of these shifts, with plain bilinear interpolation."""
    width, first, fractions = plane.shape[1], jnp.int32(0), []
    for axis, shift, stride in ((1, down, width), (2, right, 1)):
        margin = (plane.shape[axis - 1] - shift.shape[axis]) // 2
        shift = clamp(shift, -margin, margin - 0.001)
        first += (
            lax.broadcasted_iota(jnp.int32, shift.shape, axis) + margin + jnp.floor(shift).astype(jnp.int32)
        ) * stride
        fractions.append(shift - jnp.floor(shift))
    first = materialize(first)
    a, b, c, d = _taken(plane, first, (0, 1, width, width + 1))
    above, below = a + fractions[1] * (b - a), c + fractions[1] * (d - c)
    return materialize(above + fractions[0] * (below - above))


def _taken(planes: Array, places: Any, steps: Sequence[int]) -> Sequence[Array]:
    """For each of `steps`, the values that far after these places in the flattened planes."""

    def gather(values: Array, places: Any) -> Array:
        return values.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)

    return with_compact_gradient(
        lambda flat, places: [gather(flat[step:], places) for step in steps],
        lambda flat, places: list(
            gather(flat, places[None] + np.array(steps, np.int32).reshape(-1, 1, 1, 1))
        ),
    )(planes.ravel(), places)


def _shifted(planes: Stack, shift: Stack, axis: int, margin: int, may_ring: bool) -> Stack:
    """Sample each pixel `shift` further along `axis`."""
    shift = clamp(shift, REACH - 1.0 - margin, margin - REACH + 0.999)
    whole = jnp.floor(shift)
    fraction = shift - whole
    strides = (planes.shape[1] * planes.shape[2], planes.shape[2], 1)
    first = sum(lax.broadcasted_iota(jnp.int32, shift.shape, a) * stride for a, stride in enumerate(strides))
    start = materialize(first + (whole.astype(jnp.int32) + margin + 1 - REACH) * strides[axis])
    taps = _taken(planes, start, [tap * strides[axis] for tap in range(2 * REACH)])
    terms = (
        tap * (a + fraction * (b + fraction * (c + fraction * d)))
        for tap, (a, b, c, d) in zip(taps, _WEIGHTS, strict=True)
    )
    if may_ring:
        return materialize(reduce(add, terms))
    darker = smaller(taps[2], taps[3])
    # Only a valley may dip below its samples. On a plateau beside an edge, that would be ringing.
    depth = _VALLEY * (smaller(taps[1], taps[4]) - darker)
    return materialize(larger(reduce(add, terms), darker - clamp(depth, 0.0, _UNDERSHOOT * jnp.abs(darker))))
