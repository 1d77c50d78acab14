"""A runner that computes a tile only when it is asked for, and remembers it.

Running the same stages again with one value changed then costs only the tiles in view, of only the stages
that depend on that value. They are the tiles of `run_in_tiles`, so the pixels are the same, bit for bit.
"""

import hashlib
import itertools
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from jaxca.runtime.frames import WHOLE, Area, Frame, Pixels
from jaxca.runtime.stage import Stage
from jaxca.runtime.tiles import Tiling

_LARGEST_HASHED = 1 << 24  # Bytes. Grids are made anew for each run, but a larger frame is an image.


@dataclass(eq=False)
class _Node:
    frame: Frame
    tiling: Tiling | None = None  # None for a frame that was given.
    inputs: tuple["_Node", ...] = ()
    filled: set[tuple[int, ...]] = field(default_factory=set)
    is_used: bool = True


class DeferredTiles:
    """The frame of a stage for which `defers` is true holds nothing until `fill` is called."""

    def __init__(self, defers: Callable[[Stage], bool]) -> None:
        self._defers = defers
        self._nodes: dict[Hashable, _Node] = {}

    def __call__(self, stage: Stage, values: Any, *frames: Frame) -> Frame:
        inputs = tuple(map(self._node_of, frames))
        key = stage, _digest(jax.tree.leaves(values)), inputs
        if key not in self._nodes:
            with np.errstate(all="ignore"):  # It takes an example from frames that may still be empty.
                tiling = Tiling(stage, values, [_kept(node.frame) for node in inputs])
            self._nodes[key] = _Node(tiling.target, tiling, inputs)
        node = self._nodes[key]
        node.is_used = True
        if not self._defers(stage):
            _fill(node, [WHOLE])
        return node.frame

    def fill(self, frame: Frame, *areas: Area) -> None:
        _fill(self._node_of(frame), areas)

    def forget_unused(self) -> None:
        """Free the frames that no stage has read or made since the last call."""
        self._nodes = {key: node for key, node in self._nodes.items() if node.is_used}
        for node in self._nodes.values():
            node.is_used = False

    def _node_of(self, frame: Frame) -> _Node:
        node = next((node for node in self._nodes.values() if node.frame is frame), None)
        if node is None:
            is_small = not isinstance(frame, Pixels) and frame.nbytes <= _LARGEST_HASHED
            key = (frame.shape, _digest([frame])) if is_small else id(frame)
            node = self._nodes.setdefault(key, _Node(frame))
        node.is_used = True
        return node


def _kept(frame: Frame) -> Frame:
    """A frame that no stage will overwrite."""
    return replace(frame, is_scratch=False) if isinstance(frame, Pixels) else frame


def _digest(arrays: Iterable[Any]) -> bytes:
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(np.ascontiguousarray(array, np.float32).data)
    return digest.digest()


def _fill(node: _Node, areas: Iterable[Area]) -> None:
    if not node.tiling:
        return
    stage = node.tiling.stage
    wanted = {corner for area in areas for corner in _corners(stage, node.frame.shape[1:], area)}
    if not (corners := sorted(wanted - node.filled)):
        return
    for source, reads in zip(node.inputs, stage.reads, strict=True):
        windows = (reads.window(corner, stage.tile) for corner in corners)
        _fill(source, [np.s_[max(y, 0) : y + rows, max(x, 0) : x + cols] for y, x, rows, cols in windows])
    node.tiling.fill(corners)
    node.filled.update(corners)


def _corners(stage: Stage, shape: tuple[int, ...], area: Area) -> Iterable[tuple[int, ...]]:
    """Of the tiles that cover an area of the stage's result."""
    step, starts = stage.step or 1, []
    for part, side, length in zip(area, shape, stage.tile, strict=True):
        first, end, _ = part.indices(side)
        starts.append(range(first * step // length * length, end * step, length))
    return itertools.product(*starts)
