"""The last stage: proposals for the fringes that a lens profile leaves, blended by a gate.

The false color filter is one proposal. The others come from the fits of `fringe_survey`.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto import gate
from jaxca.auto.fringe_survey import (
    BANDS_MARGIN,
    CONTRAST_KNEE,
    VISIBLE,
    Survey,
    details,
    green_and_chroma,
    slopes,
)
from jaxca.auto.local_fit import CELL, change_for, deviation, flat
from jaxca.filters import false_color
from jaxca.filters.params import Params, Radii
from jaxca.planes import Stack, as_light, cropped, enlarged, smoothed, squashed, stored
from jaxca.runtime.stage import Reads, Stage

_CHANGE_PER_VARIANCE = 24.0


class Values(NamedTuple):
    layers: gate.Layers
    context: Array
    params: Params
    defocus: Array
    share: Array


@functools.cache
def stage_for(radii: Radii) -> Stage:
    """It reads the image and its survey."""
    reads = Reads(max(BANDS_MARGIN, *false_color.margin(radii))), Reads(1, CELL)
    return Stage(_remove_fringe, reads, options=(radii,), is_sparse=True, tile=(32, 256))


def _remove_fringe(image: Stack, survey: Stack, values: Values, radii: Radii) -> Stack:
    proposals = propose(image, survey, values.params, values.defocus, radii)
    change = gate.blend(values.layers, proposals, values.context)
    return cropped(image, change.shape)[::2] + values.share * change


def propose(image: Stack, survey: Stack, params: Params, defocus: Array, radii: Radii) -> gate.Proposals:
    local = Survey.of(enlarged(survey, CELL))
    shape = local.green.shape[1:]

    def with_margin(rows: int, cols: int) -> Stack:
        return cropped(image, (shape[0] + 2 * rows, shape[1] + 2 * cols))

    def in_pairs(planes: Stack) -> Array:
        return planes.reshape(-1, 2, *shape)

    green, others = with_margin(0, 0)[1:2], with_margin(0, 0)[::2]
    chroma = others - green
    red, middle, blue = with_margin(*false_color.margin(radii))
    filtered = jnp.stack(
        [stages.output for stages in false_color.filter_planes((red, middle, blue), params, radii)]
    )
    fine_line, fine_contrast = _fine_line(with_margin(2, 2))
    lines = in_pairs(local.slopes) * green[None] + in_pairs(local.offsets)

    light = stored(as_light(with_margin(BANDS_MARGIN, BANDS_MARGIN)))
    fine, next_, _ = details(light)
    down, right = slopes(cropped(light[1:2], (shape[0] + 2, shape[1] + 2)))
    terms = in_pairs(local.terms)
    blur = terms[0] * fine[1:2] + terms[1] * next_[1:2]
    # Where a channel is the sharper one, green cannot supply its detail, but it can be blurred.
    excess = [
        blur,
        blur + terms[2] * down + terms[3] * right,
        blur + local.wide_blur,
        fine[::2],
        fine[::2] + next_[::2],
    ]
    undoing = change_for(others[None], -stored(jnp.stack(stored(excess))))
    targets = stored(jnp.concatenate(stored([filtered[None], fine_line[None], lines])))
    changes = stored(local.presence[None] * jnp.concatenate([targets - chroma[None], undoing]))
    features = [
        local.contrasts,
        local.evidence,
        local.highlights,
        local.ground,
        local.shifts,
        fine_contrast,
        green.clip(0, 1.5) - 0.5,
        squashed(green - local.green, 0.1),
        squashed(chroma, 0.1),
        squashed(local.slopes[:2], 0.5),
        squashed(flat(changes), VISIBLE),
    ]
    bound = jnp.broadcast_to(_bound(local.deviation, chroma, defocus), chroma.shape)
    return gate.Proposals(changes, jnp.concatenate(stored(features)), jnp.stack([-bound, bound]))


def _bound(contrast: Stack, chroma: Stack, defocus: Array) -> Stack:
    """Only strong edges have strong fringes. Among faint ones, as of twigs in shade, vivid color is real.

    That holds less in a photograph with out-of-focus fringes, which lie on soft edges.
    """
    variance = contrast**2 + 1e-6
    vividness = (chroma**2).sum(0, keepdims=True) / variance
    return _CHANGE_PER_VARIANCE * variance / (1 + vividness / (0.25 + 10 * defocus**2))


def _fine_line(image: Stack) -> tuple[Stack, Stack]:
    """Chroma as a line in green in the smallest window, as a guided filter has it; and green's contrast."""
    colors = green_and_chroma(image)
    means = smoothed(stored(jnp.concatenate([colors, colors * image[1:2]])), (1, 2, 3, 2, 1))
    green, chroma, variance = means[1:2], means[0:3:2], means[4:5] - means[1:2] ** 2
    slope = (means[3::2] - chroma * green) / (jnp.abs(variance) + 1e-4)
    return chroma + slope * (cropped(image[1:2], green.shape) - green), squashed(
        deviation(variance), CONTRAST_KNEE
    )
