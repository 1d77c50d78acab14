"""Checks of an image's shape and dtype. They are known while tracing, so they cost nothing under jit."""

from typing import Any

import jax.numpy as jnp

ENCODINGS = ("srgb", "linear")


def check_encoding(encoding: str) -> None:
    if encoding not in ENCODINGS:
        raise ValueError(f'encoding is {encoding!r}; choose "srgb" (any display curve) or "linear".')


def check_image(image: Any, name: str = "image") -> None:
    """Accept one float RGB image, as the pure functions take it."""
    if not hasattr(image, "shape") or not hasattr(image, "dtype"):
        raise TypeError(f"{name} is a {type(image).__name__}; pass a NumPy or JAX array.")
    shape = tuple(image.shape)
    if len(shape) != 3 or shape[-1] != 3 or 0 in shape:
        raise ValueError(f"{name} has shape {shape}, not (height, width, 3); {shape_remedy(shape)}.")
    if not jnp.issubdtype(image.dtype, jnp.floating):
        raise TypeError(f"{name} is {image.dtype}, not float; divide by the white level first, such as 255.")


def shape_remedy(shape: tuple[int, ...]) -> str:
    """Say what probably turns an array of this shape into an RGB image."""
    if 0 in shape:
        return "it holds no pixels, so check the crop that made it"
    if len(shape) >= 3 and shape[-3] in (3, 4) and shape[-1] not in (3, 4):
        return "it looks channels-first, so use np.moveaxis(image, -3, -1)"
    if len(shape) == 2 or (len(shape) > 2 and shape[-1] in (1, 2)):
        return "it looks gray, and a gray image has no color fringes, so pass the RGB original"
    if len(shape) > 3 and shape[-1] == 3:
        return "use jax.vmap or jaxca.correct for a batch"
    if shape[-1:] == (4,):
        return "drop alpha with image[..., :3], or use jaxca.correct"
    return "put red, green and blue on the last axis"
