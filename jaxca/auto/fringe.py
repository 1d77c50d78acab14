"""Proposals for the fringes that a lens profile leaves, and the local evidence for them.

The false color filter is one proposal. The others rest on two facts about a real color edge: its chroma
is locally a linear function of green, and its channels are equally sharp and in the same place.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxca.auto.gate import Proposals
from jaxca.auto.local_fit import as_light, change_for, deviation, solve
from jaxca.color import blown
from jaxca.planes import (
    BINOMIAL,
    Plane,
    Planes,
    clamp,
    cropped,
    enlarged,
    shrunk,
    smoothed,
    spread,
    squashed,
    stored,
)

MARGIN = 32
_CELL = 4  # Wide windows work on cells of this side.
VISIBLE = 0.02  # A change of five levels in 255.
_CONTRAST_KNEE = 0.08
_CHANGE_PER_VARIANCE = 4.0


class Fit(NamedTuple):
    """One channel's proposed changes, and the evidence beside them."""

    # To the fine, middle and wide line; undoing blur; undoing blur and shift; two blurs.
    changes: list[Plane]
    # Chroma, its slope, the line's misfit, the shares that blur and shift explain, sharpness.
    evidence: list[Plane]


def propose(planes: Planes, filtered: tuple[Plane, Plane], shifts: tuple[Plane, Plane]) -> Proposals:
    """Given encoded planes with `MARGIN`, the filter's changes, and the lens's shifts that were undone."""
    fits, shared = fit_windows(planes)
    # Without an edge there is no fringe, and smoothing noise is not our job.
    presence = clamp(shared[0] * 6 - 0.4, 0.0, 1.0)
    changes = [
        [presence * change for change in (own, *fit.changes)] for own, fit in zip(filtered, fits, strict=True)
    ]
    features = [*shared, *(squashed(shift, 2.0) for shift in shifts)]
    for own, fit in zip(changes, fits, strict=True):
        features += [*(squashed(change, VISIBLE) for change in own), *fit.evidence]
    return Proposals(jnp.stack([jnp.stack(own) for own in changes]), jnp.stack(features))


def limited(change: Plane, proposals: Proposals) -> Plane:
    """Bound a change by green's variance around it: only strong edges have strong fringes.

    Among faint edges, such as those of twigs in the shade, vivid color is the scene's own.
    """
    contrast = proposals.features[0]
    bound = _CHANGE_PER_VARIANCE * (_CONTRAST_KNEE * contrast / (1.001 - contrast)) ** 2
    return stored(clamp(change, -bound, bound))


def fit_windows(planes: Planes) -> tuple[list[Fit], list[Plane]]:
    """The fits of red and blue, and their shared features, first green's wide and middle contrast."""
    shape = (planes[1].shape[0] - 2 * MARGIN, planes[1].shape[1] - 2 * MARGIN)
    lines, contrasts = _line_fits(planes, shape)
    optics = _optics_fits(planes, shape)
    fits = [Fit(a.changes + b.changes, a.evidence + b.evidence) for a, b in zip(lines, optics, strict=True)]
    highlights = shrunk(blown(as_light(planes[1]), as_light(planes[2])), _CELL)
    nearby = _spread(smoothed(highlights), shape)
    return fits, [*contrasts, cropped(planes[1], shape).clip(0, 1.5) - 0.5, squashed(nearby, 0.1)]


def _line_fits(planes: Planes, shape: tuple[int, int]) -> tuple[list[Fit], list[Plane]]:
    """Fit chroma as a line in green, in a fine, a middle and a wide window, as a guided filter does."""
    green = planes[1]
    chromas = [stored(planes[0] - green), stored(planes[2] - green)]

    def means(values: Plane) -> list[Plane]:
        fine = smoothed(cropped(values, (shape[0] + 8, shape[1] + 8)), (1, 2, 3, 2, 1))
        middle = smoothed(shrunk(values, _CELL))
        return [cropped(fine, shape), middle, smoothed(middle, BINOMIAL, 2)]

    def at_pixels(plane: Plane, level: int) -> Plane:
        return _spread(plane, shape) if level else plane

    levels, squares = means(green), means(green**2)
    variances = [stored(square - level**2) for level, square in zip(levels, squares, strict=True)]
    g = cropped(green, shape)
    fits = []
    for chroma in chromas:
        k, changes = cropped(chroma, shape), []
        for level, (mean, product) in enumerate(zip(means(chroma), means(chroma * green), strict=True)):
            covariance = product - mean * levels[level]
            slope = stored(covariance / (jnp.abs(variances[level]) + 1e-4))
            changes.append(
                stored(at_pixels(slope, level) * g + at_pixels(mean - slope * levels[level], level) - k)
            )
            if level == 1:
                unexplained = smoothed(shrunk(chroma**2, _CELL)) - mean**2 - slope * covariance
                misfit = squashed(deviation(unexplained), 0.15 * deviation(variances[1]) + 0.003)
                evidence = [squashed(k, 0.1), _spread(squashed(slope, 0.5), shape), _spread(misfit, shape)]
        fits.append(Fit(changes, evidence))
    wide, middle, fine = (at_pixels(squashed(deviation(variances[i]), _CONTRAST_KNEE), i) for i in (2, 1, 0))
    return fits, [wide, middle, fine, squashed(g - _spread(levels[1], shape), 0.1)]


def _optics_fits(planes: Planes, shape: tuple[int, int]) -> list[Fit]:
    """Fit each channel as green with a local gain, blur and shift, and propose to undo the last two."""
    lights = [stored(as_light(plane)) for plane in planes]
    window = (shape[0] + 6 * _CELL, shape[1] + 6 * _CELL)

    def band(light: Plane) -> Plane:
        low = enlarged(smoothed(shrunk(light, _CELL)), _CELL)
        return stored(cropped(light, low.shape) - low)

    def mean(a: Plane, b: Plane) -> Plane:
        return smoothed(shrunk(cropped(a, window) * cropped(b, window), _CELL), BINOMIAL)

    red, green, blue = map(band, lights)
    regressors = [green, *_derivatives(green)]
    gram = [[mean(a, b) for b in regressors[: i + 1]] for i, a in enumerate(regressors)]
    ridge = 0.0003 * gram[0][0] + 2e-7
    for i, row in enumerate(gram):
        row[i] = row[i] + ridge
    solutions = solve(gram, [[mean(x, regressor) for regressor in regressors] for x in (red, blue)])
    terms = [cropped(term, shape) for term in _derivatives(cropped(lights[1], window))]

    fits = []
    for index, x, (coefficients, explained) in zip((0, 2), (red, blue), solutions, strict=True):
        encoded, energy = cropped(planes[index], shape), mean(x, x)
        parts = [_spread(c, shape) * term for c, term in zip(coefficients[1:], terms, strict=True)]
        # Where a channel is the sharper one, green cannot supply its detail, but it can be blurred.
        fine, wide = (cropped(d, shape) for d in _derivatives(cropped(lights[index], window))[:2])
        light_changes = (-parts[0] - parts[1], -sum(parts[1:], parts[0]), -fine, -fine - wide)
        left = jnp.abs(energy - explained[0]) + 0.001 * energy + 1e-6
        detail = x[1:-1, 1:-1] - smoothed(x), green[1:-1, 1:-1] - smoothed(green)
        fineness = [
            mean(d, d) / (total + 1e-6) + 1e-4 for d, total in zip(detail, (energy, gram[0][0]), strict=True)
        ]
        sharpness = (fineness[0] - fineness[1]) / (fineness[0] + fineness[1])
        gains = [clamp((explained[i] + explained[i + 1]) / left, 0.0, 1.0) for i in (1, 3)]
        changes = [stored(change_for(encoded, change)) for change in light_changes]
        fits.append(Fit(changes, [_spread(plane, shape) for plane in (*gains, sharpness)]))
    return fits


def _derivatives(plane: Plane) -> list[Plane]:
    """A fine and a wide band, which span a difference in blur, and two slopes, which span a shift."""
    soft = smoothed(plane, BINOMIAL)
    softer = smoothed(smoothed(soft), BINOMIAL, 2)
    down, right = plane[2:, 1:-1] - plane[:-2, 1:-1], plane[1:-1, 2:] - plane[1:-1, :-2]
    return [
        stored(cropped(plane, soft.shape) - soft),
        stored(cropped(soft, softer.shape) - softer),
        *stored((down, right)),
    ]


def _spread(cells: Plane, shape: tuple[int, int]) -> Plane:
    return spread(cells, _CELL, shape)
