"""Runs stages on whole frames that stay on an accelerator, from one upload to one download.

A frame lies in the corner of an array of one of a few sizes, so that few compilations serve all frames.
A stage takes that array as one tile.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxca.dtypes import working_dtype
from jaxca.runtime.devices import local_devices
from jaxca.runtime.frames import Pixels, read_window, store_pixels, takes_floats
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.stage import Reads, Stage
from jaxca.runtime.threads import in_parallel
from jaxca.runtime.tiles import Encodings, tile_of
from jaxca.strips import strips

_SMALLEST_SIDE = 256  # Its quarter still holds whole cells of the network's coarsest level.
_STRIP = 256  # Rows that one thread copies.
_turns = itertools.count()


@dataclass(frozen=True)
class Resident:
    """A frame on a device. It answers the few questions that the executor puts to an array."""

    array: Array  # Planes, or with an `encoding`, pixels as they are stored. Planes are 0 beyond the frame.
    shape: tuple[int, ...]  # The frame's planes, height and width.
    encoding: str | None = None

    def __getitem__(self, planes: slice) -> "Resident":
        array = _some_planes(self.array, bounds=planes.indices(self.shape[0]))
        return Resident(array, (len(array), *self.shape[1:]))

    def sum(self, axis: tuple[int, ...]) -> Array:
        return _sum(self.array, axis=axis)

    def max(self) -> np.ndarray:
        return jax.device_get(_max(self.array))


def uploaded(pixels: Pixels) -> Resident:
    """Frames go to the local devices in turn."""
    devices = local_devices()
    array = np.ascontiguousarray(pixels.array[..., :3], working_dtype(pixels.array.dtype))
    array = jax.device_put(array, devices[next(_turns) % len(devices)])
    return Resident(_padded(array, sides=tuple(map(bucket, array.shape[:2]))), pixels.shape, pixels.encoding)


def as_resident_frame(pixels: Resident) -> Resident:
    """What `frames.as_frame` gives on the host."""
    return run_resident(_TO_PLANES, None, pixels) if takes_floats(pixels.shape) else pixels


def downloaded(frame: Resident, upload: Resident, source: Pixels) -> Pixels:
    """A frame that was made from the `upload` of `source`, in the form of that."""
    frame = frame if frame.encoding else run_resident(_TO_PIXELS, None, upload, frame)
    result, target = jax.device_get(frame.array), source.blank()
    parts = strips(source.shape[1], _STRIP)
    in_parallel(lambda rows: store_pixels(target.array[rows], result[rows], source.array[rows]), parts)
    return target


def bucket(side: int) -> int:
    """The next of 256, 512, 768, 1024, 1536, 2048, 3072 and so on."""
    step = max(2 ** math.ceil(math.log2(side)) // 4, _SMALLEST_SIDE)
    return math.ceil(side / step) * step


def run_resident(stage: Stage, values: Any, *frames: Any) -> Resident:
    """What `run_in_tiles` computes. All frames but one may be small ones in host memory."""
    on_device, reads = next(
        (f, r) for f, r in zip(frames, stage.reads, strict=True) if isinstance(f, Resident)
    )
    rows, cols = on_device.array.shape[:2] if on_device.encoding else on_device.array.shape[1:]
    stage = replace(stage, tile=(rows * reads.step, cols * reads.step), strip=0)
    encodings = tuple(frame.encoding if isinstance(frame, Resident) else None for frame in frames)
    arrays = [
        frame.array if isinstance(frame, Resident) else read_window(frame, *own.window((0, 0), stage.tile))
        for frame, own in zip(frames, stage.reads, strict=True)
    ]
    sizes = [np.int32(frame.shape[1:]) for frame in frames]
    values = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), values)
    are_windows = tuple(not isinstance(frame, Resident) for frame in frames)
    arguments = jax.device_put((arrays, np.stack(sizes), values), on_device.array.sharding)
    result = _run_resident(*arguments, stage=stage, encodings=encodings, are_windows=are_windows)
    if stage.step:
        return Resident(result, (len(result), *stage.result_shape(frames[0].shape)))
    return replace(frames[0], array=result)


@Kernel
def _run_resident(
    arrays: Sequence[Array],
    sizes: Array,
    values: Any,
    *,
    stage: Stage,
    encodings: Encodings,
    are_windows: tuple[bool, ...],
) -> Array:
    windows = [
        array if is_window else _window(array, size, reads.window((0, 0), stage.tile), 0 if encoding else 1)
        for array, size, reads, encoding, is_window in zip(
            arrays, sizes, stage.reads, encodings, are_windows, strict=True
        )
    ]
    place = jnp.stack([0 * sizes[0], sizes[0]]).astype(jnp.float32)
    result = tile_of(windows, place, values, stage, encodings)
    if stage.step:
        rows, cols = (
            jnp.arange(n) * stage.step < end for n, end in zip(result.shape[1:], sizes[0], strict=True)
        )
        return jnp.where(rows[None, :, None] & cols[None, None], result, 0.0)
    return result if encodings[0] or len(result) == 3 else jnp.stack([result[0], arrays[0][1], result[1]])


def _window(array: Array, size: Array, window: tuple[int, ...], row_axis: int) -> Array:
    """With the frame's own edges replicated."""
    for axis in (0, 1):
        places = jnp.clip(window[axis] + jnp.arange(window[2 + axis]), 0, size[axis] - 1)
        array = jnp.take(array, places, row_axis + axis, mode="clip")
    return array


@Kernel
def _padded(pixels: Array, *, sides: tuple[int, int]) -> Array:
    return jnp.pad(pixels, ((0, sides[0] - pixels.shape[0]), (0, sides[1] - pixels.shape[1]), (0, 0)))


@Kernel
def _some_planes(planes: Array, *, bounds: tuple[int, int, int]) -> Array:
    return planes[slice(*bounds)]


@Kernel
def _sum(planes: Array, *, axis: tuple[int, ...]) -> Array:
    return planes.sum(axis)


@Kernel
def _max(planes: Array) -> Array:
    return planes.max()


def _last_frame(*frames_and_values: Any) -> Array:
    return frames_and_values[-2]


_TO_PLANES, _TO_PIXELS = Stage(_last_frame, (Reads(0),), step=1), Stage(_last_frame, (Reads(0), Reads(0)))
