"""What all figures share. None of them touches pyplot, so they need no display and are never left open."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxca.atomic import write_atomically
from jaxca.host.display_rgb import as_float, as_image
from jaxca.io.photo import Photo, upright

DPI = 100
CHANNEL_COLORS = ("#d62728", "#2ca02c", "#1f5fd6")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Let a notebook show the figure although pyplot does not know it."""
        return _render(self, "png")


def new_figure(width: int, height: int, layout: Any = "constrained") -> Figure:
    """An empty figure of this many pixels."""
    return _Figure(figsize=(width / DPI, height / DPI), dpi=DPI, layout=layout)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format that the suffix names."""
    write_atomically(path, _render(figure, Path(path).suffix[1:].lower()))


def show(axes: Axes, pixels: np.ndarray, title: str = "") -> None:
    """Draw an RGB image with square, unsmoothed pixels."""
    axes.imshow(as_float(pixels).clip(0, 1), interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10, parse_math=False)


def as_shown(image: Any, name: str) -> np.ndarray:
    """The display-encoded RGB of an array or a `Photo`, turned as its EXIF orientation asks."""
    return upright(as_image(image, name), image.orientation if isinstance(image, Photo) else 1)


def _render(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    # JPEG's usual chroma subsampling would blur the very fringes on show.
    options: Any = {"pil_kwargs": {"quality": 95, "subsampling": 0}} if format in ("jpg", "jpeg") else {}
    figure.savefig(buffer, format=format, dpi=DPI, **options)
    return buffer.getvalue()
