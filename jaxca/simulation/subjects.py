"""The things in a generated scene. Each is a case that fringe removers are known to get wrong."""

import string
from dataclasses import dataclass

import numpy as np

from jaxca.simulation.canvas import Canvas, Color, Points, Surface

# Log ratios of red and blue to green, in linear light.
# Gray twice, stone, wood, skin, leaves, shade.
_NATURAL_HUES = np.array(
    [(0.0, 0.0), (0.0, 0.0), (0.15, -0.25), (0.35, -0.55), (0.6, -0.55), (-0.25, -1.1), (-0.25, 0.25)]
)
# Red, orange, yellow, green, teal, blue, purple, pink.
_VIVID_HUES = np.array(
    [(2.4, -0.2), (1.2, -1.6), (0.2, -2.2), (-1.3, -1.2), (-1.3, 0.1), (-1.0, 1.2), (0.8, 1.5), (1.3, 0.6)]
)


@dataclass(frozen=True)
class Palette:
    """The colors of one scene."""

    rng: np.random.Generator
    saturation: float  # Scales every hue; 1 is an everyday photograph.
    vivid_fraction: float  # The fraction of objects that are painted or in flower.

    def color(self, brightness: float, vivid: bool | None = None) -> Color:
        """Draw a color whose strongest channel is `brightness`."""
        if vivid is None:
            vivid = self.rng.random() < self.vivid_fraction
        hue = self.rng.choice(_VIVID_HUES if vivid else _NATURAL_HUES)
        hue = hue * self.rng.uniform(0.5, 1.2) + self.rng.normal(0, 0.2 if vivid else 0.06, 2)
        color = np.exp(self.saturation * np.array([hue[0], 0, hue[1]]))
        return brightness * color / color.max()

    def brightness(self) -> float:
        return float(np.clip(self.rng.lognormal(np.log(0.22), 0.95), 0.01, 0.95))


def sky(canvas: Canvas, palette: Palette) -> None:
    """Fill the background with a blue, an overcast or a blown sky."""
    rng = canvas.rng
    blue = np.exp(palette.saturation * rng.uniform(0.3, 1.0) * np.array([-1.2, -0.6, 0]))
    color = [blue * rng.uniform(0.4, 0.9), blue**0.15 * rng.uniform(0.55, 0.9), blue**0.2 * 2.5]
    canvas.paint(color[rng.integers(3)], Surface(texture=0.004, shading=0.06))


def dead_leaves(canvas: Canvas, palette: Palette, count: int, horizon: float) -> None:
    """Pile up objects of all sizes below the row `horizon`: plain ones, and heaps of leaves of one hue."""
    rng = canvas.rng
    roughness, leafy_fraction = rng.uniform(0.05, 0.45), rng.uniform(0.0, 0.6)
    # A density of radius ** -2 between the limits; the largest go first so that they hide few others.
    for radius in np.sort(1 / rng.uniform(1 / 130, 1 / 9, count) * rng.lognormal(0, 0.3, count))[::-1]:
        center = canvas.somewhere()
        if center[1] - radius / 2 < horizon:
            continue
        color = palette.color(palette.brightness())
        surface = Surface(texture=roughness * rng.random() ** 1.5, shading=rng.uniform(0.05, 0.45))
        if rng.random() < leafy_fraction:
            _heap(canvas, center, radius, color, surface)
        else:
            canvas.polygon(_outline(rng, center, radius), canvas.paint(color, surface))


def twigs(canvas: Canvas, palette: Palette) -> None:
    """Grow a bare tree that thins to less than a pixel."""
    rng = canvas.rng
    vivid = rng.random() < 0.15
    paint = canvas.paint(palette.color(0.25 if vivid else rng.uniform(0.01, 0.08), vivid), Surface(0.2, 0.3))
    shoots = [(canvas.somewhere(), rng.normal(-np.pi / 2, 0.9), rng.uniform(1.5, 6))]
    while shoots:
        start, heading, width = shoots.pop()
        headings = heading + np.cumsum(rng.normal(0, 0.18, 4))
        steps = rng.uniform(4, 9) * width**0.4 * _direction(headings)
        points = np.vstack([start, start + np.cumsum(steps, axis=0)])
        canvas.line(points, width, paint)
        if width > 0.7:
            for turn in (-0.45, 0.45):
                shoots.append((points[-1], headings[-1] + turn, width * rng.uniform(0.5, 0.8)))


def sign(canvas: Canvas, palette: Palette) -> None:
    """Write a few lines, dark on light or light on dark."""
    rng = canvas.rng
    corner, size, lines = canvas.somewhere() - 20, int(rng.integers(7, 26)), int(rng.integers(1, 4))
    board, ink = rng.permutation([rng.uniform(0.5, 1.0), rng.uniform(0.01, 0.2)])
    box = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (5.2 * size, 1.25 * size * lines)
    canvas.polygon(corner + box - (size / 3, 0), canvas.paint(palette.color(board), Surface(0.02, 0.1)))
    words = ["".join(rng.choice(list(string.ascii_letters + string.digits), 7)) for _ in range(lines)]
    paint = canvas.paint(palette.color(ink))
    for line, word in enumerate(words):
        canvas.text(corner + np.array([0, 1.2 * size * line]), word, size, paint)


def wires(canvas: Canvas, palette: Palette) -> None:
    """Draw thin lines of real color, which look much like fringes."""
    rng = canvas.rng
    for _ in range(rng.integers(1, 4)):
        headings = rng.uniform(0, 2 * np.pi) + np.arange(12) * rng.normal(0, 0.06)
        points = canvas.somewhere() + np.cumsum(rng.uniform(3, 12) * _direction(headings), axis=0)
        paint = canvas.paint(palette.color(rng.uniform(0.2, 0.9), vivid=True), Surface(0.03, 0.2))
        canvas.line(points, rng.uniform(0.8, 4.5), paint)


def fence(canvas: Canvas, palette: Palette) -> None:
    """Draw parallel bars, mostly upright or level, as buildings have them."""
    rng = canvas.rng
    heading = rng.integers(2) * np.pi / 2 + rng.normal(0, rng.choice([0.03, 0.6]))
    along, across = _direction(np.array([heading, heading + np.pi / 2]))
    start, length, gap = canvas.somewhere(), rng.uniform(15, 70), rng.uniform(4, 18)
    brightness = rng.choice([0.02, 0.7]) * rng.uniform(0.5, 1.4)
    paint, width = canvas.paint(palette.color(brightness), Surface(0.05, 0.2)), gap * rng.uniform(0.1, 0.5)
    for bar in range(rng.integers(3, 12)):
        canvas.line(start + bar * gap * across + np.outer([-length, length], along), width, paint)


def highlights(canvas: Canvas, palette: Palette) -> None:
    """Scatter glints, lamps and gaps in the leaves, all brighter than white."""
    rng = canvas.rng
    center, paint = canvas.somewhere(), canvas.paint(palette.color(rng.uniform(1.5, 4), vivid=False))
    for _ in range(rng.integers(1, 9)):
        canvas.polygon(_outline(rng, center + rng.normal(0, 25, 2), rng.lognormal(1.0, 0.7)), paint)


def _heap(canvas: Canvas, center: np.ndarray, radius: float, color: Color, surface: Surface) -> None:
    rng = canvas.rng
    size, contrast = rng.uniform(1.5, 6), rng.uniform(0.3, 1.0)
    shades = np.exp(contrast * rng.normal(-0.3, 1, (12, 1)) + rng.normal(0, 0.04, (12, 3)))
    paints = [canvas.paint(color * shade, surface) for shade in shades]
    count = min(int((radius / size) ** 2) + 3, 400)
    headings = rng.uniform(0, 2 * np.pi, (count, 1)) + np.linspace(0, 2 * np.pi, 5, endpoint=False)
    reach = size * rng.lognormal(0, 0.4, (count, 1, 1)) * rng.uniform(0.4, 1.4, (count, 5, 1))
    leaves = center + rng.normal(0, radius / 2, (count, 1, 2)) + reach * _direction(headings)
    for index, leaf in enumerate(leaves):
        canvas.polygon(leaf, paints[index % len(paints)])


def _outline(rng: np.random.Generator, center: np.ndarray, radius: float) -> Points:
    """A box, mostly upright, or a rounded blob."""
    if rng.random() < 0.4:
        points, turn = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.8, rng.choice([0.04, 1.0])
    else:
        angles, turn = np.linspace(0, 2 * np.pi, 48, endpoint=False), 3.0
        lobes = np.cos(np.outer(angles, [2, 3, 5]) + rng.uniform(0, 7, 3)) @ rng.normal(0, 0.08, 3)
        points = _direction(angles) * (1 + lobes[:, None])
    stretch, heading = rng.lognormal(0, 0.4), rng.normal(0, turn)
    axes = _direction(np.array([heading, heading + np.pi / 2]))
    return center + radius * (points * (stretch, 1 / stretch)) @ axes


def _direction(headings: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(headings), np.sin(headings)], axis=-1)
