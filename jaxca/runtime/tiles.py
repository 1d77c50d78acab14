"""Runs a method over frames of any size, in tiles of one size, on all threads and local devices."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from jaxca.dtypes import white_level, working_dtype
from jaxca.planes import clamp, stored, trim
from jaxca.runtime.devices import Tiling, aligned_array, local_devices, tiling_for
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.method import Method, Place
from jaxca.runtime.threads import in_parallel


class _Tile(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    top: int
    left: int


def run_tiled(
    method: Method,
    values: Any,
    sources: Sequence[np.ndarray],
    targets: Sequence[np.ndarray],
    *,
    strength: float = 1.0,
    tiling: Tiling | None = None,
    threads: int | None = None,
) -> None:
    """Fill each target with its corrected source. Both are (h, w, 3 or 4), of one dtype."""
    devices = local_devices()
    tiling = tiling or tiling_for(devices[0].platform, method.margin)
    height, width = tiling.height, tiling.width
    rows, cols = method.margin
    tiles = [
        _Tile(source, target, top, left)
        for source, target in zip(sources, targets, strict=True)
        for top, left in itertools.product(
            range(0, source.shape[0], height), range(0, source.shape[1], width)
        )
    ]
    if not tiles:
        return
    dtype = working_dtype(sources[0].dtype)
    windows_shape = (len(devices), height + 2 * rows, width + 2 * cols, 3)
    launch = _launcher(method, tiling, (values, strength), np.zeros(windows_shape, dtype), devices)

    def run(group: list[_Tile]) -> None:
        # A last group with fewer tiles than devices leaves some of them a blank window.
        windows = aligned_array(windows_shape, dtype)
        windows[len(group) :] = 0
        places = np.ones((len(devices), 2, 2), np.int32)
        for index, tile in enumerate(group):
            strips = math.ceil((len(tile.source) - tile.top) / tiling.strip_height)
            used = windows[index, : strips * tiling.strip_height + 2 * rows]
            read_window(tile.source, tile.top - rows, tile.left - cols, used)
            places[index] = (tile.top, tile.left), tile.source.shape[:2]
        for tile, rgb in zip(group, np.asarray(launch(windows, places)), strict=False):
            area = np.s_[tile.top : tile.top + height, tile.left : tile.left + width]
            source, target = tile.source[area], tile.target[area]
            target[..., :3] = rgb[: target.shape[0], : target.shape[1]]
            target[..., 3:] = source[..., 3:]
            if source.itemsize > dtype.itemsize:  # Green must not pass through float32.
                target[..., 1] = source[..., 1]

    groups = [tiles[start : start + len(devices)] for start in range(0, len(tiles), len(devices))]
    in_parallel(run, groups, threads)


def read_window(source: np.ndarray, top: int, left: int, window: np.ndarray) -> None:
    """Copy the RGB pixels from (top, left) on into `window`, replicating the edge where the frame ends."""
    first_row, first_col = max(-top, 0), max(-left, 0)
    inside = source[max(top, 0) : top + window.shape[0], max(left, 0) : left + window.shape[1], :3]
    end_row, end_col = first_row + inside.shape[0], first_col + inside.shape[1]
    band = window[first_row:end_row]
    band[:, first_col:end_col] = inside
    band[:, :first_col], band[:, end_col:] = inside[:, :1], inside[:, -1:]
    window[:first_row], window[end_row:] = band[:1], band[-1:]


def _launcher(
    method: Method, tiling: Tiling, constants: Any, windows: np.ndarray, devices: list[Any]
) -> Callable[..., Any]:
    """Compile for one window per device, and put what all tiles share on the devices once."""
    mesh = Mesh(np.array(devices), ("tile",))
    split, whole = NamedSharding(mesh, PartitionSpec("tile")), NamedSharding(mesh, PartitionSpec())
    constants = jax.device_put(jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), constants), whole)
    examples = jax.device_put((windows, np.ones((len(devices), 2, 2), np.int32)), split)
    compiled = _correct_windows.executable(*examples, constants, method=method, tiling=tiling, mesh=mesh)
    return lambda windows, places: compiled(windows, places, constants)


@partial(Kernel, cpu_options=ONE_THREAD)
def _correct_windows(
    windows: Array, places: Array, constants: Any, *, method: Method, tiling: Tiling, mesh: Mesh
) -> Any:
    def correct_one(windows: Array, places: Array, constants: Any) -> Array:
        (origin, frame), step = places[0], tiling.strip_height

        def add_strip(index: Array, tile: Array) -> Array:
            top = index * step
            strip = stored(lax.dynamic_slice_in_dim(windows[0], top, step + 2 * method.margin[0]))
            corrected = _correct_strip(strip, Place(origin + jnp.stack([top, 0]), frame), method, *constants)
            red, blue = (plane[..., None] for plane in stored(corrected))
            old = trim(strip, *method.margin)
            channel = lax.broadcasted_iota(jnp.int32, old.shape, 2)
            new = jnp.where(channel == 0, red, jnp.where(channel == 2, blue, old))
            return lax.dynamic_update_slice_in_dim(tile, stored(new)[None], top, 1)

        blank = jnp.zeros((1, tiling.height, tiling.width, 3), windows.dtype)
        strips_in_frame = jnp.minimum(-((origin[0] - frame[0]) // step), tiling.strips)
        return lax.fori_loop(0, strips_in_frame, add_strip, blank)

    if mesh.size == 1:
        return correct_one(windows, places, constants)
    split = PartitionSpec("tile")
    sharded = jax.shard_map(
        correct_one, mesh=mesh, in_specs=(split, split, PartitionSpec()), out_specs=split, check_vma=False
    )
    return sharded(windows, places, constants)


def _correct_strip(strip: Array, place: Place, method: Method, values: Any, strength: Array) -> list[Array]:
    white, interleaved = white_level(strip.dtype), strip.ravel()
    red, green, blue = stored(
        [(interleaved[c::3].astype(jnp.float32) * (1 / white)).reshape(strip.shape[:2]) for c in range(3)]
    )
    corrected = method((red, green, blue), place, values)
    before = trim(red, *method.margin), trim(blue, *method.margin)
    blended = [old + strength * (new - old) for old, new in zip(before, corrected, strict=True)]
    if jnp.issubdtype(strip.dtype, jnp.floating):
        return blended
    return [clamp(plane * white + 0.5, 0.0, white).astype(strip.dtype) for plane in blended]
