"""What a camera does to the light after the lens: noise, the Bayer mosaic and its processing.

Images here are planar, (3, h, w).
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.color import luma_of_planes

Planes = Float[Array, "3 h w"]

_READ_NOISE = 0.01  # The light whose shot noise equals the noise in the dark.


def add_noise(light: Planes, level: Float[Array, ""], unit_noise: Planes) -> Planes:
    """Add shot and read noise, whose standard deviation is `level` at white."""
    spread = jnp.sqrt((jnp.maximum(light, 0) + _READ_NOISE) / (1 + _READ_NOISE))
    return light + level * spread * unit_noise


def through_bayer(light: Planes) -> Planes:
    """Keep one channel per pixel, in an RGGB pattern, and interpolate the others as a simple camera does."""
    if min(light.shape[1:]) < 2:
        return light
    odd_row, odd_col = (index % 2 == 1 for index in jnp.indices(light.shape[1:], sparse=True))
    sites = jnp.stack([~odd_row & ~odd_col, odd_row != odd_col, odd_row & odd_col])
    mosaic = jnp.where(sites, light, 0).sum(axis=0)
    # Hamilton and Adams: the green neighbors' mean, corrected by the curvature of the pixel's own channel,
    # along whichever direction is smoother. Blending the two keeps it differentiable.
    guesses, roughness = [], []
    for axis in (-1, -2):
        curvature = _filter(mosaic, (-0.25, 0, 0.5, 0, -0.25), axis)
        guesses.append(_filter(mosaic, (0.5, 0, 0.5), axis) + curvature)
        roughness.append(_filter(mosaic, (-1, 0, 1), axis) ** 2 + (4 * curvature) ** 2 + 1e-6)
    guess = (guesses[0] * roughness[1] + guesses[1] * roughness[0]) / (roughness[0] + roughness[1])
    green = jnp.where(sites[1], mosaic, guess)
    return green[None] + 4 * _smooth(jnp.where(sites, mosaic - green, 0))


def sharpen(image: Planes, amount: Float[Array, ""]) -> Planes:
    """Apply an unsharp mask to luma."""
    luma = luma_of_planes(*image)
    return image + amount * (luma - _smooth(luma))[None]


def subsample_chroma(image: Planes) -> Planes:
    """Store chroma at half the resolution (4:2:0) and interpolate it back, as JPEG does."""
    height, width = image.shape[1:]
    luma = luma_of_planes(*image)[None]
    chroma = jnp.pad(image - luma, ((0, 0), (0, height % 2), (0, width % 2)), mode="edge")
    blocks = chroma.reshape(3, -1, 2, chroma.shape[2] // 2, 2)
    means = jnp.broadcast_to(blocks.mean(axis=(2, 4), keepdims=True), blocks.shape)
    return luma + _smooth(means.reshape(chroma.shape))[:, :height, :width]


def _smooth(planes: Array) -> Array:
    return _filter(_filter(planes, (0.25, 0.5, 0.25), -1), (0.25, 0.5, 0.25), -2)


def _filter(planes: Array, taps: tuple[float, ...], axis: int) -> Array:
    widths = [(0, 0)] * planes.ndim
    widths[axis] = (len(taps) // 2,) * 2
    padded = jnp.pad(planes, widths, mode="reflect")  # Mirroring keeps the Bayer pattern's phase.
    length = planes.shape[axis]
    terms = [tap * jax.lax.slice_in_dim(padded, at, at + length, axis=axis) for at, tap in enumerate(taps)]
    return sum(terms[1:], terms[0])
