"""Small operations on a plane or a stack of planes, in the forms that XLA makes fast on a CPU.

Compiling takes time for each operation, but not for each plane, so planes that are treated alike are stacked.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike
from jaxtyping import Array, Float

BINOMIAL = (1, 4, 6, 4, 1)  # Smoothing with a standard deviation of one step.

Tree = TypeVar("Tree")
Plane = Float[Array, "_ _"]
Stack = Float[Array, "_ _ _"]
Planes = tuple[Plane, Plane, Plane]

_barriers = ContextVar("barriers", default="dropped")
_gradients_are_compact = ContextVar("gradients_are_compact", default=True)


def materialize(planes: Tree) -> Tree:
    """Have XLA compute these once and keep them, where it would recompute them for every tap."""
    if _barriers.get() == "needless":
        return planes
    if _barriers.get() == "dropped":
        # Under a plain `jit`, XLA drops barriers before it fuses on a CPU. A call holds, but costs more.
        with _without_inlining():
            planes = _call(planes)
    return lax.optimization_barrier(planes)


def _without_inlining() -> AbstractContextManager[Any]:
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:  # JAX may drop what is experimental. The result is then the same, but slower.
        return nullcontext()
    return set_xla_metadata(inlineable="false")


def compiling_for(platform: str) -> AbstractContextManager[None]:
    """For tracing a kernel. A CPU's options then keep its barriers, and other compilers fuse well unaided."""
    return _setting(_barriers, "kept" if platform == "cpu" else "needless")


def gradients_of_fast_forms() -> AbstractContextManager[None]:
    """For tracing a gradient that will run so often that its time to compile does not matter."""
    return _setting(_gradients_are_compact, False)


@contextmanager
def _setting(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@jax.jit
def _call(planes: Any) -> Any:
    return planes


def trim(plane: Array, rows: int, cols: int) -> Array:
    """Drop a margin from both ends of the first two axes."""
    return plane[rows : plane.shape[0] - rows, cols : plane.shape[1] - cols]


def larger(a: ArrayLike, b: ArrayLike) -> Array:
    """The maximum, in one instruction on a CPU. `jnp.maximum` needs several, to propagate NaN."""
    return jnp.where(jnp.greater(a, b), a, b)


def smaller(a: ArrayLike, b: ArrayLike) -> Array:
    return jnp.where(jnp.less(a, b), a, b)


def clamp(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    return smaller(larger(value, low), high)


def ramp(value: Array, low: float, high: float) -> Array:
    """From 0 at `low` to 1 at `high`."""
    return clamp((value - low) / (high - low), 0.0, 1.0)


def cropped(planes: Array, shape: Sequence[int]) -> Array:
    """The middle of the last two axes. Filters here drop their margin, and this aligns their results."""
    height, width = shape[-2:]
    top, left = (planes.shape[-2] - height) // 2, (planes.shape[-1] - width) // 2
    return planes[..., top : top + height, left : left + width]


def inset(planes: Array, margin: int) -> Array:
    """Drop a margin from both ends of the last two axes."""
    return planes[..., margin : planes.shape[-2] - margin, margin : planes.shape[-1] - margin]


def with_compact_gradient(fast: Callable[..., Any], compact: Callable[..., Any]) -> Callable[..., Any]:
    """Evaluate `fast`, but differentiate `compact`, which must compute the same.

    Sums of slices run fastest, but their gradient takes far longer to compile than a convolution's.
    """
    if not _gradients_are_compact.get():
        return fast
    function = jax.custom_jvp(fast)

    @partial(function.defjvp, symbolic_zeros=True)
    def _(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = {i: tangent for i, tangent in enumerate(tangents) if type(tangent) is not SymbolicZero}
        given = dict(enumerate(primals))
        return jax.jvp(
            lambda moved: compact(*(given | moved).values()), ({i: given[i] for i in moving},), (moving,)
        )

    return function


def correlated(planes: Array, kernel: Any, *, stride: int = 1, dilation: int = 1) -> Array:
    """Each plane under one 2-D kernel, or several (n, h, w), as a single operation. The margin is dropped."""
    kernels = jnp.asarray(kernel, planes.dtype).reshape(-1, 1, *kernel.shape[-2:])
    result = lax.conv_general_dilated(
        planes.reshape(-1, 1, *planes.shape[-2:]),
        kernels,
        (stride,) * 2,
        "VALID",
        None,
        (dilation,) * 2,
        precision="highest",
    )
    return result.reshape(*planes.shape[:-2], *kernel.shape[:-2], *result.shape[-2:])


def smoothed(planes: Array, taps: tuple[float, ...] = (1, 2, 1), step: int = 1) -> Array:
    """Convolve both axes with symmetric `taps`, `step` pixels apart, and drop the margin."""
    return with_compact_gradient(
        lambda x: _convolved(x, [tap / sum(taps) for tap in taps[len(taps) // 2 :]], step),
        lambda x: correlated(x, np.outer(taps, taps) / sum(taps) ** 2, dilation=step),
    )(planes)


def gaussian(planes: Array, width: ArrayLike, reach: int) -> Array:
    """Convolve with a Gaussian of standard deviation `width`, cut off at `reach`, and drop that margin."""
    taps = jnp.exp(-0.5 * np.arange(-reach, reach + 1, dtype=np.float32) ** 2 / (jnp.square(width) + 1e-3))
    return with_compact_gradient(
        lambda x, taps: _convolved(x, [taps[reach + i] for i in range(reach + 1)], 1),
        lambda x, taps: correlated(correlated(x, taps[:, None]), taps[None]),
    )(planes, materialize(taps / taps.sum()))


def _convolved(planes: Array, half_taps: Sequence[Array | float], step: int) -> Array:
    reach = (len(half_taps) - 1) * step
    for axis in (-2, -1):
        length = planes.shape[axis] - 2 * reach
        at = [_part(planes, i, length, axis) for i in range(0, 2 * reach + 1, step)]
        middle = len(at) // 2
        pairs = (tap * (at[middle - i] + at[middle + i]) for i, tap in enumerate(half_taps) if i)
        planes = materialize(reduce(add, pairs, half_taps[0] * at[middle]))
    return planes


def block_means(planes: Any, side: int) -> Any:
    """Of squares along the last two axes, in NumPy or JAX. Squares that the edge cuts short are left out."""
    rows, cols = planes.shape[-2] // side, planes.shape[-1] // side
    whole = planes[..., : rows * side, : cols * side]
    return whole.reshape(*planes.shape[:-2], rows, side, cols, side).mean((-3, -1))


def shrunk(planes: Array | Sequence[Array], factor: int) -> Array:
    """`block_means` in the form for a tile, which is quicker to run. Several stacks become one."""

    def by_slices(*stacks: Array) -> Array:
        # Rows first: that fuses with whatever makes the planes, and leaves less for the slower step.
        rows = jnp.concatenate(materialize([_phase_sum(stack, factor, -2) for stack in stacks]))
        return materialize(_phase_sum(materialize(rows), factor, -1) * (1 / factor**2))

    def at_once(*stacks: Array) -> Array:
        return correlated(jnp.concatenate(stacks), np.full((factor, factor), factor**-2), stride=factor)

    return with_compact_gradient(by_slices, at_once)(*(planes if isinstance(planes, Sequence) else [planes]))


def _phase_sum(planes: Array, factor: int, axis: int) -> Array:
    return reduce(add, (lax.slice_in_dim(planes, i, None, factor, axis) for i in range(factor)))


def enlarged(planes: Stack, factor: int, *, cubic: bool = False) -> Stack:
    """Undo `shrunk` by interpolation. It drops one coarse pixel at each side, or two if `cubic`."""
    reach = 2 if cubic else 1
    distances = abs((np.arange(factor) + 0.5) / factor - 0.5 - np.arange(-reach, reach + 1)[:, None])
    weights = (_catmull_rom(distances) if cubic else (1 - distances).clip(0)).astype(np.float32)

    def by_slices(planes: Stack) -> Stack:
        for axis, phases in ((2, weights[:, None, None, None, :]), (1, weights[:, None, None, :, None])):
            length = planes.shape[axis] - 2 * reach
            terms = (jnp.expand_dims(_part(planes, i, length, axis), axis + 1) for i in range(len(weights)))
            total = materialize(
                reduce(add, (term * weight for term, weight in zip(terms, phases, strict=True)))
            )
            planes = lax.collapse(total, axis, axis + 2)
        return planes

    def at_once(planes: Stack) -> Stack:
        phases = correlated(planes, np.einsum("ia,jb->abij", weights, weights))
        return phases.transpose(0, 3, 1, 4, 2).reshape(len(planes), factor * phases.shape[3], -1)

    return with_compact_gradient(by_slices, at_once)(planes)


def _catmull_rom(x: np.ndarray) -> np.ndarray:
    return np.where(x < 1, (1.5 * x - 2.5) * x**2 + 1, (x < 2) * (((2.5 - 0.5 * x) * x - 4) * x + 2))


def _part(planes: Array, start: int, length: int, axis: int) -> Array:
    return lax.slice_in_dim(planes, start, start + length, axis=axis)


def as_light(encoded: Any) -> Any:
    """Square a display-encoded value. That is close enough to linear light, and far cheaper than sRGB."""
    return encoded * abs(encoded)
