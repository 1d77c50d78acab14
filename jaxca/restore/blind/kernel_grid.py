"""A fitted blur as the grid of kernels that deconvolution takes."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.blind.blur_field import Field, places
from jaxca.restore.blind.lens_blur import Blur, Optics, contrast
from jaxca.restore.blind.patch_spectra import Spectra
from jaxca.restore.psf.wave import pixel_kernels
from jaxca.runtime.kernels import Kernel

SMALLEST_CELL, KERNELS_PER_CELL = 160, 3  # Pixels, and widths. Smaller tiles would be mostly overlap.
MOST_CELLS = 7  # Along an axis.
WIDEST_RADIUS = 63
EXTRAPOLATION = 0.15  # Half diagonals beyond the outermost cell with detail. Further out, the blur is held.
LOST_LIGHT = 0.01  # The fraction that cropping a kernel may cut off.
SAME_CONTRAST = 0.1  # Kernels whose transfer functions are all this close to their mean are not worth tiles.


def kernel_grid(
    field: Field, spectra: Spectra, optics: Optics, shape: tuple[int, ...]
) -> Float[np.ndarray, "rows cols k k c"]:
    """The kernels at the centers of equal cells of a frame of `shape`."""
    grid = _grid(field, spectra, optics, shape, SMALLEST_CELL)
    if (cell := KERNELS_PER_CELL * grid.shape[2]) > SMALLEST_CELL:
        grid = _grid(field, spectra, optics, shape, cell)
    mean = grid.mean((0, 1), keepdims=True)
    return mean if np.abs(np.fft.rfft2(grid - mean, axes=(2, 3))).max() < SAME_CONTRAST else grid


def mean_kernel(field: Field, spectra: Spectra, optics: Optics, shape: tuple[int, ...]) -> np.ndarray:
    """Over a few cells, which take a fraction of the whole grid's time."""
    return _grid(field, spectra, optics, shape, max(SMALLEST_CELL, max(shape) // 3)).mean((0, 1))


def _grid(field: Field, spectra: Spectra, optics: Optics, shape: tuple[int, ...], cell: int) -> np.ndarray:
    # Odd counts give the lens's axis a kernel of its own.
    rows, cols = (min(extent // cell | 1, MOST_CELLS) for extent in shape[:2])
    centers = (np.indices((rows, cols)).reshape(2, -1).T + 0.5) * np.divide(shape[:2], (rows, cols)) - 0.5
    place, weight = places(centers, shape), np.asarray(spectra.weight)
    outermost = np.hypot(*np.asarray(spectra.place).T)[weight > 0.3 * weight.max()].max() + EXTRAPOLATION
    place *= outermost / np.maximum(np.hypot(*place.T), outermost)[:, None]
    kernels = np.array([_kernels_at(field, one, optics) for one in place.astype(np.float32)])

    # Few distinct radii spare compilations.
    crops = (slice(margin, kernels.shape[1] - margin) for margin in range(WIDEST_RADIUS - 7, -1, -8))
    kernels = next(
        kept for crop in crops if (kept := kernels[:, crop, crop]).sum((1, 2)).min() > 1 - LOST_LIGHT
    )
    return kernels.reshape(rows, cols, *kernels.shape[1:])


def blur_kernels(blur: Blur, optics: Optics, radius: int) -> Float[Array, "k k c"]:
    """The PSF of each channel, for the blur at one place."""

    def transfer(down: np.ndarray, across: np.ndarray) -> Array:
        by_row, by_col = (
            jnp.exp(-2j * np.pi * shift[:, None, None] * axis[None])
            for shift, axis in zip(blur.shift[0].T, (down, across), strict=True)
        )
        return contrast(blur, optics, down, across, exact=True)[0] * by_row * by_col

    return jnp.moveaxis(pixel_kernels(transfer, radius), 0, -1)


@Kernel
def _kernels_at(field: Field, place: jax.Array, optics: Optics) -> Array:
    return blur_kernels(field.at(place[None]), optics, WIDEST_RADIUS)
