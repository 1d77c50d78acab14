"""Finding the places worth showing."""

import numpy as np

from jaxca.host.display_rgb import as_float

Box = tuple[slice, slice]


def fringe_strength(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How much chroma each pixel lost. Where nothing changed, how abruptly chroma varies decides."""
    chroma, corrected = (image[..., ::2] - image[..., 1:2] for image in (as_float(before), as_float(after)))
    roughness = sum(np.diff(chroma, axis=axis, prepend=chroma.take([0], axis)) ** 2 for axis in (0, 1))
    return ((chroma - corrected) ** 2 + 1e-4 * roughness).sum(axis=-1)


def worst_boxes(before: np.ndarray, after: np.ndarray, count: int, side: int) -> list[Box]:
    """Up to `count` square boxes that do not overlap, the worst fringes first."""
    height, width = before.shape[:2]
    side = min(side, height, width)
    step = max(1, side // 4)
    span = side // step
    # A strip at a time, so that a large photograph is never held as floats.
    cells = np.array(
        [
            np.add.reduceat(
                fringe_strength(before[top : top + step], after[top : top + step]).sum(axis=0),
                range(0, width, step),
            )
            for top in range(0, height, step)
        ]
    )
    windows = np.lib.stride_tricks.sliding_window_view(cells, (span, span))
    bell = 4 + np.hanning(span + 2)[1:-1]  # Slightly prefers the box that has the fringe in its middle.
    scores = np.einsum("rcij,i,j->rc", windows, bell, bell)
    boxes: list[Box] = []
    tops = np.minimum(np.arange(scores.shape[0]) * step, height - side)
    lefts = np.minimum(np.arange(scores.shape[1]) * step, width - side)
    while len(boxes) < count and scores.max() >= 0:
        row, col = np.unravel_index(scores.argmax(), scores.shape)
        top, left = int(tops[row]), int(lefts[col])
        boxes.append(np.s_[top : top + side, left : left + side])
        scores[np.ix_(abs(tops - top) < side, abs(lefts - left) < side)] = -1
    return boxes
