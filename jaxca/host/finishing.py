"""The last steps of a development. They follow the correction, which knows a highlight by its level."""

import numpy as np

from jaxca.color import to_linear, to_srgb
from jaxca.io.photo import Development, upright


def finished(development: Development) -> np.ndarray:
    """Crop and expose the picture as a DNG asks, and turn it upright, as every raw converter does."""
    pixels = exposed(development.pixels[development.crop], development.exposure)
    return np.ascontiguousarray(upright(pixels, development.orientation))


def exposed(pixels: np.ndarray, stops: float) -> np.ndarray:
    """16-bit sRGB, made brighter by so many stops.

    As in the DNG SDK, a loss fades out over the two highest stops, so that a blown highlight stays white.
    """
    if not stops:
        return pixels
    light, gain = to_linear(np.arange(65536) / 65535, np), 2**stops
    light = gain * light + max(1 - gain, 0) * ((light - 0.25).clip(0) / 0.75) ** 2
    return (to_srgb(light.clip(0, 1), np) * 65535 + 0.5).astype(np.uint16)[pixels]
