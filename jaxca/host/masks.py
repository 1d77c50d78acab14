"""Masks, which say from 0 to 1 how much of the correction each pixel gets."""

from typing import Any

import numpy as np

from jaxca.dtypes import white_level
from jaxca.io import images
from jaxca.io.images import PathLike
from jaxca.io.photo import Photo, has_alpha, is_gray, opposite, upright
from jaxca.strips import strips

_STRIP = 64  # Rows that are worked on at once, to keep the float copies small.


def check_mask(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(mask)
    if array.dtype.kind not in "buif":
        raise TypeError(
            f"mask is a {type(mask).__name__}; pass an array of numbers from 0 to 1, "
            'such as jaxca.read("mask.png").pixels / 255 for a gray file.'
        )
    if array.shape != shape:
        turned = ", as stored: pixels are not turned upright" if array.shape == shape[::-1] else ""
        raise ValueError(
            f"mask has shape {array.shape}; give it the image's height and width, {shape}{turned}."
        )
    if not (array.min() >= 0 and array.max() <= 1):
        raise ValueError(f"mask runs from {array.min():g} to {array.max():g}; scale it to run from 0 to 1.")
    return array


def blend(output: np.ndarray, source: np.ndarray, strength: float, mask: np.ndarray | None) -> None:
    """Move `output` back toward `source`. A weight of 0 or 1 gives one of them exactly."""
    for rows in strips(len(source), _STRIP):
        area = np.s_[rows, :, :3]
        opacity = np.float32(1) if mask is None else mask[rows, :, None].astype(np.float32)
        weight = np.float32(strength) * opacity
        blended = (1 - weight) * source[area] + weight * output[area]
        # Rounding must not touch a channel that the correction left alone.
        blended = np.where(output[area] == source[area], source[area], blended)
        output[area] = np.rint(blended) if source.dtype.kind == "u" else blended


def read_mask(path: PathLike) -> np.ndarray:
    """A picture's lightness times its opacity, as a viewer shows it. Half floats keep it small."""
    photo = images.read(path)
    pixels, white = np.atleast_3d(photo.pixels), white_level(photo.pixels.dtype)
    mask = np.empty(pixels.shape[:2], np.float16)
    for rows in strips(len(pixels), _STRIP):
        strip = np.nan_to_num(pixels[rows]).clip(0, white)
        planes = np.moveaxis(strip, -1, 0).astype(np.float32) / white
        lightness = planes[0] if is_gray(photo.pixels) else (planes[0] + planes[1] + planes[2]) / 3
        mask[rows] = lightness * planes[-1] if has_alpha(photo.pixels) else lightness
    return upright(mask, photo.orientation)


def as_stored(mask: np.ndarray, photo: Photo) -> np.ndarray:
    """Turn a mask that was painted on the upright photograph to lie as the file stores its pixels."""
    for turned in (upright(mask, opposite(photo.orientation)), mask):
        if turned.shape == photo.pixels.shape[:2]:
            return turned
    height, width = upright(photo.pixels, photo.orientation).shape[:2]
    raise ValueError(
        f"the mask is {mask.shape[1]} × {mask.shape[0]} pixels, and this photograph {width} × {height}. "
        "Give a mask of its size."
    )
