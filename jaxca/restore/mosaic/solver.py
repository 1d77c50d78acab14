"""Joint demosaicking and aberration correction (Singh and Singh), as a pure function of one mosaic.

The paper solves Eq. 5 for a filter at each place. We solve it for the pixels of each overlapping tile, which
is the same space-variant linear map without the cost of writing its coefficients down.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxca.optics.profile import Profile, numbers_of
from jaxca.planes import materialize
from jaxca.restore.mosaic import bayer, general
from jaxca.restore.mosaic.lens_operator import Sensor
from jaxca.restore.mosaic.patterns import Pattern

PRIORS = ("adaptive", "bandlimited")


@dataclass(frozen=True)
class Solver:
    """Solves one tile. The four Bayer phases share one solver and differ only in where their tiles start."""

    pattern: Pattern | None  # None for Bayer under the adaptive prior.
    prior: str

    @property
    def size_and_margin(self) -> tuple[int, int]:
        return general.geometry(self.pattern) if self.pattern else (bayer.SIZE, bayer.MARGIN)

    @property
    def core(self) -> int:
        size, margin = self.size_and_margin
        return size - 2 * margin

    def __call__(self, sensor: Sensor, start: Int[Array, "2"]) -> Float[Array, "core core 3"]:
        """The pixels from row and column `start` on."""
        margin = self.size_and_margin[1]
        corner = start - margin
        planes = (
            general.solve(sensor, corner, self.pattern, self.prior)
            if self.pattern
            else bayer.solve(sensor, corner)
        )
        return jnp.moveaxis(materialize(planes)[:, margin:-margin, margin:-margin], 0, -1)


def solver_and_tiles(
    shape: tuple[int, ...], pattern: Pattern, prior: str
) -> tuple[Solver, Int[np.ndarray, "rows cols 2"]]:
    """The solver, and where each of its tiles starts. The first may start one pixel before the frame."""
    red = pattern.bayer_red if prior == "adaptive" else None
    solver = Solver(None if red else pattern, prior)
    lines = (np.arange(-first, side, solver.core) for first, side in zip(red or (0, 0), shape, strict=True))
    return solver, np.stack(np.meshgrid(*lines, indexing="ij"), -1).astype(np.int32)


def demosaic_frame(
    mosaic: Float[Array, "h w"], profile: Profile, *, pattern: Pattern, prior: str
) -> Float[Array, "h w 3"]:
    """All tiles, one after another."""
    height, width = mosaic.shape
    solver, starts = solver_and_tiles(mosaic.shape, pattern, prior)
    sensor = Sensor(
        mosaic.astype(jnp.float32).ravel(), jnp.array(mosaic.shape, jnp.int32), in_float32(profile)
    )
    # A gradient then holds one tile's intermediate values at a time.
    tiles = lax.map(jax.checkpoint(lambda start: solver(sensor, start)), starts.reshape(-1, 2))
    rows, cols, _ = starts.shape
    frame = tiles.reshape(rows, cols, *tiles.shape[1:]).swapaxes(1, 2).reshape(rows * solver.core, -1, 3)
    top, left = -starts[0, 0]
    return frame[top : top + height, left : left + width].astype(mosaic.dtype)


def in_float32(profile: Profile) -> Profile:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.float32), numbers_of(profile))


def check_arguments(mosaic: Any, pattern: Pattern, prior: str) -> None:
    if not hasattr(mosaic, "shape") or not hasattr(mosaic, "dtype"):
        raise TypeError(f"mosaic is a {type(mosaic).__name__}; pass a NumPy or JAX array.")
    if len(mosaic.shape) != 2:
        raise ValueError(
            f"mosaic has shape {tuple(mosaic.shape)}, not (height, width); pass one value for each "
            "pixel, and use jax.vmap for a batch."
        )
    if not jnp.issubdtype(mosaic.dtype, jnp.floating):
        raise TypeError(
            f"mosaic is {mosaic.dtype}, not float; subtract the black level and divide by the white."
        )
    smallest = tuple(max(2, side) for side in pattern.responses.shape[:2])
    if mosaic.shape[0] < smallest[0] or mosaic.shape[1] < smallest[1]:
        raise ValueError(f"mosaic has shape {tuple(mosaic.shape)}; pass at least one whole cell, {smallest}.")
    if prior not in PRIORS:
        raise ValueError(f"prior is {prior!r}; choose one of {', '.join(PRIORS)}.")
