"""Fast pointwise operations on planes."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array


def larger(a: ArrayLike, b: ArrayLike) -> Array:
    """One instruction on a CPU, where jnp.maximum needs several to propagate NaN."""
    return jnp.where(jnp.greater(a, b), a, b)


def smaller(a: ArrayLike, b: ArrayLike) -> Array:
    return jnp.where(jnp.less(a, b), a, b)


def clamp(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
    return smaller(larger(value, low), high)
