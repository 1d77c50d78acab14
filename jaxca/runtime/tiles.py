"""Runs a stage over frames in host memory, tile by tile, on all threads and local devices."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.color import displayed, undisplayed
from jaxca.dtypes import white_level, working_dtype
from jaxca.planes import Stack, clamp, materialize, trim
from jaxca.runtime.devices import aligned_array, local_devices
from jaxca.runtime.frames import Frame, Pixels, fill_window, read_window, store_pixels
from jaxca.runtime.heap import release_free_memory
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.stage import Stage
from jaxca.runtime.threads import in_parallel, thread_count

_ACCELERATOR_TILE = (1024, 2048)  # For one whose memory cannot hold the whole frame.
# Only the half of a huge frame is larger. Half precision rounds its change by a tenth of an 8-bit level.
_MAX_FLOAT32_PIXELS = 16_000_000
_HUGE_PIXELS = 24_500_000  # From here on, the scratch memory that earlier stages left matters to the peak.

Corner = Sequence[int]
Encodings = tuple[str | None, ...]  # For each frame. None stands for planes, and a name for `Pixels`.


def run_in_tiles(
    stage: Stage, values: Any, *frames: Frame, threads: int | None = None, devices: Sequence[Any] = ()
) -> Frame:
    """What `run_whole` computes, for frames of any size."""
    tiling = Tiling(stage, values, frames, devices)
    tiling.fill(tiling.corners, threads)
    return tiling.target


class Tiling:
    """A stage that is compiled for these frames, and the `target` that its tiles fill."""

    def __init__(
        self, stage: Stage, values: Any, frames: Sequence[Frame], devices: Sequence[Any] = ()
    ) -> None:
        devices, first = devices or local_devices(), frames[0]
        self._threads = thread_count(devices[0].platform)
        if devices[0].platform != "cpu":
            stage = replace(stage, tile=_accelerator_tile(first.shape[0]), strip=0)
        self.stage, self._frames = stage, frames
        starts = (range(0, side, length) for side, length in zip(first.shape[1:], stage.tile, strict=True))
        self.corners = corners = list(itertools.product(*starts))
        values = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), values)
        encodings = tuple(frame.encoding if isinstance(frame, Pixels) else None for frame in frames)

        self._launchers = []
        for device in devices[: len(corners)]:
            *example, own_values = jax.device_put((*_arguments(stage, frames, corners[0]), values), device)
            compiled: Any = _run_tile.executable(*example, own_values, stage=stage, encodings=encodings)
            self._launchers.append((compiled, own_values))
        if math.prod(first.shape[1:]) > _HUGE_PIXELS:
            release_free_memory()
        self.target = _target_for(stage, first, compiled.out_info.shape[0])

    def fill(self, corners: Sequence[Corner], threads: int | None = None) -> None:
        stage, frames, launchers = self.stage, self._frames, self._launchers

        def run(index: int) -> None:
            corner, (compiled, own_values) = corners[index], launchers[index % len(launchers)]
            windows, place = _arguments(stage, frames, corner)
            is_idle = stage.is_sparse and windows[-1][0].max() <= 0
            result = None if is_idle else np.asarray(compiled(windows, place, own_values))
            _store(result, stage, corner, self.target, frames[0])

        in_parallel(run, range(len(corners)), threads or self._threads)


def _accelerator_tile(planes: int) -> tuple[int, int]:
    """A frame of the network's features has many planes, and few pixels."""
    height, width = (side // (1 if planes <= 3 else 4) for side in _ACCELERATOR_TILE)
    return height, width


def _arguments(stage: Stage, frames: Sequence[Frame], corner: Corner) -> tuple[list[np.ndarray], np.ndarray]:
    """A tile's windows and its place. `Pixels` travel as they are, since XLA converts them much faster."""
    windows, rows_left = [], frames[0].shape[1] - corner[0]
    for frame, reads in zip(frames, stage.reads, strict=True):
        top, left, height, width = reads.window(corner, stage.tile)
        if not isinstance(frame, Pixels):
            windows.append(read_window(frame, top, left, height, width))
            continue
        windows.append(aligned_array((height, width, 3), working_dtype(frame.array.dtype)))
        if stage.strip:  # The strips below the frame are never computed.
            height = math.ceil(rows_left / stage.strip) * stage.strip + 2 * reads.margins[0]
        fill_window(windows[-1][:height], frame.array[..., :3], top, left)
    return windows, np.array([corner, frames[0].shape[1:]], np.float32)


def _target_for(stage: Stage, first: Frame, planes: int) -> Frame:
    if isinstance(first, Pixels) and not stage.step:
        return first if first.is_scratch and stage.overwrites else first.blank()
    height, width = stage.result_shape(first.shape)
    dtype = np.float16 if height * width > _MAX_FLOAT32_PIXELS else np.float32
    return np.empty((planes if stage.step else 3, height, width), dtype)


def _store(result: np.ndarray | None, stage: Stage, corner: Corner, target: Frame, image: Any) -> None:
    """Put a tile in its place. What the result lacks comes from `image`, bit for bit."""
    step = stage.step or 1
    rows, cols = (
        slice(start // step, (start + side) // step) for start, side in zip(corner, stage.tile, strict=True)
    )
    if isinstance(target, Pixels):
        area, source = target.array[rows, cols], image.array[rows, cols]
        if result is None:
            area[...] = source
        else:
            store_pixels(area, result, source)
        return
    area = target[:, rows, cols]
    if result is None:
        area[...] = image[:, rows, cols]
    elif len(result) == len(area):
        area[...] = result[:, : area.shape[1], : area.shape[2]]
    else:
        area[::2], area[1] = result[:, : area.shape[1], : area.shape[2]], image[1, rows, cols]


@partial(Kernel, cpu_options=ONE_THREAD)
def _run_tile(
    windows: Sequence[Array], place: Array, values: Any, *, stage: Stage, encodings: Encodings
) -> Array:
    compute = partial(tile_of, values=values, stage=stage, encodings=encodings)
    if not stage.strip:
        return compute(windows, place)

    def row_axis(encoding: str | None) -> int:
        return 0 if encoding else 1

    def strip_at(top: Array) -> Array:
        strips = [
            lax.dynamic_slice_in_dim(window, top, stage.strip + 2 * reads.margins[0], row_axis(encoding))
            for window, reads, encoding in zip(windows, stage.reads, encodings, strict=True)
        ]
        return materialize(compute(materialize(strips), place.at[0, 0].add(top)))

    def add_strip(index: Array, tile: Array) -> Array:
        top = index * stage.strip
        return lax.dynamic_update_slice_in_dim(tile, strip_at(top), top, row_axis(encodings[0]))

    blank = (
        jnp.zeros((*stage.tile, 3), windows[0].dtype)
        if encodings[0]
        else jnp.zeros((2, *stage.tile), jnp.float32)
    )
    rows = jnp.minimum(place[1, 0] - place[0, 0], stage.tile[0])
    return lax.fori_loop(0, jnp.ceil(rows / stage.strip).astype(jnp.int32), add_strip, blank)


def tile_of(windows: Sequence[Array], place: Array, values: Any, stage: Stage, encodings: Encodings) -> Array:
    """A stage's result for these windows. If it corrects pixels, it gives pixels."""
    planes = [_as_planes(window, encoding) for window, encoding in zip(windows, encodings, strict=True)]
    result = stage(planes, place, values)
    if stage.step or not encodings[0]:
        return result
    return _as_pixels(result, trim(windows[0], *stage.reads[0].margins), encodings[0])


def _as_planes(window: Array, encoding: str | None) -> Stack:
    if encoding is None:
        return window
    scale, interleaved = 1 / white_level(window.dtype), window.ravel()
    planes = [(interleaved[c::3].astype(jnp.float32) * scale).reshape(window.shape[:2]) for c in range(3)]
    return materialize(displayed(jnp.stack(planes), encoding))


def _as_pixels(planes: Stack, old: Array, encoding: str) -> Array:
    """`planes` are all three, or red and blue, and then green stays as it is in `old`."""
    values = undisplayed(planes, encoding)
    if not jnp.issubdtype(old.dtype, jnp.floating):
        white = white_level(old.dtype)
        values = clamp(values * white + 0.5, 0.0, white).astype(old.dtype)
    new = [plane[..., None] for plane in materialize(list(values))]
    channel = lax.broadcasted_iota(jnp.int32, old.shape, 2)
    return jnp.where(channel == 0, new[0], jnp.where(channel == 2, new[-1], new[1] if len(new) == 3 else old))
