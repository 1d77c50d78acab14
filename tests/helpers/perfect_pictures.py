"""Seeded pictures in linear light whose channels lie in register, however little they have in common."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from helpers.drawing import SHAPE, leaves, printed, softened

PURE_COLORS = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1), (1, 0, 1)], float)


def _per_channel(draw):
    return np.dstack([draw() for _ in range(3)])


def _spots(rng, shape, count, width):
    places = rng.random((count, 2)) * shape
    down, right = (
        np.exp(-0.5 * ((np.arange(side) - places[:, [axis]]) / width) ** 2) for axis, side in enumerate(shape)
    )
    return down.T @ right


def _strokes(rng, shape, count, width):
    canvas = Image.new("L", (2 * shape[1], 2 * shape[0]))
    for start in 2 * rng.random((count, 2)) * shape[::-1]:
        ImageDraw.Draw(canvas).line([*start, *(start + rng.normal(0, 150, 2))], 255, 2 * width)
    return np.asarray(canvas.reduce(2)) / 255


def _mottle(rng, shape, width):
    plane = ndimage.gaussian_filter(rng.standard_normal(shape), width)
    return plane / plane.std()


def spots(rng, shape=SHAPE):
    count, width = int(10 * 60 ** rng.random()), rng.uniform(1, 4)
    return 0.01 + rng.uniform(0.4, 1.5) * _per_channel(lambda: _spots(rng, shape, count, width))


def fibers(rng, shape=SHAPE):
    count, width = int(5 * 30 ** rng.random()), rng.integers(1, 5)
    return 0.01 + 0.6 * softened(_per_channel(lambda: _strokes(rng, shape, count, width)), 1)


def cells(rng, shape=SHAPE):
    """Three dyes, each of which leaks a little into the other channels."""
    nuclei = _spots(rng, shape, rng.integers(5, 40), 7) > 0.5
    dyes = np.dstack([_spots(rng, shape, 200, 1.5), _strokes(rng, shape, 60, 1), nuclei])
    return 0.005 + 0.6 * softened(dyes, 1) @ (np.eye(3) + rng.choice([0, 0.03, 0.1]) * rng.random((3, 3)))


def drawing(rng, shape=SHAPE):
    scene = np.full((*shape, 3), rng.choice([0.0, 1.0]))
    for color in rng.permutation(PURE_COLORS)[: rng.integers(2, 7)]:
        scene += _strokes(rng, shape, rng.integers(2, 25), rng.integers(1, 6))[..., None] * (color - scene)
    return softened(scene, rng.choice([0, 0.7]))


def ruled_lines(rng, shape=SHAPE):
    scene, colors = np.full((*shape, 3), rng.choice([0.0, 1.0])), rng.permutation(PURE_COLORS)[:3]
    places = range(rng.integers(5, 20), shape[1] - 9, rng.integers(12, 30))
    for index, left in enumerate(places):
        scene[20:-20, left : left + 1 + index % 5] = colors[index * 3 // len(places)]
    return softened(scene, rng.choice([0, 0.5, 0.7]))


def text(rng, shape=SHAPE):
    size = int(rng.integers(9, 30))
    inks = rng.permutation(PURE_COLORS)[2 * np.arange(shape[0]) // (3 * size) % 6, None]
    ground = rng.random(3) if rng.random() < 0.5 else np.ones(3)
    return ground + printed(size, shape) * (inks - ground)


def noise(rng, shape=SHAPE):
    width = rng.choice([0, 1, 3, 8])
    return 0.3 + 0.1 * _per_channel(lambda: _mottle(rng, shape, width))


def gradients(rng, shape=SHAPE):
    """A color map over a smooth surface."""
    height = _mottle(rng, shape, rng.uniform(8, 40))[..., None] * rng.uniform(0.5, 3)
    return 0.45 + 0.4 * np.sin(height + rng.uniform(0, 2 * np.pi, 3))


def vivid(rng, shape=SHAPE):
    return leaves(rng.integers(1000), shape, saturation=rng.uniform(1.5, 4))


def gratings(rng, shape=SHAPE):
    """Stripes with a period and a direction for each channel."""
    places = np.moveaxis(np.indices(shape), 0, -1)
    return 0.4 + 0.3 * _per_channel(lambda: np.tanh(3 * np.sin(places @ rng.uniform(-0.6, 0.6, 2))))


def tiles(rng, shape=SHAPE):
    side, period = rng.integers(4, 24), rng.integers(2, 5)
    rows, cols = np.indices(shape) // side % period
    return softened(rng.random((period, period, 3))[rows, cols] ** 2)


KINDS = (spots, fibers, cells, drawing, ruled_lines, text, noise, gradients, vivid, gratings, tiles)
