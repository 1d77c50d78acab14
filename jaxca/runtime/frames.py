"""Frames in host memory, as float planes or as the caller's own pixels, and windows of them."""

from dataclasses import dataclass

import numpy as np

from jaxca.color import to_linear, to_srgb
from jaxca.dtypes import white_level
from jaxca.runtime.devices import aligned_array
from jaxca.runtime.threads import in_parallel
from jaxca.strips import strips

_MAX_FLOAT_PIXELS = 2_500_000


@dataclass(frozen=True)
class Pixels:
    """An image as the caller holds it, (h, w, 3 or 4), standing in for its display-encoded float planes."""

    array: np.ndarray
    encoding: str
    is_scratch: bool = False  # Whether a stage made it, so that another may overwrite it.

    @property
    def shape(self) -> tuple[int, ...]:
        return (3, *self.array.shape[:2])

    def blank(self) -> "Pixels":
        return Pixels(np.empty(self.array.shape, self.array.dtype), self.encoding, is_scratch=True)


Frame = np.ndarray | Pixels
Area = tuple[slice, slice]  # Rows and columns.
WHOLE: Area = slice(None), slice(None)


def as_frame(pixels: Pixels) -> Frame:
    """Float planes, which spare the rounding between stages, unless moving them would take long."""
    return read_window(pixels, 0, 0, *pixels.shape[1:]) if takes_floats(pixels.shape) else pixels


def takes_floats(shape: tuple[int, ...]) -> bool:
    return shape[1] * shape[2] <= _MAX_FLOAT_PIXELS


def store_pixels(area: np.ndarray, result: np.ndarray, source: np.ndarray) -> None:
    """Fill an area with the corner of a stage's result. Alpha comes from the `source` of that area."""
    result, area[..., 3:] = result[: area.shape[0], : area.shape[1]], source[..., 3:]
    if source.itemsize > result.itemsize:  # What did not change must not pass through float32.
        result = np.where(result == source[..., :3].astype(result.dtype), source[..., :3], result)
    area[..., :3] = result


def as_array(frame: Frame, source: Pixels) -> np.ndarray:
    """A frame that was made from `source`, in its form again."""
    if isinstance(frame, Pixels):
        return frame.array
    target = source.blank().array

    def write(rows: slice) -> None:
        values = frame[:, rows] if source.encoding == "srgb" else to_linear(frame[:, rows], np)
        if target.dtype.kind == "u":
            white = np.float32(white_level(target.dtype))
            values = (values * white + np.float32(0.5)).clip(0, white).astype(target.dtype)
        for channel, plane in enumerate(values):
            target[rows, :, channel] = plane
        target[rows, :, 3:] = source.array[rows, :, 3:]

    in_parallel(write, strips(len(target), 64))
    return target


def array_in(frame: Frame, source: Pixels, area: Area) -> np.ndarray:
    """`as_array` for one area. A part is always a copy, so changing it leaves the frame as it is."""
    if isinstance(frame, Pixels):
        return frame.array if area == WHOLE else frame.array[area].copy()
    return as_array(frame[:, area[0], area[1]], Pixels(source.array[area], source.encoding))


def read_window(frame: Frame, top: int, left: int, height: int, width: int) -> np.ndarray:
    """Planes from (top, left) on, with the edge replicated where the frame ends. They must overlap it."""
    window = aligned_array((frame.shape[0], height, width))
    if not isinstance(frame, Pixels):
        fill_window(np.moveaxis(window, 0, -1), np.moveaxis(frame, 0, -1), top, left)
        return window
    fill_window(np.moveaxis(window, 0, -1), frame.array[..., :3], top, left)
    return _displayed(window, frame)


def read_squares(frame: Frame, corners: np.ndarray, side: int) -> np.ndarray:
    """`read_window` at each of many corners, as (square, plane, row, column)."""
    squares = np.empty((len(corners), frame.shape[0], side, side), np.float32)
    is_inside = ((corners >= 0) & (corners + side <= frame.shape[1:])).all(axis=1)
    if is_inside.any():
        planes = np.moveaxis(frame.array[..., :3], -1, 0) if isinstance(frame, Pixels) else frame
        windows = np.lib.stride_tricks.sliding_window_view(planes, squares.shape[1:])[0]
        inside = windows[tuple(corners[is_inside].T)].astype(np.float32, copy=False)
        squares[is_inside] = _displayed(inside, frame) if isinstance(frame, Pixels) else inside
    for index in np.flatnonzero(~is_inside):
        squares[index] = read_window(frame, corners[index, 0], corners[index, 1], side, side)
    return squares


def _displayed(values: np.ndarray, source: Pixels) -> np.ndarray:
    """Floats with the source's stored values, from 0 to 1 and display-encoded. This overwrites them."""
    values *= np.float32(1 / white_level(source.array.dtype))
    return values if source.encoding == "srgb" else to_srgb(values, np)


def fill_window(window: np.ndarray, source: np.ndarray, top: int, left: int) -> None:
    """`read_window` into an array that is given. Both have rows and columns as their first axes."""
    first_row, first_col = max(-top, 0), max(-left, 0)
    inside = source[max(top, 0) : top + window.shape[0], max(left, 0) : left + window.shape[1]]
    end_row, end_col = first_row + inside.shape[0], first_col + inside.shape[1]
    band = window[first_row:end_row]
    band[:, first_col:end_col] = inside
    if inside.shape[:2] != window.shape[:2]:
        band[:, :first_col], band[:, end_col:] = inside[:, :1], inside[:, -1:]
        window[:first_row], window[end_row:] = band[:1], band[-1:]
