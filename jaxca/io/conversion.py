"""Fit pixels to what a format can hold."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxca.dtypes import white_level
from jaxca.errors import FileError
from jaxca.io import alpha, formats
from jaxca.io.color.icc import matrix_profile, srgb_profile
from jaxca.io.color.spaces import are_alike
from jaxca.io.color_tags import LINEAR, SRGB_CURVE, SRGB_PRIMARIES, ColorTags, of_exif
from jaxca.io.photo import Photo, has_alpha, is_gray, origin_of, tags_of
from jaxca.strips import strips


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
    pixels, origin, left_out = photo.pixels, origin_of(photo), []
    is_own_format = origin.format == format
    if origin.premultiplied and not origin.divided and has_alpha(pixels):
        pixels, _ = alpha.divide(pixels)
    if has_alpha(pixels) and not holds_alpha:
        if (pixels[..., -1] != white_level(pixels.dtype)).any():
            left_out.append("the alpha channel")
        pixels = pixels[..., :-1]
    dtype = pixels.dtype if pixels.dtype.name in dtypes else np.dtype(dtypes[-1])
    is_narrowed = dtype != pixels.dtype
    if is_narrowed:
        left_out += _beyond(pixels, dtype)
    # Viewers take integers for sRGB unless the file says otherwise. Every conversion must look the same.
    states_curve = photo.icc or (origin.color and origin.color.curve != ())
    is_converted = is_narrowed or bool(origin.format and not is_own_format)
    curve = photo.encoding == "linear" and not states_curve and dtype.kind == "u" and is_converted
    if is_narrowed or curve:
        pixels = quantized(pixels, dtype, curve=curve)
    if origin.premultiplied and has_alpha(pixels):
        if is_own_format:
            pixels = alpha.multiply(pixels, origin.emission)
        elif origin.emission is not None:
            left_out.append("the light that alpha does not cover")
    pixels = pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    pixels = np.ascontiguousarray(pixels, pixels.dtype.name)
    photo = replace(photo, pixels=pixels, encoding="srgb" if curve else photo.encoding)
    photo, unsaid = _declare_color(photo, format)
    return photo, (*left_out, *unsaid)


def _beyond(pixels: np.ndarray, dtype: np.dtype) -> list[str]:
    is_float = pixels.dtype.kind == "f"
    if is_float and np.isnan(pixels.min()):
        raise FileError("the pixels hold NaN. Replace it with numpy.nan_to_num, or write a TIFF.")
    too_bright = ["the values above white"] if is_float and pixels.max() > 1.001 else []
    return [*too_bright, f"the precision beyond {8 * dtype.itemsize} bits"]


def _declare_color(photo: Photo, format: str) -> tuple[Photo, tuple[str, ...]]:
    """`photo` with a profile if `format` would otherwise show other colors, and what even that cannot say."""
    origin, is_linear = origin_of(photo), photo.encoding == "linear"
    if tags := tags_of(photo):
        lost_exif = tags.in_exif and photo.exif != origin.metadata.get("exif")
        if origin.format == format and not lost_exif:
            return photo, ()
    elif origin.format not in ("", format) and not (photo.icc or is_linear) and of_exif(photo.exif):
        # The source's own way of saying sRGB outranked its EXIF, and the new format may have no such way.
        return photo if is_gray(photo.pixels) else replace(photo, icc=srgb_profile()), ()
    elif photo.icc or is_linear == (photo.pixels.dtype.kind == "f") or (origin.format and is_linear):
        return photo, ()
    elif not is_linear:  # Without a profile, floats would be read as linear.
        return photo if is_gray(photo.pixels) else replace(photo, icc=srgb_profile()), ()
    tags = tags or ColorTags("Linear sRGB", SRGB_PRIMARIES, LINEAR)
    if tags.primaries and tags.curve is not None:
        gray = is_gray(photo.pixels) and format not in formats.RGB_ONLY_FORMATS
        curve = tags.curve or (LINEAR if is_linear else SRGB_CURVE)
        with contextlib.suppress(ValueError):
            if not (photo.icc and are_alike(bytes(photo.icc), tags)):  # An overruled profile would now count.
                photo = replace(photo, icc=matrix_profile(tags.name, tags.primaries, curve, gray=gray))
            return photo, ()
    is_carried = tags.codes and format in formats.CODED_COLOR_FORMATS
    return photo, () if is_carried else ("the wide-gamut or HDR color tags",)


def change_depth(pixels: np.ndarray, bits: int, new_bits: int) -> np.ndarray:
    """Rescale integers so that white stays white. Going up and down again is exact."""
    levels = np.arange(2**bits) * ((2**new_bits - 1) / (2**bits - 1))
    return np.rint(levels).astype(np.uint8 if new_bits <= 8 else np.uint16)[pixels]


def as_color(pixels: np.ndarray) -> np.ndarray:
    """Gray as RGB, for the formats that have no gray."""
    if pixels.ndim == 2:
        return np.dstack([pixels] * 3)
    return np.ascontiguousarray(pixels[..., [0, 0, 0, 1]]) if pixels.shape[2] == 2 else pixels


def quantized(pixels: np.ndarray, dtype: np.dtype, *, curve: bool) -> np.ndarray:
    """Clipped integers. With `curve`, linear light is first encoded as sRGB."""
    result = np.empty(pixels.shape, dtype)
    for rows in strips(len(pixels), 256):
        band = np.clip(pixels[rows].astype(np.float32) / white_level(pixels.dtype), 0, 1)
        if curve:
            from jaxca.color import to_srgb  # It loads JAX, which other files need not wait for.

            light = band[..., :-1] if has_alpha(band) else band
            light[...] = to_srgb(light, np)
        result[rows] = np.rint(band * white_level(dtype))
    return result
