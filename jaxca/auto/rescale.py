"""The stages that halve an image, and that carry a change made at half size back to the whole."""

import jax.numpy as jnp

from jaxca.planes import Stack, clamp, enlarged, inset, materialize, shrunk, smoothed
from jaxca.runtime.stage import Reads, Stage

_FLAT = 1e-5  # Below this energy of green's detail, a slope would follow noise.
_MAX_SLOPE = 1.5  # Of a change against green's detail. A steeper one would ring.


def _halve(image: Stack, _: None) -> Stack:
    return shrunk(image, 2)


def _carry_up(image: Stack, before: Stack, after: Stack, _: None) -> Stack:
    """A change that followed green's finest detail at half size follows it at full size too."""
    small = materialize(jnp.concatenate([after - before, before[1:2]]))
    detail = inset(small, 1) - smoothed(small)
    products = smoothed(materialize(detail * detail[3:]))
    slope = clamp(products[:3] / (products[3:] + _FLAT), -_MAX_SLOPE, _MAX_SLOPE)
    large = enlarged(materialize(jnp.concatenate([inset(small, 2), slope])), 2, cubic=True)
    return image + large[:3] + large[4:] * (image[1:2] - large[3:4])


HALVE = Stage(_halve, (Reads(0),), step=2, tile=(128, 768))
CARRY_UP = Stage(_carry_up, (Reads(0), Reads(4, 2), Reads(4, 2)), overwrites=True, tile=(128, 768))
