"""Checks of the arrays that the host-level functions take."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxca.checks import check_encoding, shape_remedy
from jaxca.runtime.kernels import is_traced


def as_images(images: Any, encoding: str) -> np.ndarray:
    """Return one image or a batch as a NumPy array of shape (..., h, w, 3 or 4), without copying it."""
    check_encoding(encoding)
    refuse_tracers(images)
    if isinstance(images, str | bytes) or hasattr(images, "__fspath__") or hasattr(images, "pixels"):
        raise TypeError(f"images is a {type(images).__name__}, not an array; pass jaxca.read(path).pixels.")
    try:
        array = np.asarray(images)
    except ValueError:
        raise ValueError("The images differ in size; pass them one at a time.") from None
    if not (array.dtype.kind == "u" and array.itemsize <= 2) and not jnp.issubdtype(
        array.dtype, jnp.floating
    ):
        raise TypeError(
            f"images has dtype {array.dtype}; convert it to uint8, uint16, or float with white at 1."
        )
    shape = array.shape
    if array.ndim < 3 or shape[-1] not in (3, 4) or 0 in shape[-3:]:
        raise ValueError(
            f"images has shape {shape}, not (..., height, width, 3 or 4); {shape_remedy(shape)}."
        )
    if array.dtype.kind != "u":
        for image in each_image(array):
            _check_values(image, encoding)
    return array


def refuse_tracers(*arguments: Any) -> None:
    if is_traced(arguments):
        raise TypeError(
            "jaxca.correct and jaxca.measure work in NumPy, so jit, grad and vmap cannot look into them. "
            "Measure first, then transform jaxca.apply(image, profile), or use jaxca.false_color_filter."
        )


def each_image(images: np.ndarray) -> list[np.ndarray]:
    """Views of a batch's images, whatever its strides."""
    return [images[index] for index in np.ndindex(images.shape[:-3])]


def _check_values(image: np.ndarray, encoding: str) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        mean = image[..., :3].mean(dtype=np.float64)  # One pass, and no array of flags, finds both faults.
    if not np.isfinite(mean):
        raise ValueError(
            "The image holds NaN or infinity; replace those first, for example with np.nan_to_num."
        )
    if encoding == "srgb" and mean > 4:
        raise ValueError(
            f"The float image has a mean of {mean:.0f}, so it seems to run from 0 to 255; divide it by 255, "
            'or pass encoding="linear" if it is linear light.'
        )
