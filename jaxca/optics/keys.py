"""Random keys, however the caller spells them."""

from typing import Any

import jax
import jax.numpy as jnp


def as_key(key: Any) -> jax.Array:
    """Accept a JAX key, old style or new, or an integer seed."""
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", ())
    if dtype is not None and shape == () and jnp.issubdtype(dtype, jax.dtypes.prng_key):
        return key
    if dtype == jnp.uint32 and shape == (2,):
        return jax.random.wrap_key_data(key)
    if isinstance(key, int) or (dtype is not None and shape == () and jnp.issubdtype(dtype, jnp.integer)):
        return jax.random.key(key)
    raise TypeError(f"key is {key!r}; pass one key from jax.random.key(seed), or an integer seed.")
