"""The last steps of a development. They follow the correction, which knows a highlight by its level."""

import numpy as np

from jaxca.color import to_linear, to_srgb
from jaxca.io.photo import Development, flipped


def finished(development: Development) -> np.ndarray:
    """Crop and expose the picture as a DNG asks, and turn it upright, as every raw converter does."""
    pixels = exposed(development.pixels[development.crop], development.exposure)
    pixels = flipped(pixels, development.orientation)
    return np.ascontiguousarray(pixels.swapaxes(0, 1) if development.orientation > 4 else pixels)


def exposed(pixels: np.ndarray, stops: float) -> np.ndarray:
    """16-bit sRGB, made brighter by so many stops."""
    if not stops:
        return pixels
    light = to_linear(np.arange(65536) / 65535, np) * 2**stops
    return (to_srgb(light.clip(0, 1), np) * 65535 + 0.5).astype(np.uint16)[pixels]
