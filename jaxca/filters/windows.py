"""One-dimensional sliding windows over a padded plane that is flattened row by row.

In a flat plane a horizontal neighbor is 1 away and a vertical one a row's length, so every pass is a
single long loop without a remainder per row. Windows wrap around only in the margin, which is dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxca.filters.forms import Form, shared
from jaxca.filters.params import Radii
from jaxca.planes import larger, smaller
from jaxca.runtime import loops

Flat = Float[Array, "_"]
Offset = int | Array  # Traced, unless the form is unrolled.
Halves = tuple[Flat, Flat]


def margin(radii: Radii) -> tuple[int, int]:
    """The rows and columns that the filter reads beyond a pixel: its window, and one for gradients."""
    return radii[1] + 1, radii[0] + 1


@dataclass(frozen=True)
class Window:
    """Slides along the rows or down the columns of flat planes. Results lack the rows of the `margin`."""

    form: Form
    width: int
    radii: Radii
    vertical: bool | Array  # Traced where one code serves both directions.

    def center(self, plane: Flat) -> Flat:
        return self._shifted(plane, 0)

    def tap(self, plane: Flat, offset: Offset) -> Flat:
        """Each pixel's neighbor at `offset`."""
        return self._directed(lambda stride, _: self._shifted(plane, offset * stride))

    def slopes(self, plane: Flat) -> Callable[[Offset], Flat]:
        """Like `tap`, for the absolute backward difference of `plane`."""
        # Only unrolled rows gain from a stored plane. It would push a column's window out of the first cache.
        if self.form is not Form.UNROLLED or self.vertical:
            return lambda offset: jnp.abs(self.tap(plane, offset) - self.tap(plane, offset - 1))
        radius = self.radii[0]
        here, behind = (self._shifted(plane, -radius - step, longer=2 * radius) for step in (0, 1))
        slopes = self.form.materialize(jnp.abs(here - behind))
        return lambda offset: _slice(slopes, radius + offset, len(slopes) - 2 * radius)

    def sum(self, terms: Callable[[Offset], tuple[Flat, ...]]) -> tuple[Flat, ...]:
        """Add up each of `terms(offset)` over the window."""
        radius = self._directed(lambda _, radius: radius)
        if self.form is Form.UNROLLED:
            columns = zip(*map(terms, range(-radius, radius + 1)), strict=True)
            return tuple(reduce(jnp.add, column) for column in columns)

        def inside(offset: Array) -> tuple[Flat, ...]:
            return tuple(jnp.where(abs(offset) <= radius, term, 0.0) for term in terms(offset))

        offsets = jnp.arange(-self._reach, self._reach + 1)
        if self.form is Form.STACKED:
            return tuple(stack.sum(axis=0) for stack in jax.vmap(inside)(offsets))

        step = jax.jit(inside)  # Traced once, for its shapes and for the loop.

        def add(sums: tuple[Flat, ...], offset: Array) -> tuple[tuple[Flat, ...], None]:
            return jax.tree.map(jnp.add, sums, step(offset)), None

        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(step, offsets[0]))
        # A gradient is four times as fast when it recomputes each step instead of storing its results.
        return loops.scan(jax.checkpoint(add, prevent_cse=False), zeros, offsets)[0]

    def halves(self, highs: Flat, lows: Flat) -> tuple[Halves, Halves]:
        """The maximum of `highs` in the half windows before and after each pixel, and the minimum of `lows`.

        Both halves hold the pixel itself. One pixel's half ahead is another's behind, so a sweep serves both.
        """
        if self.form is Form.UNROLLED:
            return self._unrolled_halves(larger, highs), self._unrolled_halves(smaller, lows)
        maxima, (before, after) = self.form.map(self._doubled_maxima, (highs, -lows))
        return maxima, (-before, -after)

    def _unrolled_halves(self, combine: Callable[[Array, Array], Array], plane: Flat) -> Halves:
        stride, radius = self._directed(lambda stride, radius: (stride, radius))
        apart = stride * radius
        taps = (self._shifted(plane, shift, longer=apart) for shift in range(-apart, 1, stride))
        swept = self.form.materialize(reduce(combine, taps))
        return swept[:-apart], swept[apart:]

    def _doubled_maxima(self, plane: Flat) -> Halves:
        """Each step joins two runs of pixels, which may overlap, into one that is up to twice as long."""

        def next_run(plane: Flat, covered: int, stride: int, radius: int) -> Flat:
            shift = stride * min(max(radius + 1 - covered, 0), covered)
            return lax.pad(plane, jnp.zeros((), plane.dtype), [(-shift, shift, 0)])

        for power in range(self._reach.bit_length()):
            plane = self.form.materialize(
                shared(larger(plane, self._directed(partial(next_run, plane, 2**power))))
            )
        return self._directed(lambda stride, radius: self._shifted(plane, -stride * radius)), self.center(
            plane
        )

    @property
    def _reach(self) -> int:
        """The radius, or the larger one where one code serves both directions."""
        return self.radii[self.vertical] if isinstance(self.vertical, bool) else max(self.radii)

    def _directed(self, function: Callable[[int, int], Any]) -> Any:
        """`function(stride, radius)` for this direction. Choosing between slices fuses; a gather does not."""
        along, down = (1, self.radii[0]), (self.width, self.radii[1])
        if isinstance(self.vertical, bool):
            return function(*(down if self.vertical else along))
        return jnp.where(self.vertical, function(*down), function(*along))

    def _shifted(self, plane: Flat, shift: Offset, *, longer: int = 0) -> Flat:
        border = margin(self.radii)[0] * self.width
        return _slice(plane, border + shift, len(plane) - 2 * border + longer)


def _slice(plane: Flat, start: Offset, length: int) -> Flat:
    if isinstance(start, int):
        return lax.slice(plane, (start,), (start + length,))
    return lax.dynamic_slice(plane, (start,), (length,), allow_negative_indices=False)
