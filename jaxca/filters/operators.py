"""The decisions of the false color filter that have a soft form.

These are the ones at which its result can jump. A maximum is continuous and has a gradient as it is, so
it is softened only where its arguments tie on every flat area.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array

from jaxca.planes import clamp, larger

_NARROWEST_BAND = 1e-12  # What a traced softness of 0 becomes: far below any difference that matters.


class Operators:
    """The exact operators."""

    def greater(self, a: ArrayLike, b: ArrayLike) -> Array:
        """How true a > b is, in the form that `select` takes."""
        return jnp.greater(a, b)

    def select(self, condition: Array, if_true: ArrayLike, if_false: ArrayLike) -> Array:
        return jnp.where(condition, if_true, if_false)

    def maximum(self, a: ArrayLike, b: ArrayLike) -> Array:
        return larger(a, b)


@dataclass(frozen=True)
class SoftOperators(Operators):
    """A comparison rises smoothly from 0 to 1 over a band of width `softness`, and a selection blends.

    Outside the band the operators are exact, which a sigmoid never is, and they need no exponential.
    """

    softness: ArrayLike

    def greater(self, a: ArrayLike, b: ArrayLike) -> Array:
        # The band starts at a tie, so that a tie stays false. Ties are everywhere in 8-bit images, and a
        # centered band would keep them at one half however small the softness.
        return _smoothstep(self._in_bands(a, b))

    def select(self, condition: Array, if_true: ArrayLike, if_false: ArrayLike) -> Array:
        return _blend(condition, if_true, if_false)

    def maximum(self, a: ArrayLike, b: ArrayLike) -> Array:
        # Here a tie is harmless, so the band is centered and neither argument is favored.
        return self.select(_smoothstep(self._in_bands(a, b) + 0.5), a, b)

    def _in_bands(self, a: ArrayLike, b: ArrayLike) -> Array:
        return jnp.subtract(a, b) * (1 / jnp.maximum(self.softness, _NARROWEST_BAND))


def operators_for(softness: Any) -> Operators:
    """The exact operators for a softness known to be 0, else the soft ones."""
    if np.shape(softness) != () or isinstance(softness, str | None):
        raise TypeError(
            f"softness is {softness!r}; pass one number, such as 0.01, or 0 for the exact filter."
        )
    if isinstance(softness, jax.core.Tracer):
        return SoftOperators(softness)
    if not 0 <= (width := float(softness)) <= 1:
        raise ValueError(f"softness is {width:g}; choose from 0 (exact) to 1 (white), such as 0.01.")
    return SoftOperators(softness) if width else Operators()


@jax.custom_jvp
def _blend(weight: Array, a: ArrayLike, b: ArrayLike) -> Array:
    return weight * a + (1 - weight) * b  # In this form a weight of 0 or 1 gives exactly b or a.


@_blend.defjvp
def _blend_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # Subtracting first gives exactly 0 at a tie. Autodiff subtracts two products, and a narrow band's
    # steep slope would multiply their rounding error.
    (weight, a, b), (d_weight, d_a, d_b) = primals, tangents
    return _blend(weight, a, b), (a - b) * d_weight + weight * d_a + (1 - weight) * d_b


@jax.custom_jvp
def _smoothstep(position: Array) -> Array:
    t = clamp(position, 0.0, 1.0)
    return t * t * (3 - 2 * t)


@_smoothstep.defjvp
def _smoothstep_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The slope is already 0 where the clamp acts; autodiff would spend as much again on masking it.
    t = clamp(primals[0], 0.0, 1.0)
    return _smoothstep(primals[0]), 6 * t * (1 - t) * tangents[0]
