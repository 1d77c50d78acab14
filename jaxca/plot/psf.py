"""A picture of a lens's blur across the frame."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxca.plot.figures import new_figure, show
from jaxca.restore.psf.grids import check_psf, with_all_axes


def psf_grid(psf: Any) -> Figure:
    """Draw a PSF, or a grid of them laid out as in the frame.

    Each kernel is scaled to its own peak, and brightened so that its skirt shows.

    Args:
        psf: As `jaxca.deconvolve` takes it. Three channels make one picture in color.

    Returns:
        A Matplotlib figure.

    Example:
        >>> jaxca.plot.psf_grid(np.ones((5, 5, 3))).savefig("psf.png")
    """
    check_psf(psf)
    grid = np.maximum(with_all_axes(np.asarray(psf, np.float32)), 0)
    grid = (grid / grid.max((2, 3), keepdims=True)) ** (1 / 2.2)
    rows, cols, height, width, channels = grid.shape
    ruled = np.pad(grid, ((0, 0), (0, 0), (0, 1), (0, 1), (0, 0)), constant_values=0.3)
    sheet = ruled.swapaxes(1, 2).reshape(rows * (height + 1), cols * (width + 1), channels)[:-1, :-1]
    panels = [sheet] if channels == 3 else [sheet[..., [channel] * 3] for channel in range(channels)]

    across = int(np.ceil(np.sqrt(len(panels))))
    down = -(-len(panels) // across)
    scale = min(900, 360 * cols * across) / max(across * sheet.shape[1], down * sheet.shape[0])
    figure = new_figure(
        max(int(scale * across * sheet.shape[1]), 360), int(scale * down * sheet.shape[0]) + 30 * down + 30
    )
    for index, panel in enumerate(panels):
        show(
            figure.add_subplot(down, across, index + 1), panel, f"channel {index}" if len(panels) > 1 else ""
        )
    count = f"{cols} × {rows} PSFs" if rows * cols > 1 else "One PSF"
    figure.suptitle(f"{count} of {width} × {height} pixels", fontsize=10)
    return figure
