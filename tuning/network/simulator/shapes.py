"""Outlines that show fringes in real photographs, as antialiased masks from 0 to 1."""

import functools
import string
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .periodic import blurred, mottle

_ZOOM = 3


def blobs(rng: np.random.Generator, side: int) -> np.ndarray:
    """Large things, whose outline may be ragged like fur."""
    return _above(mottle(rng, side, rng.uniform(10, 26)) + _ragged(rng, side), rng.uniform(0.3, 0.75))


def specks(rng: np.random.Generator, side: int) -> np.ndarray:
    """Gaps in foliage, glints or petals."""
    field = mottle(rng, side, 1.5 * 5 ** rng.random()) + rng.uniform(0, 1) * mottle(rng, side, 20)
    return _above(field + _ragged(rng, side), 1 - 0.45 * 0.03 ** rng.random())


def band(rng: np.random.Generator, side: int) -> np.ndarray:
    """A wall or a sheet, which covers a half or more."""
    return np.float32(np.indices((side, side))[0] < rng.uniform(0.45, 0.7) * side)


def fur(rng: np.random.Generator, side: int) -> np.ndarray:
    """A body with a fringe of hair, grass or needles."""
    body = blobs(rng, side)
    roots = np.argwhere(abs(body - 0.5) < 0.4)
    length, heading = 4 * 6 ** rng.random(), rng.uniform(0, 7)

    def paint(pen: ImageDraw.ImageDraw) -> None:
        for row, col in rng.permutation(roots)[: int(len(roots) * rng.uniform(0.1, 0.6))]:
            angle = rng.normal(heading, 0.6)
            reach = length * rng.random() * np.array([np.cos(angle), np.sin(angle)])
            ends = np.add((col, row), [-reach, reach])
            pen.line((_ZOOM * ends).ravel().tolist(), 255, int(rng.integers(1, 5)))

    return np.maximum(body, _drawn(side, paint))


def foliage(rng: np.random.Generator, side: int) -> np.ndarray:
    """Pointed leaves in clumps, with small gaps in those and open sky between them."""
    length, density = 3 * 6 ** rng.random(), mottle(rng, side, 20) + rng.uniform(-0.3, 1.2)
    along = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    outline = np.cos(along) + 1j * rng.uniform(0.2, 0.6) * np.sin(along) * abs(np.sin(along)) ** 0.5

    def paint(pen: ImageDraw.ImageDraw) -> None:
        for row, col in rng.integers(side, size=(min(int(2 * side**2 / length**2), 1500), 2)):
            if density[row, col] > rng.random():
                leaf = col + 1j * row + outline * length * np.exp(rng.normal(0, 0.25) + 7j * rng.random())
                pen.polygon((_ZOOM * leaf).view(float).tolist(), 255)

    return _drawn(side, paint)


def brightest(planes: np.ndarray, share: float) -> np.ndarray:
    """The outline of a photograph's brightest parts, which has a real scene's irregularity."""
    return _above(blurred(planes.min(axis=0), 0.6), 1 - share)


def pebbles(rng: np.random.Generator, side: int) -> np.ndarray:
    """Rounded things that lie apart."""
    return _above(mottle(rng, side, rng.uniform(5, 14)), rng.uniform(0.65, 0.9))


def discs(rng: np.random.Generator, side: int) -> np.ndarray:
    """Lamps or buds."""
    return _dots(rng, side, 2 * 9 ** rng.random())


def lamps(rng: np.random.Generator, side: int) -> np.ndarray:
    return _dots(rng, side, 1.5 * 5 ** rng.random())


def points(rng: np.random.Generator, side: int) -> np.ndarray:
    """Stars, or the sun on water."""
    return _dots(rng, side, 0.6 * 4.5 ** (rng.random() ** 1.3))


def _dots(rng: np.random.Generator, side: int, radius: float) -> np.ndarray:
    def paint(pen: ImageDraw.ImageDraw) -> None:
        for _ in range(1 + int(rng.random() * min(40, 0.08 * side**2 / radius**2))):
            center = rng.uniform(0, _ZOOM * side, 2).tolist()
            pen.circle(center, _ZOOM * radius * rng.uniform(0.5, 1.3), 255)

    return _drawn(side, paint)


def twigs(rng: np.random.Generator, side: int, thinnest: float = 1.0) -> np.ndarray:
    """Branches, stems, wires or trails, down to less than a pixel wide."""
    thickness, bending = thinnest * (12 / thinnest) ** rng.random(), rng.choice([0.02, 0.15, 0.35])
    heading, spread = rng.uniform(0, 7), rng.choice([0.05, 0.5, 3])

    def paint(pen: ImageDraw.ImageDraw) -> None:
        for _ in range(1 + int((side / 2 / thickness) ** rng.random())):
            headings = rng.normal(heading, spread) + np.cumsum(rng.normal(0, bending, 12))
            path = side / 10 * np.cumsum([np.cos(headings), np.sin(headings)], axis=1).T
            path += rng.uniform(0, side, 2) - path[6]
            width = max(1, round(_ZOOM * thickness * rng.lognormal(0, 0.5)))
            pen.line((_ZOOM * path).ravel().tolist(), 255, width, joint="curve")

    return _drawn(side, paint)


def threads(rng: np.random.Generator, side: int) -> np.ndarray:
    """Stripes, cords or a pen's lines, mostly side by side."""
    if rng.random() < 0.5:
        return twigs(rng, side)
    pitch, angle = 10 * 4 ** rng.random(), rng.uniform(0, np.pi)
    across = np.tensordot([np.sin(angle), np.cos(angle)], np.indices((side, side)), 1)
    width = min(1.5 * 6 ** rng.random(), pitch / 2)
    return np.float32(width / 2 + 0.5 - abs(across % pitch - pitch / 2)).clip(0, 1)


def patches(rng: np.random.Generator, side: int, count: int) -> np.ndarray:
    """No mask, but which of `count` overlapping things covers each pixel, at twice the size."""
    size = 3 * 7 ** rng.random()
    if rng.random() < 0.5:
        fields = [mottle(rng, side, size).repeat(2, 0).repeat(2, 1) for _ in range(count)]
        return np.argmax(blurred(np.stack(fields), 1), axis=0)
    canvas = Image.new("L", (2 * side, 2 * side))
    for _ in range(int(side**2 / size**2 / 2) + 3):
        center, radius = rng.uniform(0, 2 * side, 2).tolist(), 2 * size * rng.lognormal(0, 0.5)
        ImageDraw.Draw(canvas).circle(center, radius, int(rng.integers(count)))
    return np.asarray(canvas)


def grille(rng: np.random.Generator, side: int) -> np.ndarray:
    """Bars, a mesh, or rows of round holes."""
    pitch, angle = 6 * 8 ** rng.random(), rng.choice([0, rng.normal(0, 0.05), rng.uniform(0, 3), 1.0])
    rows, cols = np.indices((side, side), "f4")
    across, along = (
        abs((rows * np.sin(turn) + cols * np.cos(turn)) % pitch - pitch / 2)
        for turn in (angle, angle + np.pi / 2)
    )
    distance = (across, np.minimum(across, along), np.hypot(across, along))[rng.integers(3)]
    return np.float32(pitch * rng.uniform(0.04, 0.35) + 0.5 - distance).clip(0, 1)


def letters(rng: np.random.Generator, side: int) -> np.ndarray:
    size = int(_ZOOM * 10 * 1.5 ** rng.integers(6))

    def paint(pen: ImageDraw.ImageDraw) -> None:
        for top in range(-size // 4, _ZOOM * side, int(size * rng.uniform(1.1, 2.5))):
            line = rng.choice(list(string.ascii_letters + string.digits + " " * 12), 2 * _ZOOM * side // size)
            pen.text((0, top), "".join(line), 255, _font(size))

    return np.rot90(_drawn(side, paint), rng.integers(4))


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.load_default(size)


def _drawn(side: int, paint: Callable[[ImageDraw.ImageDraw], None]) -> np.ndarray:
    canvas = Image.new("L", (_ZOOM * side, _ZOOM * side))
    paint(ImageDraw.Draw(canvas))
    return np.asarray(canvas.reduce(_ZOOM), "f4") / 255


def _ragged(rng: np.random.Generator, side: int) -> np.ndarray:
    return rng.uniform(0, 0.5) ** 2 * mottle(rng, side, rng.uniform(0.8, 3))


def _above(field: np.ndarray, quantile: float) -> np.ndarray:
    """With an edge one pixel wide."""
    slope = np.hypot(*np.gradient(field)) + 1e-6
    return np.float32((field - np.quantile(field[::2, ::2], quantile)) / slope + 0.5).clip(0, 1)
