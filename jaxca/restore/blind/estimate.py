"""The blind fit's order of steps."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.blind.blur_field import Field
from jaxca.restore.blind.edge_ratios import BLOCK, Edges, measure_edges
from jaxca.restore.blind.halo import find_halo, with_common_halo, with_halo
from jaxca.restore.blind.kernel_grid import kernel_grid, mean_kernel
from jaxca.restore.blind.lens_blur import size_and_balance, tabulate
from jaxca.restore.blind.patch_spectra import Spectra, measure_spectra
from jaxca.restore.blind.ratio_fit import fit_wavefront
from jaxca.restore.blind.relative_blur import SIDES, RelativeBlur
from jaxca.restore.blind.spectral_fit import fit_field
from jaxca.restore.blind.verdict import Figures, blur_radii, judge
from jaxca.restore.deconvolution.levels import measure_levels
from jaxca.restore.psf.wave import Aperture
from jaxca.runtime.kernels import Kernel

FEWEST_EDGES = 20

_tabulate, _judge, _blur_radii = Kernel(tabulate), Kernel(judge), Kernel(blur_radii)


def estimate_psf(
    light: Float[np.ndarray, "h w 3"], aperture: Aperture
) -> tuple[Float[np.ndarray, "rows cols k k 3"] | None, Figures | None]:
    """A photograph's grid of PSFs, or None if its lens shows no blur; and the fit's figures, if any."""
    if min(light.shape[:2]) < 4 * BLOCK:
        return None, None
    edges, spectra, noise = _measure(light)
    if np.count_nonzero(edges.quality) < FEWEST_EDGES:
        return None, None
    aperture = Aperture(*(np.asarray(value, np.float32) for value in aperture))
    optics, (size, balance) = _tabulate(aperture), _round_blur(edges, aperture)
    field = fit_field(spectra, Field.uniform(size, balance, core=0.02), optics)
    psf = mean_kernel(field, spectra, optics, light.shape)
    grid = partial(kernel_grid, field, spectra, optics, light.shape)  # A sharp photograph needs none.
    relative = RelativeBlur(light) if min(light.shape[:2]) >= SIDES[0] else None
    channels_differ = relative is None or relative.confirms(psf)
    figures, is_blurred = _judge(field, edges, spectra, noise, optics, np.bool_(channels_differ))
    if relative and (better := _of_any_shape(relative, psf, grid)) is not None:
        return better, figures._replace(blur_radius=_blur_radii(better.mean(axis=(0, 1))))
    return grid() if is_blurred else None, figures


def _of_any_shape(
    relative: RelativeBlur, psf: np.ndarray, grid: Callable[[], np.ndarray]
) -> np.ndarray | None:
    """Kernels that explain the photograph better than the wave-optics PSF: instead of it, or on top."""
    if relative.refutes(psf):
        return relative.psf()[None, None]
    halo = find_halo(relative.gradients[relative.sharpest], psf[..., relative.sharpest])
    if halo is None:
        return None
    # A halo only adds light, so it cannot take back what a symmetric PSF has put on the wrong side.
    free = relative.psf()
    if relative.confirms(free, rival=psf):
        return with_common_halo(free, relative.sharpest)[None, None]
    return with_halo(grid(), halo)


@Kernel
def _measure(light: jax.Array) -> tuple[Edges, Spectra, Array]:
    light = jnp.where(jnp.isfinite(light), light, 0)
    levels = measure_levels(light)
    return measure_edges(light, levels.clip), measure_spectra(light, levels.clip, levels.white), levels.noise


@Kernel
def _round_blur(edges: Edges, aperture: Aperture) -> tuple[Array, Array]:
    size, balance = size_and_balance(*fit_wavefront(edges, aperture), aperture)
    return jnp.maximum(size, 0.5), balance
