"""The stages that turn features, context and sensitivity into a change of the image.

The coarse one also tells where anything needs doing. The fine one skips the tiles where nothing does.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto.network.context import PLACE_REACH, of_places
from jaxca.auto.network.encoder import INPUT_REACH, inputs_of
from jaxca.auto.network.layers import (
    Features,
    as_features,
    as_planes,
    block,
    branch,
    dense,
    middle,
    shuffled,
)
from jaxca.auto.network.weights import Weights
from jaxca.auto.sensitivity import SENSITIVITY_STEP, weight_at
from jaxca.color import luma_of_planes
from jaxca.planes import Stack, clamp, cropped, enlarged, inset, materialize, shrunk, smoothed
from jaxca.runtime.stage import GRID, Reads, Stage

# Over these log odds of a visible fringe, the change sets in. The coarse stage gives them as 0 and 1.
NEED = (-1.2, -0.2)


def _coarse(sensitivity: Stack, eighth: Stack, sixteenth: Stack, places: Stack, values: Any) -> Stack:
    """At an eighth of the size: the need for a change, and then the features."""
    weights, context = values
    x = as_features(sixteenth) + dense(weights["place"], as_features(of_places(places)))
    x = _conditioned(weights["sensitivity3"], x, shrunk(sensitivity, 4))
    x = block(weights, "decode3", block(weights, "bottom", x, context), context, side=1)
    x = _merged(weights, 2, x, as_features(eighth), shrunk(sensitivity, 2))
    x = block(weights, "decode2", x, context)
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
    x = _merged(weights, 1, as_features(inset(coarse[1:], 1)), as_features(quarter), sensitivity)
    x = block(weights, "decode1", x, context)
    finest = dense(weights["stem"], inputs_of(seen, grid))
    x = _merged(weights, 0, x, finest, sensitivity.repeat(2, axis=1).repeat(2, axis=2))
    factors = branch(weights, "head", x, context)
    need = cropped(enlarged(coarse[:1], 4), factors.shape[:2])
    weight = materialize(weight_at(sensitivity, evidence, min_weight))
    weight = cropped(enlarged(weight, SENSITIVITY_STEP // 2), factors.shape[:2])
    factors = as_planes(shuffled(as_features(materialize(weight * clamp(need, 0.0, 1.0))) * factors))
    return _changed(image, clamp(seen, 0.0, 1.0), materialize(inset(factors, 2 - is_halved)), is_halved)


def _merged(weights: Weights, level: int, coarser: Features, skip: Features, sensitivity: Stack) -> Features:
    x = skip + middle(shuffled(dense(weights[f"up{level}"], coarser)), skip)
    return _conditioned(weights[f"sensitivity{level}"], x, sensitivity)


def _conditioned(layer: tuple[Array, Array], x: Features, sensitivity: Stack) -> Features:
    matrix, bias = layer
    return x + as_features(4 * cropped(sensitivity, x.shape[:2]) - 2) * matrix[None] + bias[None, None]


def _changed(image: Stack, seen: Stack, factors: Stack, is_halved: bool) -> Stack:
    """The network gives factors for planes of the image itself, so a rim finer than it saw can still go.

    For each channel, one factor adds light and one adds green's finest detail. Two more take out the pixel's
    color, and the finest detail of that color. The constants only bring the factors near 1.
    """
    added, graying, following, smoothing = jnp.split(factors, (3, 4, 7))
    smooth = cropped(seen if is_halved else smoothed(seen), factors.shape)
    # The same stray light changes a dark value more than a bright one.
    added = 0.03 * added / (cropped(seen, factors.shape) + 0.2)
    # Detail is the image less its smooth part. As in a guided filter, that part joins the constant term.
    constant = added - 0.3 * following * smooth[1:2] - smoothing * _toward_gray(smooth)
    terms = materialize(jnp.concatenate([constant, 0.3 * following, 0.3 * graying + smoothing]))
    constant, of_green, of_color = jnp.split(enlarged(terms, 2) if is_halved else terms, (3, 6))
    planes = clamp(image, 0.0, 1.0)
    return image + constant + of_green * planes[1:2] + of_color * _toward_gray(planes)


def _toward_gray(planes: Stack) -> Stack:
    return luma_of_planes(*planes)[None] - planes


COARSE = Stage(
    _coarse, (Reads(8), Reads(1, 2), Reads(2, 4), Reads(2 + PLACE_REACH, 4)), step=2, tile=(64, 128)
)


@functools.cache
def fine_stage(is_halved: bool) -> Stage:
    scale = 1 + is_halved
    reads = (
        Reads(0),
        Reads(INPUT_REACH + 4, scale),
        Reads(2, scale * GRID),
        Reads(2, scale * 4),
        Reads(2, scale * SENSITIVITY_STEP),
        Reads(2, scale * 8),
    )
    return Stage(_fine, reads, options=(is_halved,), is_sparse=True, tile=(scale * 96, scale * 192))
