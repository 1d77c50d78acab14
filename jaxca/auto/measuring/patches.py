"""A sample of a frame's edges, so that measuring costs the same at any size."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

CORE = 64  # The side of the part of a patch that is measured. Cores never overlap.
SIDE = 128  # With the margin that shifts and filters use up.
COUNT = 96
_PROBE_STEP = 8


class Patches(NamedTuple):
    """Squares cut from one or more frames. Lengths are in the patches' own pixels."""

    pixels: Any  # (n, 3, SIDE, SIDE), linear light.
    corners: Any  # (n, 2): row and column in the frame of each patch's first pixel.
    frames: Any  # (n, 2): height and width of its frame.


def strongest_cores(green: Any, core: int = CORE, count: int = COUNT) -> Any:
    """Top left corners of at most `count` cores: in each zone of the frame, the one with most edges.

    `green` is a NumPy or a JAX array, and the result is of the same kind.
    """
    xp = np if isinstance(green, np.ndarray) else jnp
    cells = [math.ceil(side / core) for side in green.shape]
    if cells[0] * cells[1] <= count:
        return core * xp.asarray(list(np.ndindex(*cells)))
    zone = next(
        n for n in range(2, max(cells) + 1) if math.ceil(cells[0] / n) * math.ceil(cells[1] / n) <= count
    )
    step, probes = core // _PROBE_STEP, _PROBE_STEP
    here, below, beside = (
        green[r::step, c::step].astype(xp.float32) for r, c in ((0, 0), (step // 2, 0), (0, step // 2))
    )
    height, width = below.shape[0], beside.shape[1]
    energy = (here[:height, :width] - below[:, :width]) ** 2 + (here[:height, :width] - beside[:height]) ** 2
    zones = [math.ceil(n / zone) for n in cells]
    energy = xp.pad(energy, [(0, z * zone * probes - n) for z, n in zip(zones, energy.shape, strict=True)])
    scores = energy.reshape(zones[0], zone, probes, zones[1], zone, probes).sum(axis=(2, 5))
    best = scores.transpose(0, 2, 1, 3).reshape(-1, zone * zone).argmax(axis=1)
    return core * (
        zone * xp.asarray(list(np.ndindex(*zones))) + xp.stack([best // zone, best % zone], axis=1)
    )


def inside_frame(rows: Array, cols: Array, frame: Array, inset: float) -> Array:
    return (rows >= inset) & (rows <= frame[0] - 1 - inset) & (cols >= inset) & (cols <= frame[1] - 1 - inset)
