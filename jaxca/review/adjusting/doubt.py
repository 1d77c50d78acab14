"""The network's own doubt: where a higher or a lower sensitivity would give another color.

Only a few squares are corrected again, and only by the decoder, which keeps this cheap.
`benchmarks/labels.py` checks the two limits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.live_frame import LiveFrame
from jaxca.review.cells import color_of, size_of, violet_of
from jaxca.review.entry import Doubt
from jaxca.review.fringes import Spot
from jaxca.runtime.frames import Area, Pixels, read_window

_VISIBLE_LEFT, _VISIBLE_LOST = 0.42, 2.7  # In levels: from these on, a photograph gets its label.
_NUDGE = 0.25  # Of the sensitivity, either way.
_SIDE, _CELL = 192, 32  # In pixels: of a square, and of the cells among which its worst is found.
_SQUARES = 8  # Of each kind.
_SAMPLE_STEP = 6
_FRINGE_WIDTH, _THING_WIDTH = 2, 8  # Colors are averaged over so many pixels.
_MOST_VIOLET = 30  # In levels. A more vivid edge is no likelier to be a fringe.


def doubt_about(frame: LiveFrame, adjustment: Adjustment) -> Doubt | None:
    """None unless the result is the network's in full."""
    settings = frame.adjusted(adjustment)
    if settings.method != "auto" or settings.strength < 1:
        return None
    sensitivity = frame.settings.sensitivity if adjustment.sensitivity is None else adjustment.sensitivity

    def colors(nudge: float, squares: Sequence[Area]) -> list[np.ndarray]:
        nudged = replace(adjustment, sensitivity=min(max(sensitivity + nudge, 0.0), 1.0))
        return [color_of(_levels(frame, part)) for part in frame.unchecked_parts(nudged, squares)]

    paled, violet = _likely_squares(frame, adjustment)
    squares = paled + [square for square in violet if square not in paled]
    own = colors(0, squares)
    left = [_left(*pair) for pair in zip(own, colors(_NUDGE, squares), strict=True)]
    lost = [_lost(*pair) for pair in zip(own, colors(-_NUDGE, paled), strict=False)]
    # A lens's fringes recur all over the frame, where a single doubtful place may be a colored light.
    recurring = np.quantile([cells.max() for cells in left], 0.75)
    worst = max(cells.max() for cells in lost)
    return Doubt(_spot(left, squares, recurring / _VISIBLE_LEFT), _spot(lost, paled, worst / _VISIBLE_LOST))


def _likely_squares(frame: LiveFrame, adjustment: Adjustment) -> tuple[list[Area], list[Area]]:
    """Those that lost the most color, and those with the most violet left on their edges."""
    sample = np.s_[::_SAMPLE_STEP, ::_SAMPLE_STEP]
    before = _levels(frame, frame.working.pixels[sample])
    after = _levels(frame, frame.unchecked_parts(adjustment, [sample])[0])
    paled = (size_of(color_of(before)) - size_of(color_of(after))).clip(0) ** 2
    violet = violet_of(color_of(after)).clip(max=_MOST_VIOLET) * abs(after[1] - np.roll(after[1], 1, axis=1))

    def highest(scores: np.ndarray) -> list[Area]:
        means = _means(scores, _SIDE // _SAMPLE_STEP)
        places = np.unravel_index(np.argsort(-means, axis=None, kind="stable")[:_SQUARES], means.shape)
        corners = (_SIDE * np.transpose(places)).tolist()
        return [np.s_[top : top + _SIDE, left : left + _SIDE] for top, left in corners]

    return highest(paled), highest(violet)


def _left(own: np.ndarray, bolder: np.ndarray) -> np.ndarray:
    """For each cell. A fringe loses much of its color to a bolder network, and a vivid thing a small part."""
    had, has = (size_of(_means(color, _FRINGE_WIDTH)) for color in (own, bolder))
    taken = (had - has).clip(0)
    return np.sqrt(_means(taken**3 / (had + 1), _CELL // _FRINGE_WIDTH))


def _lost(own: np.ndarray, careful: np.ndarray) -> np.ndarray:
    """For each cell. Opposite hues on the two sides of a thin thing cancel, and its own color does not."""
    has, had = (size_of(_means(color, _THING_WIDTH)) for color in (own, careful))
    return np.sqrt(_means((had - has).clip(0) ** 2, _CELL // _THING_WIDTH))


def _spot(cells: Sequence[np.ndarray], squares: Sequence[Area], amount: float) -> Spot:
    """In the middle of the worst cell."""
    worst, square = max(zip(cells, squares, strict=True), key=lambda pair: pair[0].max())
    cell = np.unravel_index(worst.argmax(), worst.shape)
    row, column = (
        part.start + _CELL * int(index) + _CELL // 2 for part, index in zip(square, cell, strict=True)
    )
    return Spot(row, column, float(amount))


def _levels(frame: LiveFrame, pixels: np.ndarray) -> np.ndarray:
    """Display-encoded planes from 0 to 255."""
    with np.errstate(over="ignore"):  # Floats may hold anything.
        return 255 * read_window(Pixels(pixels, frame.working.encoding), 0, 0, *pixels.shape[:2]).clip(0, 1)


def _means(planes: np.ndarray, side: int) -> np.ndarray:
    """Of squares along the last two axes. What lies beyond the edge counts as zero."""
    for axis in (-2, -1):
        planes = np.add.reduceat(planes, np.arange(0, planes.shape[axis], side), axis) / side
    return planes
