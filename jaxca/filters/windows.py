"""One-dimensional sliding windows over a padded plane that is flattened row by row.

In a flat plane a horizontal neighbor is 1 away and a vertical one a row's length, so every pass is a
single long loop without a remainder per row. Windows wrap around only in the margin, which is dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
from jax import lax
from jaxtyping import Array, Float

from jaxca.planes import stored

Carry = TypeVar("Carry")
Flat = Float[Array, "_"]

# An unrolled window fuses into one fast loop, but its compile time grows faster than its radius.
MAX_UNROLLED_RADIUS = 16


@dataclass(frozen=True)
class Window:
    """Slides over flat planes that carry `radius` extra steps of `stride` pixels at both ends."""

    stride: int
    radius: int
    unrolled: bool

    def tap(self, plane: Flat, offset: Any = 0) -> Flat:
        """Each pixel's neighbor at `offset`, from -radius to radius."""
        return self.shorten(plane, self.radius + offset, by=2 * self.radius)

    def fold(self, step: Callable[[Carry, Any], Carry], start: Carry, first: int, last: int) -> Carry:
        """Accumulate `step(carry, offset)` from `first` to `last` inclusive."""
        if not self.unrolled:
            # A gradient is four times as fast when it recomputes each step instead of storing its results.
            body = jax.checkpoint(lambda offset, carry: step(carry, offset), prevent_cse=False)
            return lax.fori_loop(first, last + 1, body, start)
        for offset in range(first, last + 1):
            start = step(start, offset)
        return start

    def halves(self, combine: Callable[[Array, Array], Array], plane: Flat) -> tuple[Flat, Flat]:
        """Reduce the half window before each pixel and the one after it. Both hold the pixel itself."""
        reach = self.radius

        def step(carry: Flat, offset: Any) -> Flat:
            return combine(carry, self.shorten(plane, offset, by=reach))

        # One pixel's half window ahead is another's half window behind, so one sweep serves both.
        swept = stored(self.fold(step, self.shorten(plane, 0, by=reach), 1, reach))
        return self.shorten(swept, 0, by=reach), self.shorten(swept, reach, by=reach)

    def shorten(self, plane: Flat, skip: Any, *, by: int) -> Flat:
        """Drop `by` steps: `skip` of them at the start, the rest at the end."""
        start, length = skip * self.stride, len(plane) - by * self.stride
        if isinstance(start, int):
            return lax.slice(plane, (start,), (start + length,))
        return lax.dynamic_slice(plane, (start,), (length,), allow_negative_indices=False)
