"""The stage that removes the violet glow around highlights: its proposals, blended by a gate.

How bright a blown area really was is lost, so the glow's strength is fitted again around each cell.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxca.auto import gate
from jaxca.auto.local_fit import CELL, change_for, deviation, flat
from jaxca.color import blown
from jaxca.planes import (
    BINOMIAL,
    Stack,
    as_light,
    clamp,
    cropped,
    enlarged,
    inset,
    larger,
    ramp,
    shrunk,
    smaller,
    smoothed,
    squashed,
    stored,
)
from jaxca.runtime.stage import Reads, Stage

WIDEST = 14.0  # The widest glow that the windows hold, in the stage's own pixels.
_OVERSHOOT = 1.5  # The gate can only weaken a proposal.


class Values(NamedTuple):
    layers: gate.Layers
    context: Array
    share: Array


class _Survey(NamedTuple):
    """Planes of cells. A pair of planes is red's and blue's."""

    presence: Any
    halos: Any  # The blown highlights, blurred by 4, 9 and 15 pixels; and all bright things, by 4 and 9.
    glows: Any  # In pairs: the light fitted to each of the first four.
    correlations: Any  # Of blue with those.
    scattered: Any  # Green's light, blurred by 9 pixels.
    grounds: Any  # In pairs: the chroma outside the glow, nearby and farther off.
    ground_level: Any

    @classmethod
    def of(cls, planes: Any) -> "_Survey":
        return cls(*jnp.split(planes, np.cumsum([1, 5, 8, 4, 1, 4])))


def _highlights(image: Stack) -> Stack:
    """What is blown, and what is bright. Highlights need not be clipped to have a halo."""
    light = as_light(image)
    return jnp.concatenate([blown(light[1:2], light[2:]), ramp(smaller(light[1:2], light[2:]), 0.3, 0.8)])


def _moments(image: Stack, _: None) -> Stack:
    """Dark pixels show a halo best, and bright ones are clipped or part of the highlight."""
    light = stored(as_light(image))
    green = light[1:2]
    weight = stored(clamp(3 - 5 * green, 0.0, 1.0) / (jnp.abs(green) + 0.1) + 1e-3)
    weighted = [
        weight,
        weight * light,
        weight * light * green,
        weight * light[2:] ** 2,
        weight * (image[::2] - image[1:2]),
    ]
    return shrunk([_highlights(image), green, *weighted], CELL)


def _survey(moments: Stack, _: None) -> Stack:
    narrow = smoothed(moments[:3], BINOMIAL)
    middle = smoothed(narrow, BINOMIAL, 2)
    wide = smoothed(middle[:2], BINOMIAL, 3)
    narrow, middle, weighted = (cropped(planes, wide.shape) for planes in (narrow, middle, moments[3:]))
    halos = stored(jnp.concatenate([narrow[:1], middle[:1], wide[:1], narrow[1:2], middle[1:2]]))
    fitted = halos[:4]

    # Regress red and blue on green and each halo.
    outside = 1 / (halos[1:2] + 0.3 * halos[4:] + 0.01) ** 2
    ground = jnp.concatenate([weighted[:1], weighted[2:3], weighted[8:]]) * outside
    products = [weighted[:8], flat(fitted[:, None] * weighted[None, :4]), fitted**2 * weighted[:1], ground]
    sums = smoothed(smoothed(stored(jnp.concatenate(stored(products))), BINOMIAL), BINOMIAL, 2)
    farther = smoothed(sums[-4:], BINOMIAL, 3)
    sums = inset(sums, 6)
    means = stored(sums[:28] / sums[:1])
    light, with_green, with_halo = means[1:4], means[4:7], means[8:24].reshape(4, 4, *means.shape[1:])
    halo, green = with_halo[:, :1], light[1:2]
    with_green = with_green - light * green
    variance = jnp.abs(with_green[1:2]) + 1e-5
    with_halo = with_halo[:, 1:] - halo * light[None]
    along_green = with_halo[:, 1:2] / variance[None]
    halo_variance = jnp.abs(means[24:, None] - halo**2 - along_green * with_halo[:, 1:2]) + 1e-5
    amounts = stored((with_halo[:, ::2] - along_green * with_green[None, ::2]) / halo_variance)
    blue_variance = jnp.abs(means[7:8] - light[2:] ** 2 - with_green[2:] ** 2 / variance) + 1e-5
    explained = amounts[:, 1] ** 2 * halo_variance[:, 0] / blue_variance

    halos = cropped(halos, farther.shape)
    return jnp.concatenate(
        _Survey(
            clamp((halos[2:3] + 0.1 * halos[4:]) * 1e3, 0.0, 1.0),
            halos,
            flat(larger(amounts, 0.0) * halos[:4, None]),
            squashed(amounts[:, 1], 0.05) * smaller(deviation(explained), 1.0),
            cropped(middle[2:], farther.shape),
            jnp.concatenate([sums[-2:] / sums[-4:-3], farther[2:] / farther[:1]]),
            squashed(farther[1:2] / farther[:1], 0.05),
        )
    )


def propose(image: Stack, survey: Stack) -> gate.Proposals:
    local = _Survey.of(enlarged(survey, CELL))
    touching = smoothed(stored(_highlights(image)), BINOMIAL)
    near = smoothed(touching, BINOMIAL, 2)
    image, touching = (cropped(planes, near.shape) for planes in (image, touching))
    green, others = image[1:2], image[::2]
    chroma, pairs = others - green, (-1, 2, *near.shape[1:])

    # Light that is not blown spreads too, if much less.
    plain = jnp.concatenate([0.15 * (local.scattered - as_light(green)), 0.3 * near[:1]])
    glows = jnp.concatenate(
        [local.glows.reshape(pairs), jnp.broadcast_to(plain[:, None], (2, 2, *near.shape[1:]))]
    )
    targets = jnp.concatenate([jnp.zeros_like(chroma), local.grounds]).reshape(pairs)
    changes = [smaller(targets - chroma[None], 0.0), change_for(others[None], -_OVERSHOOT * stored(glows))]
    changes = stored(local.presence[None] * jnp.concatenate(stored(changes)))
    features = [
        chroma,
        local.grounds,
        local.ground_level,
        green.clip(0, 1.5) - 0.5,
        touching,
        squashed(near, 0.1),
        squashed(local.halos, 0.06),
        local.correlations,
        squashed(chroma, 0.05),
        clamp(10 * others - 9, 0.0, 1.0),
        squashed(flat(changes[1:]), 0.08),
    ]
    # A halo ends at gray or at the ground's own color. Beyond both would lie an olive or a green rim.
    least = smaller(smaller(smaller(targets[1], targets[2]), 0.0) - chroma, 0.0)
    return gate.Proposals(
        changes, jnp.concatenate(stored(features)), jnp.stack([least, jnp.ones_like(least)])
    )


def _remove_halo(image: Stack, survey: Stack, values: Values) -> Stack:
    proposals = propose(image, survey)
    change = gate.blend(values.layers, proposals, values.context)
    return cropped(image, change.shape)[::2] + values.share * change


MOMENTS = Stage(_moments, (Reads(0),), step=CELL, tile=(128, 768))
SURVEY = Stage(_survey, (Reads(24),), step=1, tile=(96, 128))
REMOVE_HALO = Stage(_remove_halo, (Reads(6), Reads(1, CELL)), is_sparse=True, tile=(32, 256))
