"""Checks of the arrays that the host-level functions take."""

import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxca.checks import check_encoding, shape_remedy, workable_range
from jaxca.runtime.kernels import is_traced

_SAFE_HALF_FLOATS = (-1.0, 500.0)  # No correction takes these beyond the largest half float.
_UNSCALED_BITS = (8, 10, 12, 14)
_BELOW_BLACK = -0.05  # Noise stays above this, and so does one channel of any color outside the gamut.


def as_images(images: Any, encoding: str) -> np.ndarray:
    """Return one image or a batch as a NumPy array of shape (..., h, w, 3 or 4), without copying it."""
    check_encoding(encoding)
    refuse_tracers(images)
    if isinstance(images, str | bytes) or hasattr(images, "__fspath__"):
        raise TypeError(f"images is a {type(images).__name__}, not an array; pass jaxca.read(path).pixels.")
    if isinstance(images, list | tuple) and any(hasattr(image, "pixels") for image in images):
        raise TypeError("images holds several photographs; pass them one at a time.")
    try:
        array = np.asarray(images)
    except ValueError:
        raise ValueError("The images differ in size; pass them one at a time.") from None
    is_8_or_16_bits = array.dtype.kind == "u" and array.itemsize <= 2
    if not is_8_or_16_bits and not jnp.issubdtype(array.dtype, jnp.floating):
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


def clipped_to_safe_range(images: np.ndarray, encoding: str) -> np.ndarray:
    """The images themselves, or a wider, clipped copy if working on them could overflow."""
    if images.dtype.kind == "u" or not images.size:
        return images
    low, high = workable_range(encoding)
    least, most = _SAFE_HALF_FLOATS if images.itemsize < 4 else (low, high)
    if least <= float(images[..., :3].min()) and float(images[..., :3].max()) <= min(most, high):
        return images
    wide = images.astype(np.float32 if images.itemsize < 4 else images.dtype)
    wide[..., :3] = wide[..., :3].clip(low, high)
    return wide


def range_fault(images: np.ndarray) -> str | None:
    """Why black or white seems not to be where the dtype has it, and the remedy."""
    sample = images[..., ::4, ::4, :3]
    if not sample.size:
        return None
    if images.dtype.kind != "u":
        if (sample.max(axis=-1) < _BELOW_BLACK).mean() < 0.01:
            return None
        return (
            "The image has many pixels below black, where fringes are missed. "
            "If it runs from -1 to 1, use (image + 1) / 2."
        )
    most = 2 ** _UNSCALED_BITS[-1]
    if images.itemsize == 1 or sample.max() >= most or not 0 < (peak := int(images[..., :3].max())) < most:
        return None
    bits = next(bits for bits in _UNSCALED_BITS if peak < 2**bits)
    return (
        f"The image's largest value is {peak}, but white is 65535, so fringes are missed. "
        f"If it holds {bits} bits, multiply it by {2 ** (16 - bits)}."
    )


def warn_of_range(images: np.ndarray) -> None:
    """For `correct` and `measure`, whose caller lies beyond their two decorators."""
    if fault := range_fault(images):
        warnings.warn(fault, stacklevel=5)


def check_finite(image: np.ndarray) -> None:
    if image.dtype.kind != "u" and not np.isfinite(np.atleast_3d(image)[..., :3]).all():
        raise ValueError(
            "The image holds NaN or infinity; replace those first, for example with np.nan_to_num."
        )


def _check_values(image: np.ndarray, encoding: str) -> None:
    with np.errstate(invalid="ignore", over="ignore"):
        mean = image[..., :3].mean(dtype=np.float64)  # One pass, and no array of flags, finds both faults.
    if not np.isfinite(mean):  # The sum itself may have overflowed.
        check_finite(image)
    if encoding == "srgb" and not mean <= 4:
        raise ValueError(
            f"The float image has a mean of {mean:.3g}, so it seems to run from 0 to 255; divide it by 255, "
            'or pass encoding="linear" if it is linear light.'
        )
