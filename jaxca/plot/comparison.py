"""Before and after."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from jaxca.host.display_rgb import as_float
from jaxca.planes import block_means
from jaxca.plot.figures import as_shown, new_figure, show
from jaxca.plot.fringes import worst_boxes

_PANEL = 192  # Screen pixels per crop, unless the crop is larger.
_GAP, _TITLE = 8, 26


def compare(
    before: Any, after: Any, *, crops: int = 3, size: int = 96, titles: tuple[str, str] = ("before", "after")
) -> Figure:
    """Show the frame, and crops from both images where color changed most. They are never resampled.

    Args:
        before: A photograph from `jaxca.read`, or a display-encoded array of shape (height, width, 3).
        after: The same, corrected.
        crops: How many crops to show.
        size: A crop's side, in pixels.
        titles: The labels of the two images.

    Returns:
        A Matplotlib figure.

    Example:
        >>> photo = jaxca.read("photo.jpg")
        >>> jaxca.plot.compare(photo, jaxca.correct(photo), size=48).savefig("comparison.png")
    """
    before, after = same_size(before, after)
    for name, value, least, most in (("crops", crops, 1, 12), ("size", size, 8, 1024)):
        if not isinstance(value, int) or not least <= value <= most:
            raise ValueError(f"{name} is {value!r}; choose a whole number from {least} to {most}.")
    boxes = worst_boxes(before, after, crops, size)
    side = len(before[boxes[0]])
    panel = side * max(1, _PANEL // side)
    frame_height = 2 * panel + _TITLE
    frame_width = round(frame_height * np.clip(before.shape[1] / before.shape[0], 0.5, 1.5))
    width, height = frame_width + 2 * _GAP + len(boxes) * (panel + _GAP), frame_height + _TITLE + _GAP
    figure = new_figure(width, height, layout="none")

    def place(left: int, bottom: int, wide: int, high: int) -> Axes:
        return figure.add_axes((left / width, bottom / height, wide / width, high / height))

    frame = place(_GAP, _GAP, frame_width, frame_height)
    show(frame, thumbnail(before, frame_width), _shorten(titles[0], frame_width))
    frame.images[0].set(extent=(0, before.shape[1], before.shape[0], 0), interpolation="antialiased")
    for number, (rows, cols) in enumerate(boxes, 1):
        frame.add_patch(Rectangle((cols.start, rows.start), side, side, fill=False, color="yellow"))
        label = {"facecolor": "yellow", "edgecolor": "none", "pad": 1}
        frame.text(cols.start, rows.start, str(number), fontsize=8, ha="right", va="top", bbox=label)
        left = frame_width + 2 * _GAP + (number - 1) * (panel + _GAP)
        for bottom, image, title in ((_GAP + panel + _TITLE, before, titles[0]), (_GAP, after, titles[1])):
            axes = place(left, bottom, panel, panel)
            show(axes, image[rows, cols], f"{number}: {_shorten(title, panel)}")
            axes.set_axis_off()
    return figure


def same_size(before: Any, after: Any) -> tuple[np.ndarray, np.ndarray]:
    """Both images upright, once they can be compared pixel for pixel."""
    first, second = as_shown(before, "before"), as_shown(after, "after")
    if first.shape != second.shape:
        sizes = " and ".join(f"{image.shape[1]} × {image.shape[0]}" for image in (first, second))
        raise ValueError(f"The images are {sizes} pixels; compare two versions of one frame, at one size.")
    return first, second


def thumbnail(image: np.ndarray, width: int) -> np.ndarray:
    """Average blocks of pixels, a strip at a time, down to about twice `width`."""
    block = min(math.ceil(max(image.shape[:2]) / (2 * width)), *image.shape[:2])
    strips = (as_float(image[top : top + block]) for top in range(0, len(image) - block + 1, block))
    return np.hstack([block_means(strip.transpose(2, 0, 1), block) for strip in strips]).transpose(1, 2, 0)


def _shorten(title: str, pixels: int) -> str:
    """Cut from the middle: the first word labels the row, and a file's number comes last."""
    room = max(10, pixels // 9)
    return title if len(title) <= room else f"{title[:8]}…{title[9 - room :]}"
