"""The stages that turn an image into features at a quarter of its size, an eighth and a sixteenth."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.auto.network.layers import Features, as_features, as_planes, block, dense, gated, unshuffled
from jaxca.auto.network.weights import Weights
from jaxca.optics.warp import on_pixels
from jaxca.planes import BINOMIAL, Stack, clamp, inset, materialize, shrunk, smoothed
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

INPUT_REACH = 2  # The inputs lack this margin.
DEEPER_BLOCKS = {2: ("encode2",), 3: ("encode3", "encode3_again")}  # The deepest level costs the least time.


def encode(run: Runner, weights: Weights, image: Any, directions: Any) -> list[Any]:
    """The three frames of features. `directions` is the grid of `hints.direction_grid`."""
    features = [run(_FIRST, weights, image, directions)]
    for stage in _DEEPER:
        features.append(run(stage, weights, features[-1]))
    return features


def inputs_of(image: Stack, grid: Stack) -> Features:
    """What the first layers take, at half size. It is too large to keep, so the decoder computes it again."""
    red, green, blue = planes = clamp(image, 0.0, 1.0)
    colors = materialize(jnp.stack([2 * green - 1, 4 * (red - green), 4 * (blue - green)]))
    detail = 6 * (inset(colors, 2) - smoothed(colors, BINOMIAL))
    pixels = unshuffled(as_features(materialize(_limited(jnp.concatenate([inset(colors, 2), detail])))))
    directions = on_pixels(grid, pixels.shape[:2], GRID // 2).reshape(3, 2, *pixels.shape[:2])
    return jnp.concatenate([pixels, as_features(_derived_inputs(shrunk(planes, 2), directions))], axis=-1)


def _limited(inputs: Array) -> Array:
    """The soft limit lets faint fringes count beside strong edges."""
    return inputs / (1 + 0.5 * jnp.abs(inputs))


def _derived_inputs(cells: Stack, directions: Float[Array, "3 2 _ _"]) -> Stack:
    """What the first layer cannot form by itself, at half size. Fringes follow these shapes.

    They are green's slope along each direction, its curvature along the last, and the squares of the
    channels, which are close to the linear light that a lens spreads.
    """
    height, width = cells.shape[-2:]

    def at(down: int, right: int) -> Array:
        return cells[1, 1 + down : height - 1 + down, 1 + right : width - 1 + right]

    down, right = directions.swapaxes(0, 1)
    slopes = down * (at(1, 0) - at(-1, 0))[None] + right * (at(0, 1) - at(0, -1))[None]
    curvature = (
        down[2] ** 2 * (at(1, 0) + at(-1, 0) - 2 * at(0, 0))
        + right[2] ** 2 * (at(0, 1) + at(0, -1) - 2 * at(0, 0))
        + down[2] * right[2] * (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 2
    )
    light = inset(cells, 1) ** 2
    parts = (
        _limited(5 * slopes),
        _limited(5 * curvature[None]),
        3 * light[1:2] - 1,
        4 * (light[::2] - light[1:2]),
    )
    return materialize(jnp.concatenate(materialize(parts)))


def _first(image: Stack, grid: Stack, weights: Weights) -> Stack:
    x = gated(dense(weights["down1"], unshuffled(inputs_of(image, grid))))
    return as_planes(block(weights, "encode1", x))


def _deeper(finer: Stack, weights: Weights, level: int) -> Stack:
    x = dense(weights[f"down{level}"], unshuffled(as_features(finer)))
    for name in DEEPER_BLOCKS[level]:
        x = block(weights, name, x)
    return as_planes(x)


_FIRST = Stage(_first, (Reads(INPUT_REACH + 4), Reads(2, GRID)), step=4, tile=(128, 256))
_DEEPER = [
    Stage(_deeper, (Reads(2 * len(blocks)),), step=2, options=(level,), tile=(64, 64))
    for level, blocks in DEEPER_BLOCKS.items()
]
