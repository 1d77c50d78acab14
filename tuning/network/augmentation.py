"""Turns a group of pairs into an example that the fit has not seen before.

Real photographs have been edited, and no simulator has all their fringes. A network that saw only exact
physics would learn to leave alone whatever differs from it, so the colors and the fringes are varied too.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, random
from pairs import SIDE, Group
from simulator import shapes

from jaxca.auto.hints import Hints
from jaxca.auto.sensitivity import SENSITIVITY_STEP
from jaxca.color import luma_of_planes
from jaxca.planes import materialize
from jaxca.runtime.stage import GRID

_FLAT_CHANCE = 0.01  # That the frame has no edge at all. The simulator draws hardly any such.
_EDIT_CHANCE, _FRINGE_CHANCE = 0.5, 0.5  # That its colors are edited, and that its fringes are varied.
# Standard deviations: of an angle of hue in radians, and of the logarithms of factors.
_EDIT_HUE, _SATURATION, _GAMMA, _TONING = 0.15, 0.2, 0.15, 0.12
_FRINGE_HUE, _FRINGE_SIZE, _FRINGE_UNEVENNESS = 0.25, 0.25, 0.25
# That a crop gets a stamp, and that it is then only white text on black, or the reverse.
_STAMP_CHANCE, _PAGE_CHANCE, _STAMPS = 0.35, 0.07, 32
_NORMAL_CHANCE, _MAP_CHANCE = 0.3, 0.15  # That a crop's sensitivity is 0.5, and that it has two values.


class Example(NamedTuple):
    """The network's inputs and its truth. The crops lie one below the other, as one frame."""

    given: Any  # (3, crops × side, side), 8-bit sRGB from 0 to 1.
    truth: Any
    hints: Hints
    sensitivity: Any
    pan: Any = None  # The last crop is the first one again, rolled by so many pixels down and right.


def example_of(group: Group, key: Array) -> Example:
    moving, varying, editing, flattening, stamping, telling, panning = random.split(key, 7)
    count = len(group.given)
    pairs = jnp.stack([group.given, group.truth], axis=1)
    pairs, directions = jax.vmap(moved)(pairs, group.directions, random.split(moving, count))
    given, truth = pairs.transpose(1, 2, 0, 3, 4) / np.float32(255)
    is_flat = random.bernoulli(flattening, _FLAT_CHANCE)
    pair = (_with_other_fringes(given, truth, varying), truth)
    pair = (jnp.where(is_flat, truth[..., :1, :1], one) for one in pair)
    pair = (_stamped(_edited(one, editing), stamping) for one in pair)
    given, truth = (materialize(jnp.rint(255 * one) / 255) for one in pair)
    cells = SIDE // GRID
    grid = directions.reshape(count, -1, 1, 1).swapaxes(0, 1).repeat(cells, axis=2).repeat(cells, axis=3)
    sensitivity = jax.vmap(_sensitivity)(random.split(telling, count))[None]
    pan = random.randint(panning, (2,), 0, given.shape[-1])

    def as_frame(crops: Array) -> Array:
        side = crops.shape[-1]
        again = jnp.roll(crops[:, :1], pan * side // given.shape[-1], (2, 3))
        return jnp.concatenate([crops, again], axis=1).reshape(len(crops), -1, side)

    hints = Hints(group.sizes, as_frame(grid))
    return Example(as_frame(given), as_frame(truth), hints, as_frame(sensitivity), pan)


def moved(planes: Array, directions: Array, key: Array) -> tuple[Array, Array]:
    """Mirrored, transposed and rolled, which a crop's period allows. Directions are down and right."""
    choosing, rolling = random.split(key)
    side, signs = planes.shape[-1], random.rademacher(choosing, (3,))
    rows, cols = (signs[:2, None] * jnp.arange(side)[None] + random.randint(rolling, (2, 1), 0, side)) % side
    planes, directions = planes[..., rows, :][..., cols], directions * signs[None, :2]
    is_transposed = signs[2] > 0
    return (
        jnp.where(is_transposed, planes.swapaxes(-2, -1), planes),
        jnp.where(is_transposed, directions[:, ::-1], directions),
    )


def _with_other_fringes(given: Array, truth: Array, key: Array) -> Array:
    """Of another hue and size, and stronger in some places. Images are (3, crop, row, column)."""
    choosing, drawing, placing = random.split(key, 3)
    amount, (hue, size) = random.bernoulli(choosing, _FRINGE_CHANCE), random.normal(drawing, (2,))
    angles = np.linspace(0, 2 * np.pi, given.shape[-1], endpoint=False, dtype=np.float32)[None, None]
    of_crop, *weights = random.normal(placing, (5, given.shape[1], 1, 1))
    down, right = (a * np.cos(angles) + b * np.sin(angles) for a, b in (weights[:2], weights[2:]))
    uneven = _FRINGE_UNEVENNESS * (of_crop + down.swapaxes(1, 2) + right) / 3**0.5
    factor = jnp.exp(amount * (_FRINGE_SIZE * size + uneven))[None]
    return (truth + factor * _with_hue_turned(given - truth, amount * _FRINGE_HUE * hue)).clip(0, 1)


def _edited(image: Array, key: Array) -> Array:
    """With another hue, saturation and tone curve, and with a tint in the shadows. White stays white."""
    choosing, drawing = random.split(key)
    draws = random.bernoulli(choosing, _EDIT_CHANCE) * random.normal(drawing, (6,))
    (hue, saturation, gamma), toning = draws[:3], draws[3:].reshape(3, 1, 1, 1)
    image = jnp.exp(jnp.exp(_GAMMA * gamma) * jnp.log(image))  # XLA does not vectorize a power.
    image = _with_hue_turned(image, _EDIT_HUE * hue)
    luma = luma_of_planes(*image)[None]
    image = (
        luma + jnp.exp(_SATURATION * saturation) * (image - luma) + _TONING * toning * luma * (1 - luma) ** 2
    )
    return image.clip(0, 1)


def _stamped(image: Array, key: Array) -> Array:
    """With a date or a caption that never passed through the lens: amber, yellow, white or of any color."""
    choosing, shaping, coloring = random.split(key, 3)
    count, side = image.shape[1], image.shape[-1]
    covers = jnp.asarray(_stamp_shapes(side))[random.randint(shaping, (count,), 0, _STAMPS)]
    choice = random.uniform(choosing, (1, count, 1, 1))
    kind, *channels = random.uniform(coloring, (4, count, 1, 1))
    amber = jnp.stack([1 - 0.05 * channels[0], 0.4 + 0.6 * channels[1], 0.2 * channels[2]])
    ink = jnp.where(kind[None] < 0.55, amber, jnp.where(kind[None] < 0.85, 1.0, jnp.stack(channels)))
    stamped = image + (choice < _STAMP_CHANCE) * covers[None] * (ink - image)
    return jnp.where(choice < _PAGE_CHANCE, jnp.where(kind < 0.7, covers, 1 - covers)[None], stamped)


@functools.cache
def _stamp_shapes(side: int) -> np.ndarray:
    """A band of text each, from thin to bold."""
    rng, covers = np.random.default_rng(0), []
    for _ in range(_STAMPS):
        letters = shapes.letters(rng, side)
        bolder = np.max([np.roll(letters, step, (0, 1)) for step in np.ndindex(*[rng.integers(1, 4)] * 2)], 0)
        covers.append(np.roll(bolder * (np.arange(side) < side // 3)[:, None], rng.integers(side), 0))
    return np.array(covers, np.float32)


def _with_hue_turned(image: Array, angle: Array) -> Array:
    """Rotated about the axis of gray, by Rodrigues's formula."""
    red, green, blue = image
    gray, across = (red + green + blue)[None] / 3, jnp.stack([blue - green, red - blue, green - red]) / 3**0.5
    # XLA would otherwise work these out anew for each pixel.
    cosine, sine = materialize((jnp.cos(angle), jnp.sin(angle)))
    return gray + cosine * (image - gray) + sine * across


def _sensitivity(key: Array) -> Array:
    """Perhaps with a stroke of a brush, or a line of a color that is to go."""
    side = SIDE // SENSITIVITY_STEP
    is_normal, has_stroke, is_full, level, stroke_level, width, turn = random.uniform(key, (7,))
    rows, cols = np.indices((side, side), np.float32) - side / 2
    across = jnp.cos(2 * np.pi * turn) * rows + jnp.sin(2 * np.pi * turn) * cols
    in_stroke = (has_stroke < _MAP_CHANCE) & (abs(across) < 1.2 * 8**width)
    return jnp.where(
        in_stroke,
        jnp.where(is_full < 0.5, 1, stroke_level),
        jnp.where(is_normal < _NORMAL_CHANCE, 0.5, level),
    )
