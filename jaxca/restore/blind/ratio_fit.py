"""A round wave-optics PSF for the whole frame, from gradient ratios (Li and Jin 2020, Section 3.2).

The paper looks up one ratio in a table over W_d and W_040, which has a curve of solutions. Here the table
holds seven ratios, and the channels share their spherical aberration. The sign of the whole wavefront cannot
be seen, so W_040 is taken as positive. The result starts the fit to the spectra.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.blind.edge_ratios import REBLUR_WIDTHS, Edges
from jaxca.restore.psf.wave import Aperture, transfer_function

# The table is spaced by how far each aberration throws the marginal ray, in pixels, so it suits any camera.
DEFOCUS_RADII = 3 * np.sinh(np.linspace(-1, 1, 81) * np.arcsinh(20 / 3)).astype(np.float32)
SPHERICAL_RADII = np.array([0, 1, 2, 3.5, 5.5, 8, 12, 17], np.float32)
FREQUENCIES = 0.5 * np.linspace(0, 1, 56, dtype=np.float32) ** 2

NATURAL_SOFTNESS = 0.4  # Pixels of Gaussian blur that even a sharp photograph's edges have.
RATIO_TOLERANCE = 0.03  # Of a ratio's logarithm, at a clean edge.
STRAY_RATIO = 0.05  # The likelihood of a ratio that a neighboring edge has spoiled.
STRAY_EDGE = 3.0  # The odds that an edge is a line, a shadow or out of focus, and fits no entry.


def fit_wavefront(edges: Edges, aperture: Aperture) -> tuple[Float[Array, " c"], Float[Array, " c"]]:
    """W_d and W_040, in waves, that most edges agree with. `aperture` has one wavelength per channel."""
    transfers = jax.lax.map(
        lambda wavelength: _transfer_table(aperture._replace(wavelength=wavelength)), aperture.wavelength
    )
    measured = log_ratios(edges.slopes).swapaxes(0, 1)
    errors = (measured[:, None, None] - log_ratios(edge_slopes(transfers))[..., None, :]) / RATIO_TOLERANCE
    likelihood = jnp.prod(STRAY_RATIO + jnp.exp(-0.5 * errors**2), -1)  # Channel, W_040, W_d, edge.
    # Each edge votes relative to its own mean. Otherwise gentle shading, which fits any wide blur, would win.
    relative = likelihood / jnp.mean(likelihood, (1, 2), keepdims=True)
    votes = jnp.sum(jnp.log(relative + STRAY_EDGE) * edges.quality[None, None, None], -1)

    spherical = jnp.argmax(jnp.sum(jnp.max(votes, 2), 0))
    defocus = jnp.argmax(votes[:, spherical], 1)
    return (
        jnp.asarray(DEFOCUS_RADII)[defocus] / aperture.pixels_per_wave,
        jnp.asarray(SPHERICAL_RADII)[spherical] / (2 * aperture.pixels_per_wave),
    )


def edge_slopes(transfers: Float[Array, "*table frequencies"]) -> Float[Array, "*table widths"]:
    """The integrals of Eq. 11, taken over frequency: a step's peak slope after each re-blur."""
    return jnp.tensordot(transfers, _reading_weights(), (-1, -1), precision="highest")


def line_slopes(transfers: Float[Array, "*table frequencies"]) -> Float[Array, "*table widths"]:
    """The same for a thin line, whose flank is steepest at some distance from its middle."""
    turns = 2 * np.pi * FREQUENCIES[None]
    flanks = turns * np.sin(turns * np.geomspace(1, 24, 40, dtype=np.float32)[:, None])
    return jnp.tensordot(transfers, _reading_weights()[:, None] * flanks, (-1, -1), precision="highest").max(
        -1
    )


def log_ratios(slopes: Float[Array, "*shape widths"]) -> Float[Array, "*shape ratios"]:
    """log R of Eq. 8, between each re-blur and the next."""
    return -jnp.diff(jnp.log(jnp.maximum(slopes, 1e-20)), axis=-1)


def _reading_weights() -> Float[np.ndarray, "widths frequencies"]:
    variances = REBLUR_WIDTHS[:, None] ** 2 + NATURAL_SOFTNESS**2
    # One sinc for the pixel, one for the difference and two for reading the edge by linear interpolation.
    weights = np.exp(-2 * np.pi**2 * variances * FREQUENCIES**2) * np.sinc(FREQUENCIES) ** 4
    return (2 * np.gradient(FREQUENCIES) * weights).astype(np.float32)


def _transfer_table(aperture: Aperture) -> Float[Array, "spherical defocus frequencies"]:
    def entry(defocus: Array, spherical: Array) -> Array:
        return transfer_function(jnp.asarray(FREQUENCIES), defocus, spherical, aperture, nodes=64)

    defocus = DEFOCUS_RADII / aperture.pixels_per_wave
    return jax.lax.map(
        lambda spherical: jax.vmap(entry, (0, None))(defocus, spherical),
        SPHERICAL_RADII / (2 * aperture.pixels_per_wave),
    )
