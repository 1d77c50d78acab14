"""Inside the false color filter: its stages, and the channels across an edge."""

from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

from jaxca.filters.false_color import margin
from jaxca.filters.params import Radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.filters.pure_functions import false_color_stages
from jaxca.host.correction import correct
from jaxca.host.display_rgb import as_float
from jaxca.plot.comparison import same_size
from jaxca.plot.figures import CHANNEL_COLORS, as_shown, new_figure, show
from jaxca.plot.fringes import Box, fringe_strength, worst_boxes

_stages_unchecked = jax.jit(false_color_stages, static_argnames="radii")


def stages(image: Any, params: Any = None, *, radii: Radii | None = None, size: int = 96) -> Figure:
    """Show each stage of the false color filter, where it changes most.

    Args:
        image: A photograph, or a display-encoded array.
        params: As in `jaxca.correct`.
        radii: As in `jaxca.correct`.
        size: The crop's side, in pixels.

    Returns:
        A Matplotlib figure.

    Example:
        >>> jaxca.plot.stages(jaxca.read("photo.jpg")).savefig("stages.png")
    """
    pixels, preset = as_shown(image, "image"), as_preset(params, radii)
    _check_length("size", size)
    box = np.s_[0 : len(pixels), 0 : pixels.shape[1]]
    if max(pixels.shape[:2]) > size:
        (box,) = worst_boxes(pixels, correct(pixels, method="filter", params=preset), 1, size)
    ti, fc, weight, output = crop_stages(pixels, box, preset)

    figure = new_figure(690, 460)
    top, bottom = figure.subplots(2, 3)
    show(top[0], pixels[box], "input")
    show(top[1], ti, "transient improvement (TI)")
    show(top[2], fc, "false color filter (FC)")
    for index, name in enumerate(("red", "blue")):
        show(bottom[index], weight[..., [index] * 3], f"weight of FC in {name} (white: all)")
    show(bottom[2], output, "output")
    return figure


def crop_stages(pixels: np.ndarray, box: Box, preset: Preset) -> list[np.ndarray]:
    """The stages within `box`. With its context, the crop comes out as it does in the whole frame."""
    extents = margin(preset.radii)
    rows, cols = (
        np.arange(span.start - extent, span.stop + extent).clip(0, length - 1)
        for span, extent, length in zip(box, extents, pixels.shape[:2], strict=True)
    )
    # A crop of a blown highlight could pass for 0 to 255, and the whole image is checked already.
    padded = _stages_unchecked(as_float(pixels[rows[:, None], cols]), preset.params, radii=preset.radii)
    return [np.asarray(p)[extents[0] : -extents[0], extents[1] : -extents[1]] for p in padded]


def edge(
    before: Any,
    after: Any,
    *,
    at: tuple[int, int] | None = None,
    size: int = 32,
    titles: tuple[str, str] = ("before", "after"),
) -> Figure:
    """Plot red, green and blue across an edge, along the row or the column with more contrast.

    Args:
        before: A photograph from `jaxca.read`, or a display-encoded array of shape (height, width, 3).
        after: The same, corrected.
        at: The (row, column) that the line passes through. By default it is the worst fringe.
        size: The line's length, in pixels.
        titles: The labels of the two images.

    Returns:
        A Matplotlib figure.

    Example:
        >>> photo = jaxca.read("photo.jpg")
        >>> jaxca.plot.edge(photo, jaxca.correct(photo)).savefig("edge.png")
    """
    before, after = same_size(before, after)
    _check_length("size", size)
    if at is None:
        (box,) = worst_boxes(before, after, 1, size)
        strength = fringe_strength(before[box], after[box])
        row, col = divmod(int(strength.argmax()), strength.shape[1])
        at = box[0].start + row, box[1].start + col
    if np.shape(at) != (2,) or not all(0 <= at[axis] < before.shape[axis] for axis in (0, 1)):
        raise ValueError(f"at is {at!r}; give a (row, column) inside the image, {before.shape[:2]}.")
    row, col = int(at[0]), int(at[1])
    rows, cols = (
        np.arange(max(0, middle - size // 2), min(length, middle + size // 2))
        for middle, length in zip((row, col), before.shape[:2], strict=True)
    )
    across, down = (
        np.sum(np.diff(as_float(line)) ** 2) for line in (before[row, cols, 1], before[rows, col, 1])
    )
    line, positions = (np.s_[row, cols], cols) if across >= down else (np.s_[rows, col], rows)

    figure = new_figure(760, 300)
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(1, 7))
    for (strip, curves), image, title in zip(panels.T, (before, after), titles, strict=True):
        values = as_float(image[line])
        strip.imshow(
            values[None].clip(0, 1),
            extent=(positions[0] - 0.5, positions[-1] + 0.5, 0, 1),
            aspect="auto",
            interpolation="nearest",
        )
        strip.set_title(title, fontsize=10, parse_math=False)
        strip.set_yticks([])
        for channel, color in zip(values.T, CHANNEL_COLORS, strict=True):
            curves.plot(positions, channel, ".-", color=color, markersize=4)
        curves.set_xlabel(f"column, in row {row}" if across >= down else f"row, in column {col}")
    panels[1, 0].set_ylabel("value (white is 1)")
    return figure


def _check_length(name: str, value: Any) -> None:
    if not isinstance(value, int) or value < 8:
        raise ValueError(f"{name} is {value!r}; choose a whole number of pixels, at least 8.")
