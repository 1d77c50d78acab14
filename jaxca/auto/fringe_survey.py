"""What the last stage learns about each cell of an image, before it looks at single pixels.

It rests on two facts about a real color edge: its chroma is locally a line in green, and its channels are
equally sharp and in the same place.
"""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxca.auto.local_fit import CELL, deviation, flat, solve
from jaxca.color import blown
from jaxca.optics import warp
from jaxca.planes import (
    BINOMIAL,
    Stack,
    as_light,
    clamp,
    cropped,
    inset,
    ramp,
    shrunk,
    smaller,
    smoothed,
    squashed,
    stored,
)
from jaxca.runtime.stage import GRID, Reads, Stage

VISIBLE = 0.02  # A change of five levels in 255.
CONTRAST_KNEE = 0.08
BANDS_MARGIN = 6
_TERMS = 5  # Green's band, its finest and its next detail, and its two slopes.
_WIDEST_REACH = 14  # In cells.


class Survey(NamedTuple):
    """Planes of cells. A pair of planes is red's and blue's."""

    presence: Any  # Without an edge there is no fringe, and smoothing noise is not our job.
    slopes: Any  # Of chroma as a line in green, in a middle, a wide and the widest window.
    offsets: Any
    terms: Any  # How much of green's two details and two slopes each channel has in excess.
    wide_blur: Any  # The light that a difference in blur of several cells has added.
    green: Any
    deviation: Any  # Of green, in the wide window.
    ground: Any  # The mean chroma in the widest window.
    contrasts: Any  # Of green, in the three windows.
    # In pairs: two lines' misfits; the shares that blur, shift and wide blur explain; sharpness.
    evidence: Any
    highlights: Any
    shifts: Any  # Those that were undone.
    signs: Any  # Of purple and green fringes, fine and wide, and of other fringes.

    @classmethod
    def of(cls, planes: Any) -> "Survey":
        ends = np.cumsum([1, 6, 6, 8, 2, 1, 1, 2, 3, 12, 1, 2])
        return cls(*(np if isinstance(planes, np.ndarray) else jnp).split(planes, ends))


def details(light: Stack) -> tuple[Stack, Stack, Stack]:
    """The finest detail and the next, which span a difference in blur, and the rest, less the margin."""
    soft = smoothed(light, BINOMIAL)
    softer = smoothed(soft, BINOMIAL, 2)
    return inset(light, 6) - inset(soft, 4), inset(soft, 4) - softer, softer


def green_and_chroma(image: Stack) -> Stack:
    """Red's chroma, green, and blue's chroma."""
    return image - image[1:2] * np.array([1, 0, 1], np.float32)[:, None, None]


def slopes(plane: Stack) -> tuple[Stack, Stack]:
    """Down and right, which span a shift. One pixel is dropped all round."""
    return plane[:, 2:, 1:-1] - plane[:, :-2, 1:-1], plane[:, 1:-1, 2:] - plane[:, 1:-1, :-2]


def _moments(image: Stack, _: None) -> Stack:
    light = stored(as_light(image))
    fine, next_, rest = details(light)
    low = smoothed(rest, step=4)
    band = stored(cropped(light, low.shape) - low)
    down, right = slopes(band[1:2])
    band, fine, next_, image, light = (
        cropped(planes, down.shape) for planes in (band, fine, next_, image, light)
    )
    signals = stored(jnp.concatenate([band[1:2], fine[1:2], next_[1:2], down, right, band[::2]]))
    colors = stored(green_and_chroma(image))
    products = [signals[i : i + 1] * signals[i:] for i in range(_TERMS)]
    highlights = blown(light[1:2], light[2:])
    return shrunk(
        [
            colors,
            colors * colors[1:2],
            colors[::2] ** 2,
            light,
            highlights,
            signals[_TERMS:] ** 2,
            fine[::2] ** 2,
            *products,
        ],
        CELL,
    )


def _survey(moments: Stack, grid: Stack, _: None) -> Stack:
    colors, light, highlights, optics = jnp.split(moments, (8, 11, 12))
    middle = smoothed(colors)
    wide = smoothed(middle, BINOMIAL, 2)
    widest = smoothed(wide, (1, 2, 3, 4, 3, 2, 1), 3)
    shape = widest.shape[1:]

    means = stored(jnp.stack([cropped(window, shape) for window in (middle, wide, widest)]))
    green, chroma = means[:, 1:2], means[:, 0:3:2]
    variance, covariance = jnp.abs(means[:, 4:5] - green**2), means[:, 3:6:2] - chroma * green
    slope = stored(covariance / (variance + 1e-4))
    unexplained = deviation(means[:, 6:] - chroma**2 - slope * covariance)
    misfits = squashed(unexplained, 0.15 * deviation(variance) + 0.003)[:2]
    contrasts = stored(squashed(deviation(variance[:, 0]), CONTRAST_KNEE))

    terms, gains, sharpness, sizes = _optics(smoothed(inset(optics, _WIDEST_REACH - 2), BINOMIAL))
    wide_blur, wide_gain, wide_size = _wide_blur(inset(light, _WIDEST_REACH - 10))
    # As changes of the encoded value.
    sizes = stored(jnp.concatenate([sizes, wide_size]) / (4 * green[1] ** 2 + 4 * variance[1] + 0.01))
    both = jnp.stack([smaller(gains[0, 0], gains[0, 1]), smaller(wide_gain[0], wide_gain[1])])
    defocus = ramp(both, 0.3, 0.6) * smaller(deviation(sizes[::3]), 3 * VISIBLE)
    # On a purple ground, a camera clips green at black, which makes it look the sharper channel.
    defocus *= 1 - ramp(smaller(chroma[2, :1], chroma[2, 1:]), 0.05, 0.1)
    explained = ramp(gains[0] + gains[1], 0.7, 0.9) * squashed(deviation(sizes[1:3]), 1.6 * VISIBLE) ** 2

    shifts = warp.on_pixels(deviation(grid[:2] ** 2 + grid[2:] ** 2), shape, GRID // CELL)
    return jnp.concatenate(
        Survey(
            clamp(contrasts[1:2] * 6 - 0.4, 0.0, 1.0),
            flat(slope),
            flat(chroma - slope * green),
            flat(terms),
            wide_blur,
            green[0],
            deviation(variance[1]),
            squashed(chroma[2], 0.1),
            contrasts,
            jnp.concatenate([flat(misfits), flat(gains), wide_gain, sharpness]),
            squashed(smoothed(inset(highlights, _WIDEST_REACH - 1)), 0.1),
            squashed(shifts, 2.0),
            jnp.concatenate([defocus, explained[:1] + explained[1:]]),
        )
    )


def _optics(moments: Stack) -> tuple[Array, Array, Array, Array]:
    """Fit each channel as green with a local gain, blur and shift.

    The sizes are the product of the two channels' blur terms, and each one's squared blur and shift terms.
    """
    energy, fine_energy, products = jnp.split(moments, (2, 4))
    places = np.zeros((_TERMS + 2,) * 2, int)
    places[np.triu_indices(_TERMS, m=_TERMS + 2)] = np.arange(len(products))
    rows = products[np.maximum(places, places.T)[:_TERMS]]
    ridge = (
        np.eye(_TERMS, _TERMS + 2, dtype=np.float32)[..., None, None] * (0.0003 * products[:1] + 2e-7)[None]
    )
    coefficients, explained = solve(rows + ridge)
    blur, shift = explained[1] + explained[2], explained[3] + explained[4]
    left = jnp.abs(energy - explained[0]) + 0.001 * energy + 1e-6
    gains = stored(clamp(jnp.stack([blur, shift]) / left[None], 0.0, 1.0))
    own, greens = fine_energy / (energy + 1e-6) + 1e-4, rows[1:2, 1] / (products[:1] + 1e-6) + 1e-4
    red, blue = coefficients[1:3, 0], coefficients[1:3, 1]
    common = reduce(add, (red[i] * blue[j] * rows[1 + i, 1 + j] for i in (0, 1) for j in (0, 1)))
    return (
        coefficients[1:],
        gains,
        (own - greens) / (own + greens),
        jnp.concatenate([common[None], blur + shift]),
    )


def _wide_blur(light: Stack) -> tuple[Stack, Stack, Stack]:
    """The same for a blur alone, with cells for pixels: its light, the share it explains, and its size."""
    fine, next_, _ = details(light)
    band = stored(fine + next_)
    signals = stored(jnp.concatenate([band[1:2], fine[1:2], band[::2]]))
    products = jnp.concatenate([signals[:1] * signals, signals[1:2] * signals[1:], signals[2:] ** 2])
    gg, gf, gx, ff, fx, xx = jnp.split(
        smoothed(stored(products), (1, 2, 3, 4, 5, 4, 3, 2, 1)), (1, 2, 4, 5, 7)
    )
    ff, fx, left = ff - gf**2 / (gg + 1e-7), fx - gf * gx / (gg + 1e-7), xx - gx**2 / (gg + 1e-7)
    amount = stored(fx / (jnp.abs(ff) + 0.001 * gg + 1e-7))
    gain = clamp(amount * fx / (jnp.abs(left) + 0.001 * xx + 1e-6), 0.0, 1.0)
    return amount * inset(fine[1:2], 4), stored(gain), amount[:1] * amount[1:] * ff


MOMENTS = Stage(_moments, (Reads(BANDS_MARGIN + 5),), step=CELL, tile=(128, 256))
SURVEY = Stage(_survey, (Reads(_WIDEST_REACH), Reads(1, GRID // CELL)), step=1, tile=(64, 128))
