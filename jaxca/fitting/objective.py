"""The false color filter's loss on crops: soft to descend on, hard to judge by."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxca.filters.false_color import filter_for, margin
from jaxca.filters.forms import Use
from jaxca.filters.operators import operators_for
from jaxca.filters.params import Params, Radii
from jaxca.fitting.constraints import Coordinates
from jaxca.fitting.crops import Crops
from jaxca.fitting.sharding import map_over_pairs
from jaxca.runtime.kernels import ONE_THREAD, Kernel

Loss = Callable[[jax.Array, jax.Array], jax.Array]  # (corrected, truth) -> scalar
Score = Callable[[Params, Radii], np.ndarray]  # The loss of each crop.

_CROPS_PER_CALL = 64  # So that sets of any size share a compilation.


def crop_loss(loss: Loss, params: Params, radii: Radii, crop: Any, softness: Any = 0.0) -> jax.Array:
    """Filter one crop within its context and compare it with the truth."""
    side = crop.truth.shape[0]
    context = (crop.observed.shape[0] - side) // 2
    rows, cols = (slice(context - extent, context + side + extent) for extent in margin(radii))
    red, green, blue = (crop.observed[rows, cols, channel] for channel in range(3))
    red_stages, blue_stages = filter_for(
        Use.GRADIENT, (red, green, blue), params, radii, operators_for(softness)
    )
    green = crop.observed[context:-context, context:-context, 1]
    value = loss(jnp.stack([green + red_stages.output, green, green + blue_stages.output], -1), crop.truth)
    if jnp.shape(value) != ():
        raise ValueError(f"loss returned shape {jnp.shape(value)}; return one number, such as the mean.")
    return value


@dataclass(frozen=True)
class SoftLoss:
    """One crop's loss at some coordinates. Equal instances share their compiled gradient."""

    loss: Loss
    coordinates: Coordinates
    radii: Radii

    def __call__(self, free: dict[str, Any], crop: Crops, softness: jax.Array) -> jax.Array:
        return crop_loss(self.loss, self.coordinates.params(free), self.radii, crop, softness)


def hard_score(loss: Loss, crops: Crops) -> Score:
    """The exact filter's loss on each of these crops. Each pair of radii compiles once, in any thread."""
    count = len(crops.truth)
    chunks = [
        jax.device_put(
            Crops(*(array.take(range(at, at + _CROPS_PER_CALL), 0, mode="clip") for array in crops))
        )
        for at in range(0, count, _CROPS_PER_CALL)
    ]

    def score(params: Params, radii: Radii) -> np.ndarray:
        kernel, params = _score_kernel(loss, radii), jax.tree.map(np.float32, params)
        return np.concatenate([kernel(params, chunk) for chunk in chunks], dtype=float)[:count]

    return score


@lru_cache(maxsize=32)
def _score_kernel(loss: Loss, radii: Radii) -> Kernel:
    def losses(params: Params, crops: Crops) -> jax.Array:
        return map_over_pairs(lambda params, crop: crop_loss(loss, params, radii, crop), params, crops)

    return Kernel(losses, ONE_THREAD)
