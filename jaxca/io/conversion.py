"""Fit pixels to what a format can hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxca.dtypes import white_level
from jaxca.io.icc import srgb_profile
from jaxca.io.photo import Photo, has_alpha, is_gray


def check_pixels(pixels: np.ndarray) -> None:
    if pixels.ndim not in (2, 3) or pixels.size == 0 or pixels.shape[2:] > (4,):
        raise ValueError(
            f"Expected one image, (height, width) or (height, width, 1 to 4), got {pixels.shape}."
        )
    if pixels.dtype.kind != "f" and pixels.dtype.name not in ("uint8", "uint16"):
        raise TypeError(f"Cannot write {pixels.dtype} pixels. Convert them to uint8, uint16 or float.")


def fit_pixels(
    photo: Photo, format: str, dtypes: Sequence[str], holds_alpha: bool
) -> tuple[Photo, tuple[str, ...]]:
    """`photo` in one of `dtypes`, the last if its own is not among them, and what that costs."""
    pixels, left_out = photo.pixels, []
    origin = photo._origin
    if origin and origin.premultiplied and origin.format != format and has_alpha(pixels):
        pixels = _unmultiply(pixels)
    if has_alpha(pixels) and not holds_alpha:
        if (pixels[..., -1] != white_level(pixels.dtype)).any():
            left_out.append("the alpha channel")
        pixels = pixels[..., :-1]
    if pixels.dtype.name not in dtypes:
        dtype = np.dtype(dtypes[-1])
        if pixels.dtype.kind == "f":
            if np.isnan(pixels.min()):
                raise ValueError("The pixels hold NaN. Replace it with numpy.nan_to_num, or write a TIFF.")
            if pixels.max() > 1.001:
                left_out.append("the values above white")
        left_out.append(f"the precision beyond {8 * dtype.itemsize} bits")
        # Without a profile, viewers take integers for sRGB.
        pixels = _quantize(pixels, dtype, curve=photo.encoding == "linear" and not photo.icc)
    elif pixels.dtype.kind == "f" and photo.encoding == "srgb" and not photo.icc and not is_gray(pixels):
        photo = replace(photo, icc=srgb_profile())  # Without one, floats would be read as linear.
    pixels = pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    return replace(photo, pixels=np.ascontiguousarray(pixels, pixels.dtype.name)), tuple(left_out)


def change_depth(pixels: np.ndarray, bits: int, new_bits: int) -> np.ndarray:
    """Rescale integers so that white stays white. Going up and down again is exact."""
    levels = np.arange(2**bits) * ((2**new_bits - 1) / (2**bits - 1))
    return np.rint(levels).astype(np.uint8 if new_bits <= 8 else np.uint16)[pixels]


def as_color(pixels: np.ndarray) -> np.ndarray:
    """Gray as RGB, for the formats that have no gray."""
    if pixels.ndim == 2:
        return np.dstack([pixels] * 3)
    return np.ascontiguousarray(pixels[..., [0, 0, 0, 1]]) if pixels.shape[2] == 2 else pixels


def _quantize(pixels: np.ndarray, dtype: np.dtype, *, curve: bool) -> np.ndarray:
    result = np.empty(pixels.shape, dtype)
    for top in range(0, len(pixels), 256):  # In bands, so that the floats stay small.
        band = np.clip(pixels[top : top + 256].astype(np.float32) / white_level(pixels.dtype), 0, 1)
        if curve:
            light = band[..., :-1] if has_alpha(band) else band
            light[...] = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
        result[top : top + 256] = np.rint(band * white_level(dtype))
    return result


def _unmultiply(pixels: np.ndarray) -> np.ndarray:
    white = white_level(pixels.dtype)
    opacity = pixels[..., -1:].astype(np.float32) / white
    color = pixels[..., :-1] / np.where(opacity > 0, opacity, 1)
    color = color if pixels.dtype.kind == "f" else np.rint(np.minimum(color, white))
    return np.dstack([color.astype(pixels.dtype), pixels[..., -1]])
