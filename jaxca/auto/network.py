"""A small U-Net that tells fringes from real color. `tuning/fit_network.py` fits its weights.

The encoder looks at a place. The decoder also gets a context, pooled from the encoder's view of the whole
frame, because a lens does the same to every edge and a violet flower does not. Images here are (n, h, w, 3).
"""

import functools
from importlib import resources
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxca.color import luma_of_planes
from jaxca.planes import BINOMIAL, clamp, inset, materialize, shrunk, smoothed

Weights = dict[str, Any]  # A matrix and a bias for each layer's name.
Images = Float[Array, "n h w 3"]
Changes = Float[Array, "n rows cols 3"]  # Without padding, they lack the margin.
# From `hints.directions`, for each image or each cell of two by two pixels.
Directions = Float[Array, "3 2 n _ _"]
Features = list[Array]  # At a half of the size, a quarter, an eighth and a sixteenth.

WIDTHS = (16, 32, 48, 64)
CONTEXT = 32
STEM = 24  # The first layer's width. The decoder gets only `WIDTHS[0]` of these features.
HINTS = 6  # From `hints.fault_sizes`.
PATCH = 128  # The side of the squares that it was fitted on.
MARGIN = 47  # How far it sees. Without padding, a result lacks this margin.
STEM_REACH = 3  # The first layer lacks this margin, and so must directions that are given for each cell.


def encode(weights: Weights, images: Images, directions: Directions, padding: str) -> Features:
    """`padding` is "SAME" for patches. Tiles take "VALID", and so do not depend on where they were cut."""
    planes = clamp(jnp.moveaxis(images, -1, 0), 0.0, 1.0)
    if padding == "SAME":
        planes = jnp.pad(planes, ((0, 0), (0, 0), *[(STEM_REACH, STEM_REACH)] * 2), "edge")
    red, green, blue = planes
    colors = materialize(jnp.stack([2 * green - 1, 4 * (red - green), 4 * (blue - green)]))
    detail = 6 * (inset(colors, 2) - smoothed(colors, BINOMIAL))
    inputs = materialize(_limited(jnp.concatenate([inset(colors, 2), detail])))
    stem = _convolved(weights["stem"], _unshuffled(jnp.moveaxis(inputs, 0, -1)), 2, "VALID")
    clues = _clues(shrunk(inset(planes, 1), 2), directions)
    features = [materialize(stem + _dense(weights["clues"], jnp.moveaxis(clues, 0, -1)))]
    for level in range(1, len(WIDTHS)):
        halved = _dense(weights[f"down{level}"], _unshuffled(features[-1]))
        features.append(_block(weights, f"encode{level}", halved, padding))
    return features


def _limited(inputs: Array) -> Array:
    """The soft limit lets faint fringes count beside strong edges."""
    return inputs / (1 + 0.5 * jnp.abs(inputs))


def _clues(cells: Array, directions: Directions) -> Array:
    """What the first layer cannot form by itself, at half size. Fringes follow these shapes.

    They are green's slope along each direction, its curvature along the last, and the squares of the
    channels, which are close to the linear light that a lens spreads.
    """
    height, width = cells.shape[-2:]

    def at(down: int, right: int) -> Array:
        return cells[1, :, 1 + down : height - 1 + down, 1 + right : width - 1 + right]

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


def pooled(weights: Weights, features: Features, hints: Float[Array, " hints"]) -> Float[Array, " context"]:
    """The context: a mean over all patches, in which each cell counts by how much it tells."""
    cells = features[-1].reshape(-1, WIDTHS[-1])
    cells = _gated(_dense(weights["notice"], cells))
    worth = jax.nn.softplus(_dense(weights["worth"], cells)) ** 2
    mean = (worth * cells).mean(axis=0) / (worth.mean(axis=0) + 0.01)
    summary = jnp.concatenate([mean, hints])[None]
    hidden = _gated(_dense(weights["summary"], summary))
    return jnp.tanh(_dense(weights["context"], jnp.concatenate([summary, hidden], axis=1)))[0]


def decode(
    weights: Weights, images: Images, features: Features, context: Float[Array, " context"], padding: str
) -> Changes:
    """The change to all three channels."""
    *skips, x = features
    x = _block(weights, f"decode{len(skips)}", x, padding, context, side=1)
    for level, skip in reversed(list(enumerate(skips))):
        x = _shuffled(_dense(weights[f"up{level}"], x))
        x = _block(weights, f"decode{level}", x + _middle(skip, x)[..., : WIDTHS[level]], padding, context)
    return _change(_shuffled(_convolved(weights["head"], x, 3, padding)), images)


def _change(outputs: Float[Array, "n rows cols 4"], images: Images) -> Changes:
    """Three outputs are added, and the fourth scales the pixel's own color, which keeps its finest detail."""
    planes = clamp(jnp.moveaxis(_middle(images, outputs), -1, 0), 0.0, 1.0)
    luma = luma_of_planes(*planes)
    *added, graying = jnp.moveaxis(outputs, -1, 0)
    # The same stray light changes a dark value more than a bright one.
    changes = (
        0.03 * own / (plane + 0.2) + 0.3 * graying * (luma - plane)
        for own, plane in zip(added, planes, strict=True)
    )
    return jnp.stack(list(changes), -1)


@functools.cache
def shipped() -> Weights:
    with resources.files("jaxca").joinpath("presets/network.npz").open("rb") as file, np.load(file) as arrays:
        names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
        return {
            name: tuple(np.float32(arrays[f"{name}.{part}"]) for part in ("matrix", "bias")) for name in names
        }


def _block(
    weights: Weights, name: str, x: Array, padding: str, context: Array | None = None, side: int = 3
) -> Array:
    (matrix, bias), (mixing, mixing_bias) = weights[name], weights[f"{name}_mix"]
    if context is not None:  # It shifts and scales the features. Folded into the weights, that costs no time.
        shifts, scales = jnp.split(_dense(weights[f"{name}_context"], context[None])[0], [len(bias)])
        bias, mixing = bias + shifts, mixing * (1 + scales[:, None])
    change = _dense((mixing, mixing_bias), _gated(_convolved((matrix, bias), x, side, padding)))
    return _middle(x, change) + change


def _gated(x: Array) -> Array:
    """One half times a sigmoid of the other. The algebraic sigmoid is much quicker than the exponential."""
    value, gate = jnp.split(x, 2, axis=-1)
    return value * (0.5 + 0.5 * gate * lax.rsqrt(1 + gate**2))


def _convolved(layer: tuple[Array, Array], x: Array, side: int, padding: str) -> Array:
    matrix, bias = layer
    kernel = matrix.reshape(side, side, x.shape[-1], -1)
    layout = ("NHWC", "HWIO", "NHWC")
    result = lax.conv_general_dilated(x, kernel, (1, 1), padding, None, None, layout, precision="highest")
    return result + bias[None, None, None]


def _dense(layer: tuple[Array, Array], x: Array) -> Array:
    matrix, bias = layer
    result = jnp.matmul(x.reshape(-1, x.shape[-1]), matrix, precision="highest") + bias[None]
    return result.reshape(*x.shape[:-1], -1)


def _shuffled(x: Array) -> Array:
    """Spread each pixel's features over two by two pixels."""
    count, height, width, _ = x.shape
    return x.reshape(count, height, width, 2, -1).swapaxes(2, 3).reshape(count, 2 * height, 2 * width, -1)


def _unshuffled(x: Array) -> Array:
    """Gather two by two pixels into one. XLA's strided convolutions are slower than this."""
    count, height, width, _ = x.shape
    rows = x.reshape(count, height // 2, 2, width // 2, -1)
    return rows.swapaxes(2, 3).reshape(count, height // 2, width // 2, -1)


def _middle(x: Array, like: Array) -> Array:
    margin = (x.shape[1] - like.shape[1]) // 2
    return x[:, margin : x.shape[1] - margin, margin : x.shape[2] - margin]
