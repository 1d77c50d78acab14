"""The stages that turn features, context and sensitivity into a change of the image.

The coarse one also tells where anything needs doing. The fine one skips the tiles where nothing does.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto.network.context import PLACE_REACH, of_places
from jaxca.auto.network.encoder import STEM_REACH, stem
from jaxca.auto.network.layers import (
    Features,
    as_features,
    as_planes,
    block,
    convolved,
    dense,
    middle,
    shuffled,
)
from jaxca.auto.network.weights import WIDTHS, Weights
from jaxca.auto.sensitivity import SENSITIVITY_STEP, weight_at
from jaxca.color import luma_of_planes
from jaxca.planes import Stack, clamp, cropped, enlarged, inset, materialize, shrunk, smoothed
from jaxca.runtime.stage import GRID, Reads, Stage

# Over these log odds of a visible fringe, the change sets in. The coarse stage gives them as 0 and 1.
NEED = (-2.0, -0.5)


def _coarse(sensitivity: Stack, eighth: Stack, sixteenth: Stack, places: Stack, values: Any) -> Stack:
    """At an eighth of the size: the need for a change, and then the features."""
    weights, context = values
    x = as_features(sixteenth) + dense(weights["place"], as_features(of_places(places)))
    x = _told(weights["sensitivity3"], x, shrunk(sensitivity, 4))
    x = block(weights, "decode3", block(weights, "bottom", x, context), context, side=1)
    x = _merged(weights, 2, x, as_features(eighth), shrunk(sensitivity, 2), context)
    need = (dense(weights["need"], x) - NEED[0]) / (NEED[1] - NEED[0])
    return jnp.concatenate([as_planes(need), as_planes(x)])


def _fine(
    image: Stack,
    seen: Stack,
    grid: Stack,
    quarter: Stack,
    sensitivity: Stack,
    coarse: Stack,
    values: Any,
    is_halved: bool,
) -> Stack:
    """`seen` is what the encoder saw: `image` itself, or its half."""
    weights, context, evidence, min_weight = values
    x = _merged(weights, 1, as_features(inset(coarse[1:], 1)), as_features(quarter), sensitivity, context)
    finest = stem(weights, seen, grid, WIDTHS[0])
    x = _merged(weights, 0, x, finest, sensitivity.repeat(2, axis=1).repeat(2, axis=2), context)
    heads = convolved(weights["head"], x, 3), dense(weights["detail_head"], x)[1:-1, 1:-1]
    factors = jnp.concatenate([as_planes(shuffled(head)) for head in heads])
    need = cropped(enlarged(coarse[:1], 8), factors.shape)
    weight = materialize(weight_at(sensitivity, evidence, min_weight))
    weight = cropped(enlarged(weight, SENSITIVITY_STEP), factors.shape)
    factors = materialize(weight * clamp(need, 0.0, 1.0) * factors)
    return _changed(image, enlarged(inset(factors, 1), 2) if is_halved else factors)


def _merged(
    weights: Weights, level: int, coarser: Features, skip: Features, sensitivity: Stack, context: Array
) -> Features:
    x = skip + middle(shuffled(dense(weights[f"up{level}"], coarser)), skip)
    return block(weights, f"decode{level}", _told(weights[f"sensitivity{level}"], x, sensitivity), context)


def _told(layer: tuple[Array, Array], x: Features, sensitivity: Stack) -> Features:
    matrix, bias = layer
    return x + as_features(4 * cropped(sensitivity, x.shape[:2]) - 2) * matrix[None] + bias[None, None]


def _changed(image: Stack, factors: Stack) -> Stack:
    """The network gives factors for planes of the image itself, so a rim finer than it saw can still go.

    For each channel, one factor adds light and one adds green's finest detail. Two more take out the pixel's
    color, and the finest detail of that color. The constants only bring the factors near 1.
    """
    planes = materialize(clamp(image, 0.0, 1.0))
    planes, detail = inset(planes, 1), inset(planes, 1) - smoothed(planes)
    added, graying, following, smoothing = jnp.split(factors, (3, 4, 7))
    # The same stray light changes a dark value more than a bright one.
    change = 0.03 * added / (planes + 0.2) + 0.3 * graying * _toward_gray(planes)
    return inset(image, 1) + change + 0.3 * following * detail[1:2] + smoothing * _toward_gray(detail)


def _toward_gray(planes: Stack) -> Stack:
    return luma_of_planes(*planes)[None] - planes


COARSE = Stage(
    _coarse, (Reads(8), Reads(1, 2), Reads(2, 4), Reads(2 + PLACE_REACH, 4)), step=2, tile=(128, 128)
)


@functools.cache
def fine_stage(is_halved: bool) -> Stage:
    """Enlarging the factors takes one more cell of margin at every level."""
    scale, cells = 1 + is_halved, 2 + is_halved
    reads = (
        Reads(1),
        Reads(STEM_REACH + 2 * cells, scale),
        Reads(2, scale * GRID),
        Reads(cells, scale * 4),
        Reads(cells, scale * SENSITIVITY_STEP),
        Reads(cells, scale * 8),
    )
    return Stage(_fine, reads, options=(is_halved,), is_sparse=True, tile=(scale * 96, scale * 192))
