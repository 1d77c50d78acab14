"""The schedules of the false color filter. They decide its speed, and change a result only by rounding."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxca.filters.params import Radii
from jaxca.planes import materialize
from jaxca.runtime.devices import has_accelerator

Result = TypeVar("Result")


class Form(Enum):
    """How a window visits its offsets."""

    UNROLLED = auto()  # One fused loop: the fastest on a CPU, but slow to compile, above all its gradient.
    STACKED = auto()  # `vmap` over the offsets, on planes as deep as the window.
    LOOPED = auto()  # `lax.scan` over the offsets, where that stack would be too large.

    def map(self, function: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
        """Python's `map`, as one `vmap` unless unrolled: there the planes would outgrow a CPU's cache."""
        if self is Form.UNROLLED:
            return list(map(function, *arguments))
        leaves, tree = jax.tree.flatten(jax.vmap(function)(*map(jnp.array, arguments)))
        return [jax.tree.unflatten(tree, parts) for parts in zip(*map(jnp.unstack, leaves), strict=True)]

    def materialize(self, planes: Result) -> Result:
        """Only unrolled taps would compute a plane again. The others spare the time to compile a call."""
        return materialize(planes) if self is Form.UNROLLED else lax.optimization_barrier(planes)


class Use(Enum):
    """What a form is chosen for."""

    EXACT = auto()
    SOFT = auto()  # One call of the soft filter, or its gradient.
    GRADIENT = auto()  # The exact filter's gradient, or many steps of tuning.


_MAX_UNROLLED_RADIUS = 16  # Compile time grows faster than the radius.
# In numbers. A stack must fit a CPU's cache or an accelerator's memory, where a gradient keeps about 16.
_MAX_STACK_ON_CPU = {Use.SOFT: 2**18}
_MAX_STACK_ELSEWHERE = {Use.EXACT: 2**27, Use.SOFT: 2**23, Use.GRADIENT: 2**23}


def form_for(use: Use, pixels: int, radii: Radii, *, on_cpu: bool) -> Form:
    """The form that suits planes of this size on a CPU, or else on an accelerator."""
    if on_cpu and use is Use.EXACT and max(radii) <= _MAX_UNROLLED_RADIUS:
        return Form.UNROLLED
    stack = 4 * (2 * max(radii) + 1) * pixels  # Two channels, in two directions.
    limits = _MAX_STACK_ON_CPU if on_cpu else _MAX_STACK_ELSEWHERE
    return Form.STACKED if stack <= limits.get(use, 0) else Form.LOOPED


@jax.custom_jvp
def shared(plane: Array) -> Array:
    """Mark a plane that a gradient should compute once. XLA would copy its code into each of many loops."""
    return plane


@shared.defjvp
def _shared_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    if has_accelerator():
        return primals[0], tangents[0]
    # Under a plain `jit`, XLA drops barriers before it fuses, but it never repeats a division. The barrier
    # lasts long enough to hide that this one is by 1, and the power gives the ones every axis of `vmap`.
    ones = lax.optimization_barrier(lax.stop_gradient(primals[0]) ** 0)
    return primals[0] / ones, tangents[0] / ones
