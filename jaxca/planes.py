"""Small operations on one channel, in the forms that XLA makes fast on a CPU."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import TypeVar

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

BINOMIAL = (1, 4, 6, 4, 1)  # Smoothing with a standard deviation of one step.

Tree = TypeVar("Tree")
Plane = Float[Array, "_ _"]
Planes = tuple[Plane, Plane, Plane]


def stored(planes: Tree) -> Tree:
    """Have XLA compute these once and keep them, where it would recompute them for every tap."""
    return lax.optimization_barrier(planes)


def trim(plane: Array, rows: int, cols: int) -> Array:
    """Drop a margin from both ends of the first two axes."""
    return plane[rows : plane.shape[0] - rows, cols : plane.shape[1] - cols]


def larger(a: ArrayLike, b: ArrayLike) -> Array:
    """One instruction on a CPU, where jnp.maximum needs several to propagate NaN."""
    return jnp.where(jnp.greater(a, b), a, b)


def smaller(a: ArrayLike, b: ArrayLike) -> Array:
    return jnp.where(jnp.less(a, b), a, b)


def clamp(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    return smaller(larger(value, low), high)


def ramp(value: Array, low: float, high: float) -> Array:
    """From 0 at `low` to 1 at `high`."""
    return clamp((value - low) / (high - low), 0.0, 1.0)


def cropped(plane: Array, shape: tuple[int, ...]) -> Array:
    """The central `shape` of a plane. Filters here drop their margin, and this aligns their results."""
    top, left = (plane.shape[0] - shape[0]) // 2, (plane.shape[1] - shape[1]) // 2
    return plane[top : top + shape[0], left : left + shape[1]]


def smoothed(plane: Array, taps: tuple[float, ...] = (1, 2, 1), step: int = 1) -> Array:
    """Convolve both axes with symmetric `taps`, `step` pixels apart, and drop the margin."""
    return _convolved(plane, [tap / sum(taps) for tap in taps[len(taps) // 2 :]], step)


def gaussian(plane: Array, width: ArrayLike, reach: int) -> Array:
    """Convolve with a Gaussian of standard deviation `width`, cut off at `reach`, and drop that margin."""
    taps = jnp.exp(-0.5 * jnp.arange(reach + 1.0) ** 2 / (jnp.square(width) + 1e-3))
    taps = stored(taps / (2 * taps.sum() - 1))
    return _convolved(plane, [taps[i] for i in range(reach + 1)], 1)


def _convolved(plane: Array, half_taps: Sequence[Array | float], step: int) -> Array:
    reach = (len(half_taps) - 1) * step
    for axis in (0, 1):
        length = plane.shape[axis] - 2 * reach
        at = [lax.slice_in_dim(plane, i, i + length, axis=axis) for i in range(0, 2 * reach + 1, step)]
        middle = len(at) // 2
        pairs = (tap * (at[middle - i] + at[middle + i]) for i, tap in enumerate(half_taps) if i)
        plane = stored(reduce(add, pairs, half_taps[0] * at[middle]))
    return plane


def shrunk(plane: Array, factor: int) -> Array:
    """Average blocks of `factor` by `factor` pixels."""
    if factor == 1:
        return plane
    for axis in (0, 1):
        phases = (lax.slice_in_dim(plane, i, None, factor, axis) for i in range(factor))
        plane = stored(reduce(add, phases) * (1 / factor))
    return plane


def enlarged(plane: Array, factor: int) -> Array:
    """Undo `shrunk` by linear interpolation. One coarse pixel at each side is dropped."""
    if factor == 1:
        return trim(plane, 1, 1)
    offsets = [(phase + 0.5) / factor - 0.5 for phase in range(factor)]
    for axis in (1, 0):
        before, middle, after = (
            lax.slice_in_dim(plane, i, plane.shape[axis] - 2 + i, axis=axis) for i in range(3)
        )
        phases = [stored(middle + abs(t) * ((after if t > 0 else before) - middle)) for t in offsets]
        plane = stored(lax.collapse(jnp.stack(phases, axis + 1), axis, axis + 2))
    return plane


def spread(cells: Array, factor: int, shape: tuple[int, ...]) -> Array:
    """Enlarge just the middle of a shrunk plane, to `shape`."""
    return enlarged(stored(cropped(cells, (shape[0] // factor + 2, shape[1] // factor + 2))), factor)


def squashed(value: Array, knee: Array | float) -> Array:
    """Map any value into (-1, 1), reaching one half at `knee`."""
    return value / (jnp.abs(value) + knee)
