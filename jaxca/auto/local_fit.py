"""Least squares in a sliding window, on planes of local moments."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxca.planes import larger, stored

CELL = 4  # Wide windows work on cells of this side.


def solve(
    rows: Float[Array, "regressors signals *points"],
) -> tuple[Float[Array, "regressors targets *points"], Float[Array, "regressors targets *points"]]:
    """Solve the normal equations at every point, by Gauss-Jordan elimination.

    `rows` holds each regressor's moments with the regressors and then the targets. The results are the
    coefficients, and the variance that each regressor explains beyond those before it.
    """
    size = len(rows)
    numbers = np.arange(size).reshape(size, *[1] * (rows.ndim - 1))

    def eliminate(rows: Array, index: Array) -> tuple[Array, Array]:
        row = lax.dynamic_index_in_dim(rows, index)
        scaled = stored(row / larger(lax.dynamic_index_in_dim(row, index, 1), 1e-12))
        others = rows - lax.dynamic_index_in_dim(rows, index, 1) * scaled
        return jnp.where(numbers == index, scaled, others), (row * scaled)[0, size:]

    rows, explained = lax.scan(eliminate, rows, jnp.arange(size))
    return rows[:, size:], explained


def deviation(variance: Array) -> Array:
    """A root whose gradient stays finite on flat areas."""
    return jnp.sqrt(larger(variance, 0.0) + 1e-8)


def change_for(encoded: Array, light_change: Array) -> Array:
    """The change of an encoded value that changes its `as_light` by this much, stopping at black."""
    return deviation(encoded**2 + light_change) - deviation(encoded**2)


def flat(planes: Array) -> Array:
    """Merge the leading axes into one stack."""
    return planes.reshape(-1, *planes.shape[-2:])
