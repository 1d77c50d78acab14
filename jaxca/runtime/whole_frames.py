"""Runs a stage on whole frames, as a pure function that JAX can transform."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.planes import materialize, with_compact_gradient
from jaxca.runtime import loops
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.stage import Reads, Stage

_MAX_UNTILED_PIXELS = 320 * 320  # A larger frame's planes outgrow a CPU's cache.
_LANES = 2


def run_whole(stage: Stage, values: Any, *frames: Array) -> Array:
    return _run_whole(frames, values, stage=stage)


def in_tiles_on_a_cpu(
    shape: Sequence[int], tiled: Callable[..., Array], at_once: Callable[..., Array], *arguments: Any
) -> Array:
    """One function in two forms. A gradient, an accelerator and a small frame take the second."""
    # With several devices a batch may be sharded, and one loop over all its tiles would undo that.
    if math.prod(shape) <= _MAX_UNTILED_PIXELS or jax.device_count() > 1:
        return at_once(*arguments)
    leaves, tree = jax.tree.flatten(arguments)

    def of_leaves(function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda *leaves: function(*jax.tree.unflatten(tree, leaves))

    def for_target(*leaves: Array) -> Array:
        return lax.platform_dependent(*leaves, cpu=of_leaves(tiled), default=of_leaves(at_once))

    return with_compact_gradient(for_target, of_leaves(at_once))(*leaves)


@Kernel
def _run_whole(frames: Sequence[Array], values: Any, *, stage: Stage) -> Array:
    shape, at_once = frames[0].shape[1:], partial(_as_one_tile, stage)
    if stage.step:
        height, width = stage.result_shape(shape)
        return at_once(frames, values)[:, :height, :width]
    result = in_tiles_on_a_cpu(shape, partial(_tile_by_tile, stage), at_once, frames, values)
    return result if len(result) == 3 else jnp.stack([result[0], frames[0][1], result[1]])


def _as_one_tile(stage: Stage, frames: Sequence[Array], values: Any) -> Array:
    shape = frames[0].shape[1:]
    sides = [stage.grid * math.ceil(side / stage.grid) for side in shape]
    windows = [_padded(frame, sides, reads) for frame, reads in zip(frames, stage.reads, strict=True)]
    return stage(materialize(windows), jnp.array([(0, 0), shape], jnp.float32), values)[
        :, : shape[0], : shape[1]
    ]


def _tile_by_tile(stage: Stage, frames: Sequence[Array], values: Any) -> Array:
    shape = frames[0].shape[1:]
    usual = (stage.strip or stage.tile[0], stage.tile[1])
    counts = [max(round(side / length), 1) for side, length in zip(shape, usual, strict=True)]
    grid = stage.grid
    tile = [grid * math.ceil(side / count / grid) for side, count in zip(shape, counts, strict=True)]
    sides = [count * length for count, length in zip(counts, tile, strict=True)]

    def window(frame: Array, reads: Reads, corner: Array) -> Array:
        start = 0 * corner[0], *corner // reads.step
        return lax.dynamic_slice(frame, start, (len(frame), *reads.window((0, 0), tile)[2:]))

    def compute(corner: Array, arguments: Any) -> Array:
        padded, values = arguments
        windows = [window(frame, reads, corner) for frame, reads in zip(padded, stage.reads, strict=True)]
        return stage(materialize(windows), jnp.array([corner, shape], jnp.float32), values)

    padded = [_padded(frame, sides, reads) for frame, reads in zip(frames, stage.reads, strict=True)]
    corners = np.array(list(np.ndindex(*counts)), np.int32) * np.array(tile, np.int32)
    tiles = loops.map_parts(compute, corners, (padded, values), _LANES).reshape(*counts, -1, *tile)
    return tiles.transpose(2, 0, 3, 1, 4).reshape(-1, *sides)[:, : shape[0], : shape[1]]


def _padded(frame: Array, sides: Sequence[int], reads: Reads) -> Array:
    """To these sides and the margin, with replicated edges."""
    ends = [side // reads.step + margin for side, margin in zip(sides, reads.margins, strict=True)]
    frame = frame[:, : ends[0], : ends[1]]
    widths = zip(reads.margins, np.subtract(ends, frame.shape[1:]).tolist(), strict=True)
    return jnp.pad(frame, ((0, 0), *widths), "edge")
