"""A stage turns windows of some frames into a tile of another. A frame is (planes, height, width)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from jaxtyping import Array

GRID = 16  # Tiles start at multiples of this, so that all of them shrink on the frame's own grid.


class Reads(NamedTuple):
    """How a stage reads one frame. Beyond the frame, edges are replicated."""

    margin: int | tuple[int, int]  # In this frame's pixels: on all sides, or as rows and columns.
    step: int = 1  # The first frame's pixels in one of these.

    @property
    def margins(self) -> tuple[int, int]:
        return self.margin if isinstance(self.margin, tuple) else (self.margin, self.margin)

    def window(self, corner: Sequence[Any], size: Sequence[int]) -> tuple[Any, ...]:
        """The top, left, height and width that a tile needs of this frame."""
        starts = (start // self.step - margin for start, margin in zip(corner, self.margins, strict=True))
        sides = (side // self.step + 2 * margin for side, margin in zip(size, self.margins, strict=True))
        return *starts, *sides


@dataclass(frozen=True, repr=False)
class Stage:
    """`function(*windows, values, *options)` gives a tile. One compilation serves frames of every size."""

    function: Callable[..., Array]
    reads: tuple[Reads, ...]
    # 0 if it corrects the first frame, an image, and gives all its planes or just red and blue.
    # Otherwise it gives a new frame of this step.
    step: int = 0
    options: tuple[Any, ...] = ()
    is_placed: bool = False  # Whether `values` comes paired with the tile's corner and the frame's size.
    # Whether the image stays as it is wherever the first plane of the last frame is not positive.
    is_sparse: bool = False
    overwrites: bool = False  # Whether it may replace an image that another stage made. It reads no margin.
    tile: tuple[int, int] = (128, 256)  # One call's work on a CPU.
    # If set, the call loops over strips of so many rows, which stay in the cache. It must give red and blue.
    strip: int = 0

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}{tuple(vars(self).values())[1:]}"

    def __call__(self, windows: Sequence[Array], place: Any, values: Any) -> Array:
        return self.function(*windows, (values, place) if self.is_placed else values, *self.options)

    @property
    def grid(self) -> int:
        """A tile's sides are multiples of this, so that it holds whole pixels of every frame."""
        return max(GRID, *(reads.step for reads in self.reads))

    def result_shape(self, shape: Sequence[int]) -> tuple[int, int]:
        height, width = (math.ceil(side / (self.step or 1)) for side in shape[-2:])
        return height, width


class Runner(Protocol):
    """Where stages run: on whole frames in JAX, or on tiles from host memory."""

    def __call__(self, stage: Stage, values: Any, *frames: Any) -> Any: ...
