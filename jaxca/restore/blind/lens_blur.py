"""A simple lens's blur, anywhere in the frame: Li and Jin's wave-optics PSF, stretched, around a core.

The stretch stands for astigmatism. The core is the part of a channel's band of wavelengths that is in focus.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxca.color import LUMA_WEIGHTS
from jaxca.restore.psf.wave import Aperture, transfer_function

# The table's axes. In cycles per blur, a transfer function changes so little with size that few sizes do.
BALANCES = 24
SIZES = np.geomspace(0.25, 32, 12, dtype=np.float32)
CYCLES = np.linspace(0, 7, 99, dtype=np.float32)
HIGHEST_FREQUENCY, EXACT_SAMPLES = 2.5, 500  # Of a transfer function that is computed without the table.


class Blur(NamedTuple):
    """The blur at some places of the frame. Lengths are in pixels."""

    size: Float[Array, "places c"]  # The radius of a disc whose rays stray as far, by their mean square.
    balance: Float[Array, "places c"]  # An angle: 0 is defocus alone, and π/2 Zernike's spherical aberration.
    stretch: Float[Array, "places c 2"]  # ½ log(length / width), as a vector at twice its direction.
    core: Float[Array, "places c"]  # Its fraction of the light.
    core_width: Float[Array, "places c"]  # A Gaussian's standard deviation.
    shift: Float[Array, "places c 2"]  # Down and across from green.
    color_smoothing: Float[Array, "places 1"]  # The camera's: a Gaussian's standard deviation.


class Optics(NamedTuple):
    """Transfer functions by wave optics, for one camera."""

    aperture: Aperture
    table: Float[Array, "c balances sizes cycles"]


def tabulate(aperture: Aperture) -> Optics:
    """`aperture` has one wavelength per channel."""

    def entry(wavelength: Array, balance: Array, size: Array) -> Array:
        own = aperture._replace(wavelength=wavelength)
        frequencies = jnp.asarray(CYCLES) / _extent(size, own.cutoff)
        return transfer_function(frequencies, *wavefront(size, balance, own), own, nodes=40)

    balances = np.arange(BALANCES, dtype=np.float32) * np.pi / BALANCES
    axes = jnp.meshgrid(jnp.asarray(aperture.wavelength), balances, SIZES, indexing="ij")
    table = jax.lax.map(lambda one: entry(*one), [axis.ravel() for axis in axes])
    return Optics(aperture, table.reshape(*axes[0].shape, -1))


def wavefront(size: Array, balance: Array, aperture: Aperture) -> tuple[Array, Array]:
    """W_d and W_040 in waves. The wavefront's sign cannot be seen, so W_040 is taken as positive."""
    linear, cubic = jnp.cos(balance) - 8**0.5 * jnp.sin(balance), 18**0.5 * jnp.sin(balance)
    waves = size / aperture.pixels_per_wave * jnp.where(cubic < 0, -1, 1)
    return waves * linear, waves * cubic / 2


def size_and_balance(defocus: Array, spherical: Array, aperture: Aperture) -> tuple[Array, Array]:
    """The inverse of `wavefront`."""
    sine = 2 * spherical / 18**0.5
    cosine = defocus + 8**0.5 * sine
    return jnp.hypot(sine, cosine) * aperture.pixels_per_wave, jnp.arctan(sine / (cosine + 1e-9))


def contrast(
    blur: Blur, optics: Optics, down: ArrayLike, across: ArrayLike, *, exact: bool = False
) -> Float[Array, "places c m n"]:
    """The transfer function without the shift and the pixel's own area: from the table, unless `exact`.

    The frequencies are in cycles per pixel, and broadcast to (places, 1, m, n).
    """
    down, across = (jnp.array(axis, jnp.float32, ndmin=4) for axis in (down, across))
    _, _, stretch, core, core_width, _, smoothing = (part[:, :, None, None] for part in blur)
    squared = down**2 + across**2
    log_aspect = 2 * jnp.sqrt(jnp.sum(stretch**2, -1) + 1e-8)
    aligned = stretch[..., 0] * (across**2 - down**2) + stretch[..., 1] * (2 * down * across)
    stretched = jnp.cosh(log_aspect) * squared + 2 * jnp.sinh(log_aspect) / log_aspect * aligned
    halo = (_exact if exact else _tabulated)(blur, optics, jnp.sqrt(jnp.maximum(stretched, 1e-12)))

    shear = jnp.minimum(jnp.sqrt(squared) / optics.aperture.cutoff[None, :, None, None], 1)
    diffraction = 2 / jnp.pi * (jnp.arccos(shear) - shear * jnp.sqrt(1 - shear**2))
    lens = halo + core * (diffraction * jnp.exp(-2 * jnp.pi**2 * core_width**2 * squared) - halo)
    # Demosaicking and compression give every channel the finest detail of luma, and so its blur.
    luma = jnp.sum(np.array(LUMA_WEIGHTS, np.float32)[None, :, None, None] * lens, 1, keepdims=True)
    return luma + jnp.exp(-2 * jnp.pi**2 * smoothing**2 * squared) * (lens - luma)


def _extent(size: Array, cutoff: Array) -> Array:
    """The pixels that rays, diffraction and the pixel itself span together."""
    return jnp.sqrt(size**2 + cutoff**-2 + 0.25)


def _exact(blur: Blur, optics: Optics, frequency: Float[Array, "places c m n"]) -> Array:
    # Dense at low frequencies, where nearly all of a blurred PSF is.
    samples = HIGHEST_FREQUENCY * jnp.linspace(0, 1, EXACT_SAMPLES, dtype=jnp.float32) ** 2

    def profile(size: Array, balance: Array, wavelength: Array) -> Array:
        own = optics.aperture._replace(wavelength=wavelength)
        return transfer_function(samples, *wavefront(size, balance, own), own, nodes=144)

    profiles = jax.vmap(jax.vmap(profile), (0, 0, None))(
        blur.size, blur.balance, jnp.asarray(optics.aperture.wavelength)
    )
    return _look_up(profiles, jnp.sqrt(frequency / HIGHEST_FREQUENCY) * (EXACT_SAMPLES - 1))


def _tabulated(blur: Blur, optics: Optics, frequency: Float[Array, "places c m n"]) -> Array:
    """Interpolate the table at each size and balance. The latter's period is π."""
    entries = np.arange(BALANCES, dtype=np.float32)[None, None] / BALANCES
    turns = (blur.balance[..., None] / jnp.pi - entries + 0.5) % 1
    by_balance = jnp.maximum(1 - BALANCES * jnp.abs(turns - 0.5), 0)
    rung = jnp.log(jnp.clip(blur.size, SIZES[0], SIZES[-1]) / SIZES[0]) / np.log(SIZES[1] / SIZES[0])
    by_size = jnp.maximum(1 - jnp.abs(rung[..., None] - np.arange(len(SIZES), dtype="f4")[None, None]), 0)
    profiles = jnp.einsum("pcb,pcs,cbsv->pcv", by_balance, by_size, optics.table, precision="highest")
    extent = _extent(blur.size, optics.aperture.cutoff[None])
    return _look_up(profiles, frequency * extent[..., None, None] / CYCLES[1])


def _look_up(profiles: Float[Array, "places c samples"], position: Array) -> Array:
    """Interpolate linearly. Beyond a profile, its last sample fades."""
    last = profiles.shape[-1] - 1
    inside = jnp.minimum(position, last)
    below = jnp.minimum(inside.astype(jnp.int32), last - 1)
    read = jax.vmap(jax.vmap(lambda profile, index: profile.at[index].get(mode="promise_in_bounds")))
    value = read(profiles, below) + (inside - below) * read(jnp.diff(profiles), below)
    return value * (last / jnp.maximum(position, last)) ** 2
