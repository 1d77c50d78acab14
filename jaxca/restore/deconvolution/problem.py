"""`jaxca.deconvolve`: undo a known blur that differs between channels and across the frame."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxca.restore.deconvolution import gradient_prior, shearlet_prior
from jaxca.restore.deconvolution.highlights import limit_highlights
from jaxca.restore.deconvolution.levels import Levels, estimate_misfit, measure_levels, weight_unit
from jaxca.restore.deconvolution.overlapping_tiles import Tiling
from jaxca.restore.psf.grids import as_grid, check_psf
from jaxca.runtime.kernels import Kernel, is_traced

PRIORS = ("gradient", "shearlet")


class Problem(NamedTuple):
    """All that the tiles of one image share."""

    image: Float[Array, "h w c"]
    grid: Float[Array, "rows cols kh kw c"]
    levels: Levels
    smoothing: Array
    coupling: Array

    @property
    def tiling(self) -> Tiling:
        return Tiling.of(self.image.shape, self.grid.shape)


def deconvolve(
    image: Float[ArrayLike, "h w c"],
    psf: ArrayLike,
    *,
    prior: str = "gradient",
    noise: ArrayLike | None = None,
    smoothing: ArrayLike = 1.0,
    coupling: ArrayLike = 1.0,
) -> Float[Array, "h w c"]:
    """Restore an image whose channels a lens blurred differently. The sharper channels guide the others.

    Args:
        image: Floats in linear light, with any number of channels.
        psf: The image of a point, centered at index (h // 2, w // 2), of any positive sum. Its shape is
            (h, w, channels), or (h, w) for all channels, or (rows, cols, h, w, channels) for the centers
            of equal cells that cover the frame. A grid too may lack the last axis.
        prior: "gradient" (Heide et al. 2013) or "shearlet" (Li and Jin 2020).
        noise: The noise's standard deviation, in the image's units. By default it is estimated.
        smoothing: A factor on the weight that the noise gives each channel's own prior.
        coupling: A factor on the weight of the cross-channel prior. At 0, each channel is on its own.

    Returns:
        The restored image, unclipped, with the shape and dtype of `image`.

    Example:
        >>> sharp = jaxca.deconvolve(jaxca.scenes(0, 1, 48)[0] ** 2.2, np.ones((3, 3)))
    """
    _check_image(image)
    check_psf(psf, np.shape(image)[-1])
    check_options(prior, noise, smoothing, coupling)
    check_grid_fits(np.shape(psf), np.shape(image))
    if not is_traced(image) and not np.isfinite(image).all():
        raise ValueError("image holds NaN or infinity; replace those first, for example with np.nan_to_num.")
    return _deconvolve(image, psf, noise, smoothing, coupling, prior=prior)


def check_options(prior: str, noise: Any, smoothing: Any, coupling: Any) -> None:
    if prior not in PRIORS:
        raise ValueError(f'prior is {prior!r}; choose "gradient" or "shearlet".')
    for name, value in {
        "noise": 0 if noise is None else noise,
        "smoothing": smoothing,
        "coupling": coupling,
    }.items():
        if np.ndim(value) or not (is_traced(value) or np.asarray(value).dtype.kind in "fiu"):
            raise TypeError(f"{name} is {value!r}; give one number.")
        if not is_traced(value) and not 0 <= float(value) < np.inf:
            raise ValueError(f"{name} is {value}; give a finite number, 0 or more.")


def check_grid_fits(psf_shape: tuple[int, ...], image_shape: tuple[int, ...]) -> None:
    if len(psf_shape) > 3 and (psf_shape[0] > image_shape[0] or psf_shape[1] > image_shape[1]):
        raise ValueError(
            f"The PSF grid has {psf_shape[0]} × {psf_shape[1]} cells, more than the image has pixels; "
            "give it as (rows, cols, h, w, channels)."
        )


def pose(image: Array, psf: Array, noise: Array | None, smoothing: Array, coupling: Array) -> Problem:
    """Measure what depends on the whole image."""
    factors = (jnp.asarray(factor, jnp.float32) for factor in (smoothing, coupling))
    return Problem(image, as_grid(psf, image.shape[-1]), measure_levels(image, noise), *factors)


def solve_tile(problem: Problem, tile: Array, *, prior: str) -> Float[Array, "tile_h tile_w c"]:
    """One tile's part of the result."""
    white, noise, estimated, clip = problem.levels
    observation = problem.tiling.observe(problem.image, problem.grid, clip, tile)
    observation = limit_highlights(observation._replace(blurred=observation.blurred / white), clip / white)
    noise = jnp.maximum(noise / white, estimated * 0.8 * estimate_misfit(observation))
    unit, factors = weight_unit(noise, observation.kernel), (problem.smoothing, problem.coupling)
    if prior == "gradient":
        restored = gradient_prior.restore_tile(observation, gradient_prior.weights_for(unit, *factors))
    else:  # It solves for all channels at once.
        weights = shearlet_prior.weights_for(noise.max(), unit.max(), *factors)
        restored = shearlet_prior.restore_tile(observation, weights)
    return problem.tiling.feather(restored * white, tile)


@Kernel
def _deconvolve(image: Array, *arguments: Any, prior: str) -> Array:
    problem = pose(image, *arguments)
    restored = problem.tiling.assemble(lambda tile: solve_tile(problem, tile, prior=prior), image.shape[-1])
    return restored.astype(image.dtype)


def _check_image(image: Any) -> None:
    if not hasattr(image, "shape") or not hasattr(image, "dtype"):
        raise TypeError(f"image is a {type(image).__name__}; pass a NumPy or JAX array.")
    if len(image.shape) != 3 or 0 in image.shape:
        raise ValueError(
            f"image has shape {tuple(image.shape)}, not (height, width, channels); "
            "use image[..., None] for a gray image, and jax.vmap for a batch."
        )
    if image.shape[0] <= 4 and image.shape[-1] > 64:
        raise ValueError(
            f"image has shape {tuple(image.shape)}; use np.moveaxis(image, 0, -1) to put channels last."
        )
    if not jnp.issubdtype(image.dtype, jnp.floating):
        raise TypeError(
            f"image is {image.dtype}, not float; divide by the white level, and decode it to linear light."
        )
