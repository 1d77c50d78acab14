"""Paints strokes on a grid. Each value depends on its own place alone, so any part equals the whole there."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxca.review.adjusting.adjustment import Stroke

_HARDNESS = 0.5  # The part of its radius in which a brush covers fully.
_STRIP = 256


def painted(strokes: Sequence[Stroke], frame: tuple[int, int], rows: range, columns: range) -> np.ndarray:
    """From -1 where they protect to 1 where they fix, in the cells that begin at these rows and columns.

    A later stroke covers an earlier one. Rows and columns have one step.
    """
    paint = np.zeros((len(rows), len(columns)), np.float16)
    down, right = (np.array(starts, np.float32) + starts.step / 2 for starts in (rows, columns))
    for stroke in strokes:
        points = (np.reshape(stroke.points, (-1, 2))[:, ::-1] * frame).astype(np.float32)
        # A stroke that is finer than the cells must not fall between them.
        radius = np.float32(max(stroke.radius * max(frame), 1.5 * rows.step))
        tall, wide = _near(points, radius, down, right)
        for top in range(tall.start, tall.stop, _STRIP):  # A stroke may cross the whole frame.
            strip = slice(top, min(top + _STRIP, tall.stop))
            cover = _cover(points, radius, down[strip], right[wide])
            paint[strip, wide] = (1 - cover) * paint[strip, wide] + (
                cover if stroke.brush == "fix" else -cover
            )
    return paint


def _cover(points: np.ndarray, radius: np.float32, down: np.ndarray, right: np.ndarray) -> np.ndarray:
    squares = np.full((len(down), len(right)), radius**2, np.float32)  # Of the distance from the line.
    for start, end in itertools.pairwise(points if len(points) > 1 else points[[0, 0]]):
        tall, wide = _near(np.stack([start, end]), radius, down, right)
        y, x, (dy, dx) = down[tall, None] - start[0], right[wide] - start[1], end - start
        along = ((y * dy + x * dx) / (dy * dy + dx * dx + np.float32(1e-6))).clip(0, 1)
        np.minimum(
            squares[tall, wide], (y - along * dy) ** 2 + (x - along * dx) ** 2, out=squares[tall, wide]
        )
    depth = ((1 - np.sqrt(squares) / radius) / np.float32(1 - _HARDNESS)).clip(0, 1)
    return depth * depth * (3 - 2 * depth)


def _near(points: np.ndarray, radius: np.float32, down: np.ndarray, right: np.ndarray) -> list[slice]:
    """The rows and the columns within `radius` of the points' bounding box."""
    limits = zip((down, right), points.min(axis=0) - radius, points.max(axis=0) + radius, strict=True)
    return [slice(*np.searchsorted(places, (low, high)).tolist()) for places, low, high in limits]
