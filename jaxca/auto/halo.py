"""Proposals for removing the violet glow around blown highlights.

How bright a blown area really was is lost, so the glow's strength is fitted again around each pixel.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxca.auto.gate import Proposals
from jaxca.auto.local_fit import as_light, change_for, deviation, solve
from jaxca.color import blown
from jaxca.planes import (
    BINOMIAL,
    Plane,
    Planes,
    clamp,
    cropped,
    larger,
    shrunk,
    smaller,
    smoothed,
    spread,
    squashed,
    stored,
)

MARGIN = 80  # In units of `scale`.
_CELL = 4
_WIDTHS = (2.35, 4.5, 9.2, 15.0)  # Of the blurred highlights below, in units of `scale`.
_OVERSHOOT = 1.5  # The gate can only weaken a proposal.


def highlights_of(planes: Planes) -> Plane:
    return stored(blown(as_light(planes[1]), as_light(planes[2])))


def propose(planes: Planes, amounts: Float[Array, "2"], width: ArrayLike, scale: int) -> Proposals:
    """Given encoded planes with their margin, and the lens's glow with its width in pixels."""
    shape = (planes[1].shape[0] - 2 * MARGIN * scale, planes[1].shape[1] - 2 * MARGIN * scale)
    cell = _CELL * scale
    at_pixels = partial(spread, factor=cell, shape=shape)
    highlights = highlights_of(planes)
    touching = smoothed(cropped(highlights, (shape[0] + 8 + 8 * scale, shape[1] + 8 + 8 * scale)), BINOMIAL)
    near = cropped(smoothed(smoothed(touching), BINOMIAL, 2 * scale), shape)
    halos = _widening(shrunk(highlights, cell))
    fitted, correlations, surroundings = _local_fits(planes, halos, cell)

    blurred = [near, *map(at_pixels, halos)]
    level = jnp.interp(jnp.log(width / scale + 1e-3), np.log(_WIDTHS), np.arange(4.0))
    expected = stored(sum(larger(1 - jnp.abs(level - i), 0.0) * plane for i, plane in enumerate(blurred)))
    green = cropped(planes[1], shape)
    # Light that is not blown spreads too, if much less.
    scattered = at_pixels(_widening(shrunk(as_light(planes[1]), cell))[1]) - as_light(green)
    presence = clamp(blurred[-1] * 1e3, 0.0, 1.0)

    changes, features = [], [green.clip(0, 1.5) - 0.5, cropped(touching, shape)]
    features += [squashed(plane, knee) for plane, knee in zip(blurred, (0.1, 0.07, 0.05, 0.05), strict=True)]
    features += map(at_pixels, correlations)
    for channel, plane in enumerate((planes[0], planes[2])):
        x = cropped(plane, shape)
        glows = [amounts[channel] * expected, *map(at_pixels, fitted[channel]), 0.15 * scattered]
        around = at_pixels(surroundings[channel])
        own = [smaller(green - x, 0.0), smaller(green + around - x, 0.0)]
        own += [change_for(x, -_OVERSHOOT * glow) for glow in glows]
        changes.append(jnp.stack([presence * change for change in own]))
        features += [squashed(x - green, 0.1), squashed(around, 0.1), clamp(10 * x - 9, 0.0, 1.0)]
        features += [squashed(change, 0.08) for change in own[1:]]
    return Proposals(jnp.stack(changes), jnp.stack(features))


def _widening(cells: Plane) -> list[Plane]:
    narrow = smoothed(cells, BINOMIAL)
    middle = smoothed(narrow, BINOMIAL, 2)
    wide = smoothed(middle, BINOMIAL, 3)
    return [cropped(plane, wide.shape) for plane in (narrow, middle, wide)]


def _local_fits(
    planes: Planes, halos: list[Plane], cell: int
) -> tuple[list[list[Plane]], list[Plane], list[Plane]]:
    """Regress red and blue on green and each halo, over the darker pixels nearby.

    Returns each channel's fitted glows, blue's correlation with each halo, and the chroma outside the glow.
    """
    encoded = [cropped(plane, (len(halos[0]) * cell, halos[0].shape[1] * cell)) for plane in planes]
    red, green, blue = map(as_light, encoded)
    weight = stored(clamp(3 - 5 * green, 0.0, 1.0) / (jnp.abs(green) + 0.1) + 1e-3)
    mass = shrunk(weight, cell)

    def gather(cells: Plane) -> Plane:
        return smoothed(smoothed(cells, BINOMIAL), BINOMIAL, 2)

    total = gather(mass)

    def mean(pixels: Plane | None, cells: Plane | float = 1.0) -> Plane:
        return stored(gather(cells * (mass if pixels is None else shrunk(weight * pixels, cell))) / total)

    g, xs = mean(green), [mean(red), mean(blue)]
    green_variance = jnp.abs(mean(green**2) - g**2) + 1e-5
    with_green = [mean(plane * green) - x * g for plane, x in zip((red, blue), xs, strict=True)]
    blue_variance = mean(blue**2) - xs[1] ** 2
    fitted: list[list[Plane]] = [[], []]
    correlations = []
    for halo in halos:
        h = mean(None, halo)
        gram = [[green_variance], [mean(green, halo) - g * h, jnp.abs(mean(None, halo**2) - h**2) + 1e-5]]
        targets = [
            [c, mean(plane, halo) - x * h] for c, plane, x in zip(with_green, (red, blue), xs, strict=True)
        ]
        solutions = solve(gram, targets)
        for glows, (coefficients, _) in zip(fitted, solutions, strict=True):
            glows.append(larger(coefficients[1], 0.0) * cropped(halo, h.shape))
        coefficients, explained = solutions[1]
        share = explained[1] / (jnp.abs(blue_variance - explained[0]) + 1e-5)
        correlations.append(squashed(coefficients[1], 0.05) * smaller(deviation(share), 1.0))
    outside = 1 / (halos[1] + 0.01) ** 2
    surroundings = [mean(encoded[c] - encoded[1], outside) / mean(None, outside) for c in (0, 2)]
    return fitted, correlations, surroundings
