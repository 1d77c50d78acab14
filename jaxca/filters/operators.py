"""Maximum, minimum, comparison and selection: every decision that the false color filter makes."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array


class Operators:
    """The exact operators. All others are built from `greater` and `select`."""

    def greater(self, a: ArrayLike, b: ArrayLike) -> Array:
        """How true a > b is, in the form that `select` takes."""
        return jnp.greater(a, b)

    def select(self, condition: Array, if_true: ArrayLike, if_false: ArrayLike) -> Array:
        return jnp.where(condition, if_true, if_false)

    def maximum(self, a: ArrayLike, b: ArrayLike) -> Array:
        # One instruction on a CPU, where jnp.maximum needs several to propagate NaN.
        return self.select(self.greater(a, b), a, b)

    def minimum(self, a: ArrayLike, b: ArrayLike) -> Array:
        return self.select(self.greater(b, a), a, b)


@dataclass(frozen=True)
class SoftOperators(Operators):
    """Comparisons become sigmoids of width `softness`, and selections become blends."""

    softness: ArrayLike

    def greater(self, a: ArrayLike, b: ArrayLike) -> Array:
        return jax.nn.sigmoid(jnp.subtract(a, b) / self.softness)

    def select(self, condition: Array, if_true: ArrayLike, if_false: ArrayLike) -> Array:
        return condition * if_true + (1 - condition) * if_false


def operators_for(softness: ArrayLike) -> Operators:
    """The exact operators for a plain 0, else the soft ones."""
    return Operators() if isinstance(softness, int | float) and softness == 0 else SoftOperators(softness)
