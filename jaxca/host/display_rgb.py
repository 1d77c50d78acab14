"""One image as display-encoded RGB, for code that only looks at it: tuning and figures."""

from typing import Any

import numpy as np

from jaxca.color import to_srgb
from jaxca.dtypes import white_level
from jaxca.host.arrays import as_images
from jaxca.host.working_space import working_pixels
from jaxca.io.photo import Photo


def as_image(image: Any, name: str = "image") -> np.ndarray:
    """Check an array or a `Photo`, and return its RGB. A `Photo` that is not sRGB is converted to that."""
    try:
        pixels, encoding = working_pixels(image) if isinstance(image, Photo) else (image, "srgb")
        array = as_images(pixels, encoding)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None
    if array.ndim != 3:
        raise ValueError(f"{name} has shape {array.shape}; pass one image, (height, width, 3 or 4).")
    return np.asarray(to_srgb(as_float(array[..., :3]))) if encoding == "linear" else array[..., :3]


def as_float(pixels: np.ndarray) -> Any:
    """Convert to float32 with white at 1."""
    return pixels.astype(np.float32) / np.float32(
        white_level(pixels.dtype) if pixels.dtype.kind == "u" else 1
    )
