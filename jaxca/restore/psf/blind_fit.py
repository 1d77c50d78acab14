"""Blind estimation of the wave-optics PSF from gradient ratios (Li and Jin 2020, Section 3.2).

The paper looks up one ratio in a table over W_d and W_040, which has a curve of solutions. Here the table
holds seven ratios, and the channels share their spherical aberration. The sign of the whole wavefront cannot
be seen, so W_040 is taken as positive.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.psf.edge_ratios import REBLUR_WIDTHS, Edges
from jaxca.restore.psf.wave import Aperture, transfer_function, wave_psf

# The table is spaced by how far each aberration throws the marginal ray, in pixels, so it suits any camera.
DEFOCUS_RADII = 3 * np.sinh(np.linspace(-1, 1, 81) * np.arcsinh(20 / 3)).astype(np.float32)
SPHERICAL_RADII = np.array([0, 1, 2, 3.5, 5.5, 8, 12, 17], np.float32)
FREQUENCIES = 0.5 * np.linspace(0, 1, 56, dtype=np.float32) ** 2

NATURAL_SOFTNESS = 0.4  # Pixels of Gaussian blur that even a sharp photograph's edges have.
RATIO_TOLERANCE = 0.03  # Of a ratio's logarithm, at a clean edge.
STRAY_RATIO = 0.05  # The likelihood of a ratio that a neighboring edge has spoiled.
STRAY_EDGE = 3.0  # The odds that an edge is a line, a shadow or out of focus, and fits no entry.
MOST_CRISP = 0.08  # With more edges too crisp for the fit, it is of a background that is out of focus.
FEWEST_EDGES = 20


class WaveFit(NamedTuple):
    defocus: Float[Array, " c"]  # W_d, in waves.
    spherical: Float[Array, " c"]  # W_040, in waves.
    blur_radius: Float[Array, " c"]  # Pixels: that of a disc which halves contrast at the same frequency.
    edges: Array  # How many were usable.
    crisp_share: Array  # Of the edges, those that no such blur could have left.

    @property
    def significant(self) -> Array:
        """Whether the lens is to blame. Slight softness that all channels share may be the subject's own."""
        widest, narrowest = jnp.max(self.blur_radius), jnp.min(self.blur_radius)
        return (self.crisp_share <= MOST_CRISP) & ((widest > 3) | ((widest > 2) & (widest > 1.3 * narrowest)))


def fit_wavefront(edges: Edges, noise: Array, aperture: Aperture) -> WaveFit:
    """Find the table's entries that most edges agree with. `aperture` has one wavelength per channel."""
    transfers = jax.lax.map(
        lambda wavelength: _transfer_table(aperture._replace(wavelength=wavelength)), aperture.wavelength
    )
    weights = edges.quality * jnp.all(edges.slopes > 0, (1, 2))
    measured = log_ratios(jnp.maximum(edges.slopes, 1e-20)).swapaxes(0, 1)
    errors = (measured[:, None, None] - log_ratios(edge_slopes(transfers))[..., None, :]) / RATIO_TOLERANCE
    likelihood = jnp.prod(STRAY_RATIO + jnp.exp(-0.5 * errors**2), -1)  # Channel, W_040, W_d, edge.
    # Each edge votes relative to its own mean. Otherwise gentle shading, which fits any wide blur, would win.
    relative = likelihood / jnp.mean(likelihood, (1, 2), keepdims=True)
    votes = jnp.sum(jnp.log(relative + STRAY_EDGE) * weights[None, None, None], -1)

    spherical = jnp.argmax(jnp.sum(jnp.max(votes, 2), 0))
    defocus = jnp.argmax(votes[:, spherical], 1)
    chosen = transfers[jnp.arange(len(transfers)), spherical, defocus]
    halved = jnp.min(jnp.where(chosen < 0.5, FREQUENCIES[None], 0.5), -1)
    # A subject can make an edge much softer than the lens does, but a thin line only doubles its log ratios.
    crispest = 2.5 * jnp.sum(log_ratios(edge_slopes(chosen))[:, :2], -1, keepdims=True) + 0.05
    doubt = 0.6 * noise / jnp.maximum(edges.slopes[..., 2].T, 1e-20)  # Noise fakes crispness in faint edges.
    too_crisp = jnp.mean(jnp.sum(measured[..., :2], -1) > crispest + doubt, 0) > 0.5
    return WaveFit(
        jnp.asarray(DEFOCUS_RADII)[defocus] / aperture.pixels_per_wave,
        jnp.asarray(SPHERICAL_RADII)[spherical] / (2 * aperture.pixels_per_wave),
        0.35 / halved,
        jnp.sum(weights > 0),
        jnp.sum(weights * too_crisp) / (jnp.sum(weights) + 1e-9),
    )


def edge_slopes(transfers: Float[Array, "*table frequencies"]) -> Float[Array, "*table widths"]:
    """The integrals of Eq. 11, taken over frequency: a step's peak slope after each re-blur."""
    variances = REBLUR_WIDTHS[:, None] ** 2 + NATURAL_SOFTNESS**2
    # One sinc for the pixel, one for the difference and two for reading the edge by linear interpolation.
    weights = np.exp(-2 * np.pi**2 * variances * FREQUENCIES**2) * np.sinc(FREQUENCIES) ** 4
    weights *= 2 * np.gradient(FREQUENCIES)
    return jnp.matmul(transfers, jnp.asarray(weights.T, jnp.float32), precision="highest")


def log_ratios(slopes: Float[Array, "*shape widths"]) -> Float[Array, "*shape ratios"]:
    """log R of Eq. 8, between each re-blur and the next."""
    return -jnp.diff(jnp.log(slopes), axis=-1)


def kernel_radius(fit: WaveFit, aperture: Aperture) -> int:
    """Pixels that hold every ray and the first diffraction rings. Few distinct values spare compilations."""
    height = np.linspace(0, 1, 33)[:, None]
    rays = np.abs(np.asarray(fit.defocus) * height + 2 * np.asarray(fit.spherical) * height**3).max(0)
    reach = np.max((rays + 0.75) * np.asarray(aperture.pixels_per_wave)) + 2
    return int(min(8 * np.ceil(reach / 8) - 1, 63))


def fitted_psf(fit: WaveFit, aperture: Aperture, *, radius: int) -> Float[Array, "k k c"]:
    """The PSF of each channel."""
    kernels = jax.lax.map(
        lambda one: wave_psf(one[0], one[1], aperture._replace(wavelength=one[2]), radius),
        (fit.defocus, fit.spherical, aperture.wavelength),
    )
    return jnp.moveaxis(kernels, 0, -1)


def _transfer_table(aperture: Aperture) -> Float[Array, "spherical defocus frequencies"]:
    def entry(defocus: Array, spherical: Array) -> Array:
        return transfer_function(jnp.asarray(FREQUENCIES), defocus, spherical, aperture, nodes=64)

    defocus = DEFOCUS_RADII / aperture.pixels_per_wave
    return jax.lax.map(
        lambda spherical: jax.vmap(entry, (0, None))(defocus, spherical),
        SPHERICAL_RADII / (2 * aperture.pixels_per_wave),
    )
