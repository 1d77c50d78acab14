"""What the whole frame, and the surroundings of each place, say about the lens.

A lens does the same to every edge, and a violet flower does not. But a fast lens also changes its fringes
with the distance, so the decoder gets both. Each is a mean of the cells' attention values, by their weights.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.auto.network.layers import as_features, as_planes, dense, gated
from jaxca.auto.network.weights import PLACE_CONTEXT, Weights
from jaxca.planes import Stack, clamp, larger, smoothed
from jaxca.runtime.kernels import Kernel, array_module
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

PLACE_REACH = 6  # In cells of `GRID` pixels.
_PLACE_TAPS = tuple(PLACE_REACH + 1 - abs(offset) for offset in range(-PLACE_REACH, PLACE_REACH + 1))
_EDGE_VARIANCE = 0.02  # Of a cell with a plain edge. Attention weights are multiples of this.
_ONE_LEVEL = 1 / 255
_LEAST_WEIGHT = 0.01  # A mean over less attention than this fades to zero.


class Context(NamedTuple):
    frame: Any  # One vector.
    strength: Any  # The estimated size of the frame's fringes, in 8-bit levels.
    places: Any  # For each cell, its attention weight and its weighted values.


def context_of(run: Runner, weights: Weights, image: Any, coarsest: Any, hints: Any) -> Context:
    """`coarsest` is the encoder's last frame, and `hints` come from `hints.fault_sizes`."""
    cells = run(_ATTEND, weights, image, coarsest)
    frame, strength = _of_frame(weights, cells.sum(axis=(1, 2)), hints)
    # Arithmetic on a JAX array would compile each operation anew in every process.
    strength = array_module(strength).asarray(strength)
    return Context(frame, strength, cells[: 1 + PLACE_CONTEXT])


def of_places(places: Stack) -> Stack:
    """How much evidence lies around each cell, and its mean. This drops a margin of `PLACE_REACH`."""
    means = smoothed(places, _PLACE_TAPS)
    return jnp.concatenate([means[:1] / (means[:1] + 1), means[1:] / (means[:1] + _LEAST_WEIGHT)])


@Kernel
def _of_frame(
    weights: Weights, sums: Float[Array, " n"], hints: Float[Array, " hints"]
) -> tuple[Array, Array]:
    summary = jnp.concatenate([sums[1 + PLACE_CONTEXT :] / (sums[0] + _LEAST_WEIGHT), hints[:-1]])
    hidden = gated(dense(weights["summary"], summary) + dense(weights["halving"], hints[-1:]))
    context = jnp.tanh(dense(weights["context"], jnp.concatenate([summary, hidden])))
    return context, jnp.expm1(dense(weights["strength"], context)[0])


def _attend(image: Stack, coarsest: Stack, weights: Weights) -> Stack:
    """Each cell's attention weight, and that times its values for the place and for the frame."""
    values = gated(dense(weights["attention_values"], as_features(coarsest)))
    learned = jax.nn.softplus(dense(weights["attention_weights"], values)) ** 2
    # A frame can hold any number of flat cells, which must not outweigh its few edges.
    weight = as_planes(learned) * _edge_variance(image) / _EDGE_VARIANCE
    values = jnp.concatenate([dense(weights["place_values"], values), values], axis=-1)
    return jnp.concatenate([weight, weight * as_planes(values)])


def _edge_variance(image: Stack) -> Stack:
    """Of green, in each cell and the nearer half of its neighbors.

    An edge without any color says nothing about the lens: an editor drew it, or took its color out.
    """
    red, green, blue = clamp(image, 0.0, 1.0)
    planes = jnp.stack([green, green**2, (red - green) ** 2 + (blue - green) ** 2])
    rows = planes.reshape(len(planes), -1, GRID, green.shape[1]).mean(axis=2)
    mean, square, color = jnp.split(smoothed(rows.reshape(*rows.shape[:2], -1, GRID).mean(axis=3)), 3)
    return larger(square - mean**2, 0.0) * color / (color + _ONE_LEVEL**2)


_ATTEND = Stage(_attend, (Reads(GRID), Reads(0, GRID)), step=GRID, tile=(256, 512))
