"""Runs a stage over frames in host memory, tile by tile, on all threads and local devices."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.color import to_linear, to_srgb
from jaxca.dtypes import white_level
from jaxca.runtime.devices import aligned_array, local_devices
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.stage import Stage
from jaxca.runtime.threads import in_parallel

_ACCELERATOR_TILE = (1024, 2048)
_MOST_FLOAT_PIXELS = 8_000_000
# Only the half of a huge frame is larger. Half precision rounds its change by a tenth of an 8-bit level.
_MOST_SINGLE_PIXELS = 16_000_000


@dataclass(frozen=True)
class Pixels:
    """An image as the caller holds it, (h, w, 3 or 4), standing in for its display-encoded float planes."""

    array: np.ndarray
    encoding: str
    is_scratch: bool = False  # Whether a stage made it, so that another may overwrite it.

    @property
    def shape(self) -> tuple[int, ...]:
        return (3, *self.array.shape[:2])

    def read(self, area: tuple[slice, slice], planes: np.ndarray) -> None:
        source = self.array[area].transpose(2, 0, 1)[:3]
        np.multiply(source, np.float32(1 / white_level(source.dtype)), out=planes, casting="unsafe")
        if self.encoding == "linear":
            planes[...] = to_srgb(planes, np)

    def write(self, area: tuple[slice, slice], planes: np.ndarray, source: "Pixels") -> None:
        """`planes` are all three, or red and blue. The other channels come from `source`, bit for bit."""
        target = self.array[area]
        if len(planes) < target.shape[-1]:
            target[...] = source.array[area]
        values = to_linear(planes, np) if self.encoding == "linear" else planes
        if target.dtype.kind == "u":
            white = np.float32(white_level(target.dtype))
            values = values * white
            values += np.float32(0.5)
            values = values.clip(0, white, out=values).astype(target.dtype)
        for channel, plane in zip((0, 1, 2) if len(planes) == 3 else (0, 2), values, strict=True):
            target[..., channel] = plane

    def blank(self) -> "Pixels":
        return Pixels(np.empty(self.array.shape, self.array.dtype), self.encoding, is_scratch=True)


Frame = np.ndarray | Pixels


def as_frame(pixels: Pixels) -> Frame:
    """Float planes, which spare the rounding between stages, unless they would take too much memory."""
    _, height, width = pixels.shape
    return pixels if height * width > _MOST_FLOAT_PIXELS else read_window(pixels, 0, 0, height, width)


def as_array(frame: Frame, source: Pixels) -> np.ndarray:
    """A frame that was made from `source`, in its form again."""
    if isinstance(frame, Pixels):
        return frame.array
    target = source.blank()
    strips = [np.s_[top : top + 64, :] for top in range(0, frame.shape[1], 64)]
    in_parallel(lambda area: target.write(area, frame[:, area[0]], source), strips)
    return target.array


def read_window(frame: Frame, top: int, left: int, height: int, width: int) -> np.ndarray:
    """Planes from (top, left) on, with the edge replicated where the frame ends. They must overlap it."""
    window = aligned_array((frame.shape[0], height, width))
    rows, cols = (
        slice(max(start, 0), min(start + length, side))
        for start, length, side in zip((top, left), (height, width), frame.shape[1:], strict=True)
    )
    band = window[:, rows.start - top : rows.stop - top]
    inside = band[..., cols.start - left : cols.stop - left]
    if isinstance(frame, Pixels):
        frame.read((rows, cols), inside)
    else:
        inside[...] = frame[:, rows, cols]
    band[..., : cols.start - left], band[..., cols.stop - left :] = inside[..., :1], inside[..., -1:]
    window[:, : rows.start - top], window[:, rows.stop - top :] = band[:, :1], band[:, -1:]
    return window


def squares_of(frame: Any, corners: Any, side: int) -> Any:
    """Windows (n, planes, side, side) of a frame in host memory or in JAX, at corners inside it."""
    if isinstance(frame, np.ndarray | Pixels):
        return np.stack([read_window(frame, top, left, side, side) for top, left in corners.tolist()])
    padded = jnp.pad(frame, [(0, 0), *((0, max(side - length, 0)) for length in frame.shape[1:])], "edge")
    return jax.vmap(lambda at: lax.dynamic_slice(padded, (0 * at[0], *at), (len(frame), side, side)))(corners)


def run_in_tiles(stage: Stage, values: Any, *frames: Frame, threads: int | None = None) -> Frame:
    """What `run_whole` computes, for frames of any size."""
    devices, first = local_devices(), frames[0]
    tile = stage.tile if devices[0].platform == "cpu" else _ACCELERATOR_TILE
    corners = list(
        itertools.product(*(range(0, side, n) for side, n in zip(first.shape[1:], tile, strict=True)))
    )
    values = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), values)

    def arguments(corner: Sequence[int]) -> tuple[list[np.ndarray], np.ndarray]:
        windows = [
            read_window(frame, *(c // step - margin for c in corner), *(n // step + 2 * margin for n in tile))
            for frame, (margin, step) in zip(frames, stage.reads, strict=True)
        ]
        return windows, np.array([corner, first.shape[1:]], np.float32)

    launchers = []
    for device in devices[: len(corners)]:
        *example, own_values = jax.device_put((*arguments(corners[0]), values), device)
        launchers.append((compiled := _run_tile.executable(*example, own_values, stage=stage), own_values))
    target: Frame
    if isinstance(first, Pixels) and not stage.step:
        target = first if first.is_scratch and not stage.reads[0].margin else first.blank()
    else:
        planes = compiled.out_info.shape[0] if stage.step else 3  # type: ignore[attr-defined]
        height, width = stage.result_shape(first.shape)
        target = np.empty((planes, height, width), "f2" if height * width > _MOST_SINGLE_PIXELS else "f4")

    def run(index: int) -> None:
        corner, (compiled, own_values) = corners[index], launchers[index % len(launchers)]
        windows, place = arguments(corner)
        if stage.is_sparse and windows[-1][0].max() <= 0:
            margin = stage.reads[0].margin
            result = windows[0][:, margin : margin + tile[0], margin : margin + tile[1]]
        else:
            result = np.asarray(compiled(windows, place, own_values))
        _store(result, [c // (stage.step or 1) for c in corner], target, None if stage.step else first)

    in_parallel(run, range(len(corners)), threads)
    return target


def _store(result: np.ndarray, corner: Sequence[int], target: Frame, image: Any) -> None:
    top, left = corner
    result = result[:, : target.shape[1] - top, : target.shape[2] - left]
    rows, cols = area = np.s_[top : top + result.shape[1], left : left + result.shape[2]]
    if isinstance(target, Pixels):
        target.write(area, result, image)
    elif image is None or len(result) == 3:
        target[:, rows, cols] = result
    else:
        target[::2, rows, cols], target[1, rows, cols] = result, image[1, rows, cols]


@partial(Kernel, cpu_options=ONE_THREAD)
def _run_tile(windows: Sequence[Array], place: Array, values: Any, *, stage: Stage) -> Array:
    return stage(windows, place, values)
