"""The wave-optics PSF of a lens with defocus and spherical aberration (Li and Jin 2020, Eq. 9 and 10).

Eq. 10 transforms a sampled pupil, which at f/1.2 needs some twenty samples per pixel. The same PSF is
computed here from the pupil's autocorrelation, a function of one frequency, at the pixels' own resolution.
The pupil's radius is 1, as in the paper's source (Voelz 2011); Eq. 9 confuses it with the diameter.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

ALIASES = 2  # Detail up to this many cycles per pixel beyond Nyquist folds back into the pixels.


class Aperture(NamedTuple):
    """What sets the scale of diffraction. Lengths are in micrometers."""

    f_number: ArrayLike
    pixel_pitch: ArrayLike
    wavelength: ArrayLike

    @property
    def cutoff(self) -> Array:
        """The highest frequency that passes, in cycles per pixel."""
        return jnp.asarray(self.pixel_pitch) / (jnp.asarray(self.wavelength) * self.f_number)

    @property
    def pixels_per_wave(self) -> Array:
        """The radius of the geometric blur that one wave of defocus makes."""
        return 4 / self.cutoff


def transfer_function(
    frequency: Float[Array, " n"],
    defocus: ArrayLike,
    spherical: ArrayLike,
    aperture: Aperture,
    nodes: int = 96,
) -> Float[Array, " n"]:
    """The optical transfer function at `frequency` cycles per pixel, for W_d and W_040 in waves.

    It integrates the phase difference over the overlap of two pupils, each shifted by s = frequency/cutoff.
    `nodes` must exceed about three per cycle of that phase.
    """
    passes = frequency < aperture.cutoff
    shift = jnp.where(passes, frequency / aperture.cutoff, 0.5)[:, None, None]
    (along, along_weights), (across, across_weights) = _quadrature(nodes), _quadrature(nodes // 4)
    # One quarter of the overlap, in the angle about a pupil's center, which keeps the rim smooth.
    widest = jnp.arctan2(jnp.sqrt(1 - shift**2), shift)
    angle = widest * across[None, :, None]
    y, length = jnp.sin(angle), jnp.cos(angle) - shift
    x = length * along[None, None, :]
    area = widest * jnp.cos(angle) * length * np.outer(across_weights, along_weights)[None]
    waves = 4 * shift * x * (defocus + 2 * spherical * (x**2 + y**2 + shift**2))
    return passes * 4 / jnp.pi * jnp.sum(area * jnp.cos(2 * jnp.pi * waves), (1, 2))


def pixel_kernels(transfer: Callable[[np.ndarray, np.ndarray], Array], radius: int) -> Float[Array, "c k k"]:
    """The light that each square pixel within `radius` collects from a point, scaled to a sum of one.

    `transfer` maps a column and a row of frequencies to each channel's optical transfer function.
    """
    period = 2 * radius + 55  # Wide enough that the faint rings beyond the kernel hardly wrap into it.
    copies = 2 * ALIASES + 1
    axis = np.fft.fftfreq(period)[None] + np.arange(-ALIASES, ALIASES + 1)[:, None]
    axis = axis.ravel().astype(np.float32)
    spectrum = transfer(axis[:, None], axis[None, :]) * np.outer(np.sinc(axis), np.sinc(axis))[None]
    folded = spectrum.reshape(-1, copies, period, copies, period).sum((1, 3))
    psf = jnp.roll(jnp.fft.ifft2(folded).real, (radius, radius), (1, 2))[
        :, : 2 * radius + 1, : 2 * radius + 1
    ]
    psf = jnp.maximum(psf, 0)
    return psf / jnp.sum(psf, (1, 2), keepdims=True)


def _quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2).astype(np.float32), (weights / 2).astype(np.float32)
