"""The compiled half of measuring: sums over small blocks of realigned, band-passed patches.

Within a block, red and blue are each close to a multiple of green, whatever its colors. What is left over
tells a shift from a blur.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxca.auto.measuring.patches import CORE, SIDE, Patches, inside_frame
from jaxca.optics.defocus import disc_blur
from jaxca.optics.profile import Profile
from jaxca.optics.warp import realign
from jaxca.planes import BINOMIAL, Plane, cropped, shrunk, smoothed, stored, trim
from jaxca.runtime.kernels import ONE_THREAD, Kernel

BLOCK = 16
MAX_SHIFT = 20
RADII = (0.0, 0.7, 0.85, 1.0, 1.25, 1.5, 1.8, 2.1, 2.5, 3.0, 3.5, 4.1, 4.8, 5.5)
_CHUNK = 12  # Patches per call, so that one compilation serves any number.


def block_centers(patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """Row and column in the frame, each as (patch, block)."""
    offsets = (SIDE - CORE + BLOCK - 1) / 2 + BLOCK * np.indices((CORE // BLOCK,) * 2).reshape(2, 1, -1)
    rows, cols = patches.corners.T[..., None] + offsets
    return rows, cols


def shift_sums(patches: Patches, profile: Profile) -> np.ndarray:
    """Gram matrices (patch, block, 6, 6) of green, its Laplacian, its slopes down and right, red and blue."""
    return _over_patches(_shift_sums, patches, profile)


def blur_sums(patches: Patches, profile: Profile) -> np.ndarray:
    """For green blurred by each of `RADII`: (patch, radius, block, 6) of GG, GR, GB, RR, BB, mean G."""
    return _over_patches(_blur_sums, patches, profile)


def _over_patches(kernel: Callable[..., Array], patches: Patches, profile: Profile) -> np.ndarray:
    count = len(patches.pixels)
    geometry = np.asarray(profile.lateral, np.float32), np.asarray(profile.center, np.float32)

    def chunk(start: int) -> Patches:
        whole = start + _CHUNK <= count
        chosen = slice(start, start + _CHUNK) if whole else np.arange(start, start + _CHUNK) % count
        return Patches(*(part[chosen] for part in patches))

    pending = [kernel(chunk(start), *geometry) for start in range(0, count, _CHUNK)]
    return np.concatenate(jax.device_get(pending))[:count].astype(np.float64)


@partial(Kernel, cpu_options=ONE_THREAD)
def _shift_sums(patches: Patches, lateral: Array, center: Array) -> Array:
    def one(patch: Patches) -> Array:
        planes, valid = _aligned(patch, Profile(lateral=lateral, center=center))
        red, green, blue = (stored(_band(smoothed(plane, BINOMIAL))) for plane in planes)
        up, down, left, right = green[:-2, 1:-1], green[2:, 1:-1], green[1:-1, :-2], green[1:-1, 2:]
        laplacian = up + down + left + right - 4 * trim(green, 1, 1)
        signals = (green, laplacian, (down - up) / 2, (right - left) / 2, red, blue)
        blocks = _blocks(jnp.stack([stored(valid * cropped(signal, valid.shape)) for signal in signals]))
        return jnp.einsum("ibp,jbp->bij", blocks, blocks, precision="highest")

    return lax.map(one, patches)


@partial(Kernel, cpu_options=ONE_THREAD)
def _blur_sums(patches: Patches, lateral: Array, center: Array) -> Array:
    def one(patch: Patches) -> Array:
        planes, valid = _aligned(patch, Profile(lateral=lateral, center=center))
        red, green, blue = (stored(_band(smoothed(plane))) for plane in planes)
        red, blue = (stored(valid * cropped(plane, valid.shape)) for plane in (red, blue))
        green = stored(cropped(green, (CORE + 12, CORE + 12)))
        fixed = [_block_sums(values) for values in (red * red, blue * blue, cropped(planes[1], valid.shape))]

        def at_radius(radius: Array) -> Array:
            blurred = stored(valid * disc_blur(green, radius))
            return jnp.stack([*(_block_sums(blurred * other) for other in (blurred, red, blue)), *fixed], -1)

        return lax.map(at_radius, jnp.array(RADII))

    return lax.map(one, patches)


def _aligned(patch: Patches, profile: Profile) -> tuple[list[Plane], Plane]:
    """The patch's planes after realigning, and which pixels of its core all channels really recorded."""
    red, green, blue = stored([patch.pixels[c] for c in range(3)])
    red, blue = (
        realign(p, c, profile, patch.corners, patch.frames, MAX_SHIFT) for c, p in enumerate((red, blue))
    )
    rows, cols = (
        start + (SIDE - CORE) // 2 + i
        for start, i in zip(patch.corners, jnp.indices((CORE, CORE), sparse=True), strict=True)
    )
    valid = inside_frame(rows, cols, patch.frames, 4)
    for channel in (0, 1):
        down, right = profile.channel_displacement(channel, rows, cols, patch.frames)
        valid &= inside_frame(rows + down, cols + right, patch.frames, 4)
    return [red, trim(green, MAX_SHIFT, MAX_SHIFT), blue], stored(valid.astype(jnp.float32))


def _band(plane: Plane) -> Plane:
    low = smoothed(smoothed(plane), BINOMIAL, step=2)
    return cropped(plane, low.shape) - low


def _blocks(planes: Any) -> Array:
    side = CORE // BLOCK
    return (
        planes.reshape(-1, side, BLOCK, side, BLOCK)
        .transpose(0, 1, 3, 2, 4)
        .reshape(-1, side * side, BLOCK**2)
    )


def _block_sums(plane: Plane) -> Array:
    return shrunk(shrunk(plane, 4), BLOCK // 4).ravel() * BLOCK**2
