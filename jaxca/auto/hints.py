"""What the network is told besides the pixels: what was measured, and which way the lens acts at a place."""

from typing import Any, NamedTuple

import numpy as np

from jaxca.optics.profile import Profile, Shape, half_diagonal, shifts_at
from jaxca.optics.warp import grid_nodes
from jaxca.runtime.kernels import array_module

# The sizes that are told as one half: of a shift or a blur in pixels, of a glow, and of that glow's width.
_TYPICAL_PIXELS, _TYPICAL_GLOW, _TYPICAL_WIDTH = 2.0, 0.4, 6.0


class Hints(NamedTuple):
    sizes: Any  # From `fault_sizes`.
    directions: Any  # From `direction_grid`.


def fault_sizes(profile: Profile, shape: Shape, level: int) -> Any:
    """Each from 0 to 1: the largest shift, red's and blue's blur, their glows, and the glow's width.

    A last number tells whether the frame was halved.
    """
    xp, scale = array_module(profile), 2**level
    unit = half_diagonal(shape) / scale
    sizes = [
        profile.largest_shifts(shape).max() / scale / _TYPICAL_PIXELS,
        *profile.blur * unit / _TYPICAL_PIXELS,
        *profile.glow / _TYPICAL_GLOW,
        profile.glow_width * unit / _TYPICAL_WIDTH,
    ]
    relative = abs(xp.stack(sizes)).astype(xp.float32)
    return xp.append(relative / (relative + 1), np.float32(level > 0))


def directions(shifts: Any, outward: Any) -> Any:
    """Three vectors (3, 2, ...) of length up to 1, each as down and right.

    The first two are red's and blue's `shifts` in pixels. Each wavelength is shifted differently, so
    realigning leaves a smear along them. The third is `outward`, the way from the lens's axis in half
    diagonals, along which coma and the shift of violet light lie.
    """
    xp = array_module(shifts)
    limited = shifts / xp.sqrt(_TYPICAL_PIXELS**2 + shifts[:, :1] ** 2 + shifts[:, 1:] ** 2)
    return xp.concatenate([limited, outward[None]]).astype(xp.float32)


def direction_grid(profile: Profile, shape: Shape, level: int) -> Any:
    """The `directions` as six planes, at every `GRID`th pixel of the frame halved `level` times."""
    rows, cols = grid_nodes(shape, 2**level)
    from_middle = np.stack(np.broadcast_arrays(rows - (shape[0] - 1) / 2, cols - (shape[1] - 1) / 2))
    outward = from_middle / half_diagonal(shape) - profile.center[:, None, None]
    grid = directions(shifts_at(profile, rows, cols, shape) / 2**level, outward.clip(-1, 1))
    return grid.reshape(-1, *grid.shape[2:])
