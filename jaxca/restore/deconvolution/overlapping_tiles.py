"""Restore a frame as overlapping tiles, each with one PSF (Heide et al. 2013, Section 3).

Tiles let the blur vary across the frame, and they bound the memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxca.planes import materialize
from jaxca.restore.deconvolution.observation import Observation
from jaxca.restore.fourier import fast_length
from jaxca.runtime import loops

LARGEST_CORE = 512  # Pixels. Larger tiles leave the cache; smaller ones spend their time on the overlap.


class Cuts(NamedTuple):
    """How one axis of the frame is cut. Tile i covers `length` pixels from `starts[i]`, which may be < 0."""

    extent: int
    length: int
    starts: Int[np.ndarray, " tiles"]
    seen: np.ndarray  # (tiles, length): pixels in the frame whose blur does not wrap around the tile.
    blend: Float[np.ndarray, "tiles length"]  # Sums to one over the tiles at each pixel of the frame.
    cells: Float[np.ndarray, "tiles cells"]  # Interpolates the grid's PSFs at each tile's center.


def cut(extent: int, cells: int, radius: int) -> Cuts:
    """Cut `extent` pixels into a whole number of tiles per grid cell, for a kernel of `radius`."""
    count = cells * -(-extent // (cells * int(np.clip(8 * radius, LARGEST_CORE, 2 * LARGEST_CORE))))
    edges = np.arange(count + 1) * extent / count
    centers = (edges[:-1] + edges[1:]) / 2
    overlap = radius + 12 if count > 1 else 0
    length = fast_length(-(-extent // count) + 2 * (overlap + radius + 1))
    starts = np.floor(centers - length / 2).astype(int)
    positions = starts[:, None] + np.arange(length)
    inside = (positions >= 0) & (positions < extent)
    seen = inside & (np.abs(np.arange(length) - (length - 1) / 2) < length / 2 - radius)

    depth = np.minimum(positions + 0.5 - edges[:-1, None], edges[1:, None] - positions - 0.5)
    ramp = np.clip(0.5 + depth / (1.5 * overlap + 1), 0, 1)
    blend = np.sin(np.pi / 2 * ramp) ** 2 * inside
    clamped = positions.clip(0, extent - 1)
    blend /= np.bincount(clamped.ravel(), blend.ravel())[clamped]

    in_cells = np.clip(centers * cells / extent - 0.5, 0, cells - 1)
    hats = np.clip(1 - np.abs(in_cells[:, None] - np.arange(cells)), 0, 1)
    return Cuts(extent, length, starts, seen, blend.astype(np.float32), hats.astype(np.float32))


class Tiling(NamedTuple):
    """The tiles of a frame, numbered row by row. They are summed on a canvas a little larger than it."""

    down: Cuts
    across: Cuts

    @classmethod
    def of(cls, image_shape: tuple[int, ...], grid_shape: tuple[int, ...]) -> "Tiling":
        return cls(
            *(cut(image_shape[axis], grid_shape[axis], grid_shape[2 + axis] // 2) for axis in range(2))
        )

    @property
    def tile_count(self) -> int:
        return len(self.down.starts) * len(self.across.starts)

    @property
    def canvas_shape(self) -> tuple[int, ...]:
        return tuple(int(cuts.starts[-1] - cuts.starts[0]) + cuts.length for cuts in self)

    @property
    def frame(self) -> tuple[slice, ...]:
        """Where the frame lies on the canvas."""
        return tuple(slice(-int(cuts.starts[0]), cuts.extent - int(cuts.starts[0])) for cuts in self)

    @property
    def corners(self) -> Int[np.ndarray, "tiles 2"]:
        """Where each tile starts on the canvas."""
        offsets = np.meshgrid(*(cuts.starts - cuts.starts[0] for cuts in self), indexing="ij")
        return np.stack(offsets, -1).reshape(-1, 2).astype(np.int32)

    def observe(
        self,
        image: Float[Array, "h w c"],
        grid: Float[Array, "rows cols kh kw c"],
        clip_level: Float[Array, " c"],
        tile: Array,
    ) -> Observation:
        """A tile's pixels and PSF. Pixels that are not finite count as unseen."""
        row, col = jnp.divmod(tile, len(self.across.starts))
        pixels = image[_mirrored(self.down, row)[:, None], _mirrored(self.across, col)[None, :]]
        blurred = _in_row_major(jnp.moveaxis(pixels, -1, 0).astype(jnp.float32))
        weights = _outer(self.down.cells, row, self.across.cells, col)
        kernel = _in_row_major(jnp.einsum("rs,rshwc->chw", weights, grid, precision="highest"))
        finite = jnp.isfinite(blurred)
        seen = _outer(self.down.seen, row, self.across.seen, col)[None] & finite
        return Observation(
            jnp.where(finite, blurred, 0.0), kernel, seen, blurred >= clip_level[:, None, None]
        )

    def feather(self, restored: Float[Array, "c h w"], tile: Array) -> Float[Array, "h w c"]:
        """A tile's part of the canvas."""
        row, col = jnp.divmod(tile, len(self.across.starts))
        return (
            jnp.moveaxis(_in_row_major(restored), 0, -1)
            * _outer(self.down.blend, row, self.across.blend, col)[..., None]
        )

    def assemble(self, feathered: Callable[[Array], Array], channels: int) -> Float[Array, "h w c"]:
        """Compute and add one tile at a time."""

        def add_tile(canvas: Array, tile: Array) -> tuple[Array, None]:
            # With a checkpoint, differentiation too holds only one tile's iterates, but compiles longer.
            patch = (jax.checkpoint(feathered) if self.tile_count > 1 else feathered)(tile)
            corner = (*jnp.asarray(self.corners)[tile], jnp.int32(0))
            patch += jax.lax.dynamic_slice(canvas, corner, patch.shape)
            return jax.lax.dynamic_update_slice(canvas, patch, corner), None

        canvas = jnp.zeros((*self.canvas_shape, channels), jnp.float32)
        return loops.scan(add_tile, canvas, jnp.arange(self.tile_count))[0][self.frame]


def _mirrored(cuts: Cuts, tile: Array) -> Array:
    """The pixels of a tile. Mirroring beyond the frame only seeds the solver; it is not taken as data."""
    folded = (jnp.asarray(cuts.starts)[tile] + jnp.arange(cuts.length)) % (2 * cuts.extent)
    return jnp.minimum(folded, 2 * cuts.extent - 1 - folded)


def _outer(by_row: np.ndarray, row: Array, by_col: np.ndarray, col: Array) -> Array:
    return jnp.asarray(by_row)[row][:, None] * jnp.asarray(by_col)[col][None, :]


def _in_row_major(planes: Array) -> Array:
    """In a sharded batch, XLA would keep the channels last in memory, where its FFT on a CPU fails."""
    return materialize(planes.ravel()).reshape(planes.shape)
