"""Finite differences on square tiles, and the weighted least squares that are built from them.

Tiles are flattened, so that a neighbor is a fixed offset and XLA makes one long vector loop of a stencil.
Rows then wrap around, which `inside` masks.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.planes import materialize
from jaxca.runtime import loops

Stencil = tuple[tuple[int, int, float], ...]  # Row, column and weight of each tap.
TINY = 1e-7  # A negligible variance, in a tile scaled to a level of 1.
SOLVED = 1e-12  # A solved system would divide zero by zero, and a gradient squares the divisor.
ACROSS, DOWN, FALLING, RISING = (0, 1), (1, 0), (1, 1), (1, -1)
CHECKER: Stencil = tuple((r, c, (1 if r else -2) * (1 if c else -2)) for r in (-1, 0, 1) for c in (-1, 0, 1))


def step(row: int, col: int) -> Stencil:
    return (0, 0, -1), (row, col, 1)


def slope(row: int, col: int) -> Stencil:
    return (-row, -col, -1), (row, col, 1)


def curvature(row: int, col: int) -> Stencil:
    return (-row, -col, 1), (0, 0, -2), (row, col, 1)


def total(terms: Iterable[Array]) -> Array:
    return reduce(add, terms)


class Neighbors:
    """Tiles on the last two axes, kept with a border of zeros so that stencils can read around any pixel."""

    def __init__(self, tiles: Array, reach: int = 2) -> None:
        self._shape, self._border = tiles.shape, reach * tiles.shape[-1] + 8
        zeros = materialize(jnp.zeros(self._border, tiles.dtype))
        self._flat = materialize(jnp.concatenate([zeros, materialize(tiles.ravel()), zeros]))

    def at(self, row: int = 0, col: int = 0) -> Array:
        """The flattened tiles, as seen from that far away."""
        start = self._border + row * self._shape[-1] + col
        return self._flat[start : start + math.prod(self._shape)]

    def __call__(self, stencil: Stencil, row: int = 0, col: int = 0) -> Array:
        return total(weight * self.at(row + r, col + c) for r, c, weight in stencil)


def inside(shape: tuple[int, ...], border: int = 1) -> np.ndarray:
    """Flattened ones, with zeros along each tile's border."""
    mask = np.zeros(shape, np.float32)
    mask[..., border:-border, border:-border] = 1
    return mask.ravel()


def local_mean(flat: Array, shape: tuple[int, ...], taps: Sequence[float] = (1, 2, 1)) -> Array:
    """Smooth flattened tiles along both axes."""
    weighted = [(index - len(taps) // 2, tap / sum(taps)) for index, tap in enumerate(taps)]
    down, across = tuple((n, 0, w) for n, w in weighted), tuple((0, n, w) for n, w in weighted)
    if len(taps) == 3:
        return Neighbors(flat.reshape(shape))(tuple((r, c, u * v) for r, u in weighted for c, v in weighted))
    return Neighbors(Neighbors(flat.reshape(shape), len(taps) // 2)(down).reshape(shape))(across)


class Penalty:
    """The quadratic form Σ w (D x)² over stencils D, each with a flattened map w of weights."""

    def __init__(self, stencils: Sequence[Stencil], weights: Sequence[Array], shape: tuple[int, ...]) -> None:
        self._shape = shape
        maps = [Neighbors((weight * inside(shape)).reshape(shape)) for weight in weights]
        self._terms = list(zip(stencils, maps, strict=True))

    def __call__(self, tiles: Array) -> Array:
        """Σ Dᵀ w D x, which is half the gradient."""
        around = Neighbors(tiles)
        return self._gather(lambda stencil, r, c, tap: tap * around(stencil, -r, -c))

    def diagonal(self) -> Array:
        return self._gather(lambda stencil, r, c, tap: tap * tap)

    def _gather(self, factor: Callable[..., Array | float]) -> Array:
        parts = (
            w.at(-r, -c) * factor(stencil, r, c, tap) for stencil, w in self._terms for r, c, tap in stencil
        )
        return materialize(total(parts)).reshape(self._shape)


def conjugate_gradients(
    operator: Callable[[Array], Array], residual: Array, preconditioner: Array, iterations: int
) -> Array:
    """Approach the x with operator(x) = residual. It stays zero where the diagonal `preconditioner` is."""

    def iterate(state: tuple[Any, ...], _: None) -> tuple[Any, None]:
        solution, residual, direction, previous = state
        size = dot(residual, preconditioner * residual) + SOLVED
        direction = materialize(preconditioner * residual + size / previous * direction)
        response = materialize(operator(direction))
        length = size / (dot(direction, response) + SOLVED)
        return (solution + length * direction, residual - length * response, direction, size), None

    zeros = jnp.zeros_like(residual)
    return loops.scan(iterate, (zeros, residual, zeros, jnp.ones((), residual.dtype)), length=iterations)[0][
        0
    ]


def dot(a: Array, b: Array) -> Array:
    return jnp.vdot(a, b, precision=lax.Precision.HIGHEST)
