"""Kernels of any shape, for the coma and the wide halos that no simple wavefront has.

A kernel is a sum of blobs with positive weights: single pixels in its middle, and ever wider ones outside.
Images here are squares from the photograph, as gradients that fade out at their borders.
"""

import functools
from typing import Any

import numpy as np
from scipy import fft, linalg, optimize

RADIUS = 63
_SPACINGS, _REACHES = (1, 2, 4, 8, 14), (5.6, 11, 21, 33, 50)  # Of each size of blob, in pixels.
_BLOB_WIDTH = 0.55  # In spacings.
_RIDGE = 1e-3
# A scene's own shading passes for a faint halo, so light has a price, which rises up to a distance.
_PRICE, _DEAREST_DISTANCE = 0.004, 30
# The noise that the search for sharp edges assumes, beside the gradients' size. Lowering it slowly leads
# from the strongest edges to all, as a pyramid would.
_NOISES = (1.0, 0.15)
_SOLVER_STEPS = 5


def _blobs() -> tuple[np.ndarray, np.ndarray]:
    """Each one's place, and the number of its size."""
    grids = [spacing * np.mgrid[-6:7, -6:7].reshape(2, -1).T for spacing in _SPACINGS]
    grids = [grid[np.hypot(*grid.T) <= reach] for grid, reach in zip(grids, _REACHES, strict=True)]
    return np.concatenate(grids), np.repeat(range(len(grids)), list(map(len, grids)))


_PLACES, _SIZES = _blobs()


def fitted_response(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The kernel that brings `source` nearest to `target`. All three are spectra, and its sum is free."""
    side = source.shape[-2]
    power, cross = (_summed(other * source.conj()) for other in (source, target))
    responses, of_size = _blob_responses(side), [np.equal(_SIZES, size) for size in range(len(_SPACINGS))]
    gram, products = np.empty((len(_PLACES),) * 2), np.empty(len(_PLACES))
    for size, own in enumerate(of_size):
        products[own] = fft.irfft2(cross * responses[size])[*_PLACES[own].T]
        for other_size, others in enumerate(of_size[: size + 1]):
            overlaps = fft.irfft2(power * responses[size] * responses[other_size])
            block = overlaps[*np.moveaxis(_PLACES[own, None] - _PLACES[others], -1, 0)]
            gram[np.ix_(own, others)], gram[np.ix_(others, own)] = block, block.T
    distances = np.hypot(*_PLACES.T).clip(max=_DEAREST_DISTANCE) / _DEAREST_DISTANCE
    products -= _PRICE * products[of_size[1]].max() * distances
    root = linalg.cholesky(gram + np.diag(_RIDGE * np.diag(gram) + 1e-5 * gram.max() + 1e-20))
    weights = optimize.nnls(root, linalg.solve_triangular(root, products, trans="T"), maxiter=10_000)[0]
    points = np.zeros((len(_SPACINGS), side, side), np.float32)
    points[_SIZES, *_PLACES.T] = weights
    return (fft.rfft2(points) * responses).sum(axis=0)


def blind_response(gradients: np.ndarray, known: Any = 1, steps: int = 24) -> np.ndarray:
    """One channel's kernel, by turns from its sharp edges and those from it (Levin et al. 2011).

    It is the blur that comes on top of the `known` spectrum. Each gradient of the sharp image is Gaussian,
    with a variance that is fitted along with it.
    """
    side = gradients.shape[-1]
    gradients = gradients / np.sqrt((gradients**2).mean() + 1e-20)
    recorded, divergence = fft.rfft2(gradients), fft.rfft2(_divergence(gradients))
    response, doubt = _blob_responses(side)[1], np.float32(1)
    sharp = fft.irfft2(divergence / _laplacian(side))
    for noise in np.geomspace(*_NOISES, steps, dtype=np.float32):
        whole = known * response
        passed, target = abs(whole) ** 2, fft.irfft2(divergence * whole.conj())
        for _ in range(2):
            weights = noise**2 / ((gradients_of(sharp) ** 2).mean(axis=1) + doubt / 2 + 1e-3)
            doubt = noise**2 / (passed.mean() + weights)
            sharp = _improved(sharp, target, passed, weights)
        response = fitted_response(known * fft.rfft2(gradients_of(sharp)), recorded)
        light = max(response[0, 0].real, 1e-6)
        sharp, response = sharp * light, response / light
    return response


def response_of(kernels: np.ndarray, side: int) -> np.ndarray:
    """The spectra of centered kernels, for squares of this side."""
    size = kernels.shape[-1]
    padded = np.pad(np.float32(kernels), [(0, 0)] * (kernels.ndim - 2) + [(0, side - size)] * 2)
    return fft.rfft2(np.roll(padded, -(size // 2), (-2, -1)))


def kernel_of(response: np.ndarray, middle: Any = 0) -> np.ndarray:
    kernel = np.roll(fft.irfft2(response), RADIUS - middle, (0, 1))[: 2 * RADIUS + 1, : 2 * RADIUS + 1]
    return kernel.clip(0) / (kernel.clip(0).sum() + 1e-20)


def gradients_of(squares: np.ndarray) -> np.ndarray:
    """Down and across, on a new axis before the rows. They wrap around."""
    return np.stack([np.roll(squares, -1, axis) - squares for axis in (-2, -1)], axis=-3)


def gaussian_response(side: int, width: float) -> np.ndarray:
    squared = fft.fftfreq(side)[:, None] ** 2 + fft.rfftfreq(side)[None] ** 2
    # The floor avoids denormal numbers, which are slow.
    return np.exp((-2 * np.pi**2 * width**2 * squared).clip(-30), dtype=np.float32)


def _improved(image: np.ndarray, target: np.ndarray, passed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A few conjugate gradients toward the likeliest image, whose gradients have these weights."""
    laplacian = _laplacian(image.shape[-1])
    inverse = 1 / (laplacian * (passed + np.exp(np.log(weights).mean())))

    def product(x: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(x) * passed * laplacian) + _divergence(weights[:, None] * gradients_of(x))

    residual, direction, size = target - product(image), np.float32(0), np.float32(1)
    for _ in range(_SOLVER_STEPS):
        steepest = fft.irfft2(fft.rfft2(residual) * inverse)
        size, last_size = np.vdot(residual, steepest) + 1e-20, size
        direction = steepest + size / last_size * direction
        change = product(direction)
        step = size / (np.vdot(direction, change) + 1e-20)
        image, residual = image + step * direction, residual - step * change
    return image


def _divergence(gradients: np.ndarray) -> np.ndarray:
    """The transpose of `gradients_of`."""
    down, across = gradients.swapaxes(0, 1)
    return np.roll(down, 1, -2) - down + np.roll(across, 1, -1) - across


@functools.cache
def _laplacian(side: int) -> np.ndarray:
    down, across = (4 * np.sin(np.pi * axis) ** 2 for axis in (fft.fftfreq(side), fft.rfftfreq(side)))
    sums = down[:, None] + across[None]
    return np.where(sums > 0, sums, 1).astype(np.float32)


@functools.cache
def _blob_responses(side: int) -> np.ndarray:
    return np.stack([gaussian_response(side, _BLOB_WIDTH * spacing) for spacing in (0, *_SPACINGS[1:])])


def _summed(spectra: np.ndarray) -> np.ndarray:
    return spectra.reshape(-1, *spectra.shape[-2:]).sum(axis=0)
