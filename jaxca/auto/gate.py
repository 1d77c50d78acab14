"""A very small per-pixel network that decides how much of each proposed correction a pixel gets.

It only blends proposals that were computed from the image, with "no change" among them, so it cannot
invent a color. tuning/gates.py fits its weights.
"""

from functools import cache, reduce
from importlib import resources
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.planes import clamp, larger, stored, with_compact_gradient

Layers = list[tuple[Array, Array]]  # A matrix and a bias each.


class Proposals(NamedTuple):
    """What a stage offers the gate. Points are the pixels of a plane, or a flat sample of them."""

    changes: Float[Array, "proposals 2 *points"]  # To red and to blue.
    features: Float[Array, "features *points"]  # Each within about [-1, 1].
    limits: Float[Array, "2 2 *points"]  # The least and the most change, whatever the gate says.


def blend(
    layers: Layers, proposals: Proposals, context: Float[Array, " context"]
) -> Float[Array, "2 *points"]:
    """The changes to red and blue. `context` holds the features that a whole image shares."""
    count = len(proposals.features)
    (matrix, bias), *rest = layers
    first = matrix[:, :count], bias + jnp.matmul(matrix[:, count:], context, precision="highest")
    shares = _run([first, *rest], proposals.features.reshape(count, -1)).reshape(proposals.changes.shape)
    total = with_compact_gradient(_mixed_in_turn, _mixed_at_once)(shares, proposals.changes)
    return stored(clamp(total, *proposals.limits))


def _mixed_in_turn(shares: Array, changes: Array) -> Array:
    weights = [larger(share, 0.0) for share in shares]
    total = reduce(add, (weight * change for weight, change in zip(weights, changes, strict=True)))
    return total / larger(reduce(add, weights), 1.0)


def _mixed_at_once(shares: Array, changes: Array) -> Array:
    weights = larger(shares, 0.0)
    return (weights * changes).sum(axis=0) / larger(weights.sum(axis=0), 1.0)


def _run(layers: Layers, inputs: Float[Array, "inputs points"]) -> Float[Array, "outputs points"]:
    for depth, (matrix, bias) in enumerate(layers):
        inputs = (
            jnp.matmul(matrix, larger(inputs, 0.0) if depth else inputs, precision="highest") + bias[:, None]
        )
    return inputs


@cache
def shipped(name: str) -> Layers:
    """The fitted layers of the "halo" or the "fringe" gate."""
    with (
        resources.files("jaxca").joinpath(f"presets/{name}-gate.npz").open("rb") as file,
        np.load(file) as arrays,
    ):
        return [(arrays[f"matrix{i}"], arrays[f"bias{i}"]) for i in range(len(arrays) // 2)]
