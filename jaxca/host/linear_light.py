"""A photograph's pixels as linear light, and back."""

import numpy as np

from jaxca.color import to_linear, to_srgb
from jaxca.host.arrays import as_images
from jaxca.host.display_rgb import as_float
from jaxca.io.conversion import as_color
from jaxca.io.photo import Photo, is_gray, space_of
from jaxca.runtime.kernels import Kernel

_decode, _encode = Kernel(to_linear), Kernel(to_srgb)


def light_of(photo: Photo) -> np.ndarray:
    """RGB, or one gray channel, in float32 and in its own primaries, with white at 1."""
    values = as_float(
        as_images(as_color(photo.pixels), photo.encoding)[..., : 1 if is_gray(photo.pixels) else 3]
    )
    if space := space_of(photo):
        return np.moveaxis(space.light(np.moveaxis(values, -1, 0)), 0, -1)
    return np.asarray(_decode(values)) if photo.encoding == "srgb" else values


def pixels_like(photo: Photo, light: np.ndarray) -> np.ndarray:
    """Encode `light` as the photograph's pixels are, beside its alpha."""
    if space := space_of(photo):
        values = np.moveaxis(space.stored_values(np.moveaxis(light, -1, 0)), 0, -1)
    else:
        values = np.asarray(_encode(light)) if photo.encoding == "srgb" else light
    pixels = photo.pixels.copy()
    colors = np.atleast_3d(pixels)[..., : light.shape[-1]]
    if pixels.dtype.kind == "u":
        colors[...] = values.clip(0, 1) * np.iinfo(pixels.dtype).max + 0.5
    else:
        largest = float(np.finfo(np.float16 if pixels.itemsize == 2 else np.float32).max)
        colors[...] = values.clip(-largest, largest)
    return pixels
