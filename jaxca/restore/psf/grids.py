"""Point-spread functions as arrays: one kernel, one per channel, or a grid of those across the frame."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.runtime.kernels import is_traced

LAYOUTS = "(h, w), (h, w, channels), (rows, cols, h, w) or (rows, cols, h, w, channels)"
WIDEST_KERNEL = 513  # Pixels. A tile must be several kernels wide, and fit in memory.
_MOST_COLORS = 4


def check_psf(psf: Any, channels: int | None = None, name: str = "psf") -> None:
    """Reject a PSF that cannot be used. Under a JAX transformation only its shape is known."""
    if isinstance(psf, str) or hasattr(psf, "__fspath__"):
        raise TypeError(f"{name} is a path, not an array; pass jaxca.load_psf(path).")
    if not hasattr(psf, "shape") or not hasattr(psf, "dtype"):
        raise TypeError(f"{name} is a {type(psf).__name__}; pass a NumPy or JAX array of shape {LAYOUTS}.")
    shape = tuple(psf.shape)
    if not (psf.dtype.kind in "biu" or jnp.issubdtype(psf.dtype, jnp.floating)):
        raise TypeError(f"{name} has dtype {psf.dtype}; a PSF holds real intensities.")
    if 0 in shape:
        raise ValueError(f"{name} is empty, with shape {shape}; give it as {LAYOUTS}.")
    is_gray = len(shape) in (2, 4)
    if not 2 <= len(shape) <= 5 or (len(shape) == 4 and shape[-1] <= _MOST_COLORS < shape[-2]):
        raise ValueError(f"{name} has shape {shape}; give it as {LAYOUTS}.")
    if not is_gray and shape[-1] != channels and shape[-3] <= _MOST_COLORS < min(shape[-2:]):
        raise ValueError(
            f"{name} has shape {shape}, so its channels seem to come first; use np.moveaxis(psf, -3, -1)."
        )
    if not is_gray and channels is not None and shape[-1] not in (1, channels):
        raise ValueError(
            f"{name} has {shape[-1]} channels, with shape {shape}, but the image has {channels}; "
            "put one kernel per channel on the last axis, or give one kernel for all."
        )
    if max(shape[2:4] if len(shape) > 3 else shape[:2]) > WIDEST_KERNEL:
        raise ValueError(
            f"{name} has shape {shape}, but a kernel may be at most {WIDEST_KERNEL} pixels wide; "
            "crop it about its center."
        )
    if is_traced(psf):
        return
    grid = with_all_axes(np.asarray(psf, np.float64))
    if not np.isfinite(grid).all():
        raise ValueError(f"{name} is not finite: it holds NaN or infinity; replace those with 0.")
    sums = grid.sum((2, 3))
    if (faulty := np.argwhere(sums <= 1e-6 * np.abs(grid).sum((2, 3)))).size:
        row, col, channel = faulty[0]
        cell = f" of the cell in row {row}, column {col}" if len(shape) > 3 else ""
        raise ValueError(
            f"{name} is empty: channel {channel}{cell} sums to {sums[row, col, channel]:.3g}; "
            "every kernel needs a positive sum."
        )


def as_grid(psf: Any, channels: int) -> Float[Array, "rows cols kh kw channels"]:
    """Spell out every axis, and scale each kernel to a sum of one so that it keeps the exposure."""
    grid = with_all_axes(jnp.asarray(psf, jnp.float32))
    return jnp.broadcast_to(grid / jnp.sum(grid, (2, 3), keepdims=True), (*grid.shape[:4], channels))


def with_all_axes(psf: Any) -> Any:
    """Reshape any layout to (rows, cols, h, w, channels)."""
    return psf.reshape(
        {2: (1, 1, *psf.shape, 1), 3: (1, 1, *psf.shape), 4: (*psf.shape, 1), 5: psf.shape}[psf.ndim]
    )
