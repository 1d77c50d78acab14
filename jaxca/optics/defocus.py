"""The disc by which a lens blurs a channel beyond green."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxca.planes import Plane, Stack, correlated, materialize, with_compact_gradient

REACH = 6  # The disc's taps on each side.
MAX_RADIUS = 5.5  # The widest disc that those taps hold.
_DISTANCES = np.hypot(*np.indices((REACH + 1, REACH + 1))).astype(np.float32)


def disc_quadrants(radii: Any) -> Any:
    """One quadrant (radius, down, right) of each disc, in NumPy or JAX, scaled so that the whole sums to 1.

    The rim is soft, because each channel spans wavelengths that focus differently.
    """
    radii = radii[:, None, None]
    disc = ((radii - _DISTANCES[None]) / (0.5 * radii).clip(1.0) + 0.5).clip(_DISTANCES[None] == 0, 1.0)
    mirrored = np.where(np.arange(REACH + 1), 2, 1).astype(np.float32)
    return disc / (disc * np.outer(mirrored, mirrored)[None]).sum(axis=(1, 2), keepdims=True)


def disc_blurs(plane: Plane, radii: Float[Array, " n"]) -> Stack:
    """Convolve with each disc, and drop `REACH` pixels all round."""
    return with_compact_gradient(_by_slices, _at_once)(
        plane, materialize(disc_quadrants(radii) * (_DISTANCES[None] < REACH + 0.9))
    )


def _at_once(plane: Plane, discs: Stack) -> Stack:
    mirrored = abs(np.arange(-REACH, REACH + 1))
    return correlated(plane, discs[:, mirrored][:, :, mirrored])


def _by_slices(plane: Plane, discs: Stack) -> Stack:
    height, width = (side - 2 * REACH for side in plane.shape)

    def both_sides(taps: Any, offset: int) -> Any:
        return taps(REACH - offset) + taps(REACH + offset) if offset else taps(REACH)

    # The disc is symmetric, so one quadrant's weights apply to sums of mirrored taps.
    folded = materialize([both_sides(lambda top: plane[top : top + height], i) for i in range(REACH + 1)])
    terms = (
        discs[:, i, j, None, None] * both_sides(lambda left, i=i: folded[i][None, :, left : left + width], j)
        for i, j in np.argwhere(_DISTANCES < REACH + 0.9).tolist()
    )
    return materialize(reduce(add, terms))
