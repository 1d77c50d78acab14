"""Colors that a file stores multiplied by alpha. Only straight colors can be corrected."""

from collections.abc import Iterator

import numpy as np

from jaxca.dtypes import white_level
from jaxca.strips import strips

_BAND = 256  # Rows at a time, so that the floats stay small.


def divide(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The straight colors, and any light that they cannot hold, as of a glow where alpha is 0."""
    straight, emission = pixels.copy(), None
    is_float = pixels.dtype.kind == "f"
    top = np.finfo(pixels.dtype).max if is_float else white_level(pixels.dtype)
    for rows, color, opacity in _bands(pixels):
        with np.errstate(all="ignore"):
            quotient = np.where(opacity > 0, color / opacity, 0)
            held = quotient.clip(-top, top)
            straight[rows, :, :-1] = held if is_float else np.rint(held)
            rest = np.where((opacity > 0) & (held == quotient), 0, color - held * opacity)
        rest = rest if is_float else np.rint(rest)
        if rest.any():
            emission = np.zeros_like(pixels[..., :-1]) if emission is None else emission
            emission[rows] = rest
    return straight, emission


def multiply(pixels: np.ndarray, emission: np.ndarray | None) -> np.ndarray:
    """Undo `divide`, exactly for integers."""
    stored = pixels.copy()
    fits = emission is not None and (emission.shape, emission.dtype) == (pixels[..., :-1].shape, pixels.dtype)
    for rows, color, opacity in _bands(pixels):
        with np.errstate(all="ignore"):
            light = color * opacity + (emission[rows] if fits and emission is not None else 0)
            is_float = pixels.dtype.kind == "f"
            stored[rows, :, :-1] = light if is_float else np.rint(light).clip(0, white_level(pixels.dtype))
    return stored


def _bands(pixels: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    for rows in strips(len(pixels), _BAND):
        band = pixels[rows].astype(np.float64)
        yield rows, band[..., :-1], band[..., -1:] / white_level(pixels.dtype)
