"""Extremes over a square around each pixel of a tile. They wrap around it, as its blur does."""

import jax.numpy as jnp
from jaxtyping import Array, Float

Planes = Float[Array, "c h w"]


def local_maximum(planes: Planes, radius: int) -> Planes:
    """By doubling: a few shifts rather than one per pixel of the window."""
    for axis in (-2, -1):
        reach = 0
        while reach < radius:
            shift = min(2 * reach + 1, radius - reach)
            planes = jnp.maximum(
                planes, jnp.maximum(jnp.roll(planes, shift, axis), jnp.roll(planes, -shift, axis))
            )
            reach += shift
    return planes


def local_minimum(planes: Planes, radius: int) -> Planes:
    return -local_maximum(-planes, radius)
