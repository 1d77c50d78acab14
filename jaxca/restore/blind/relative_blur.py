"""How much more the other channels are blurred than the sharpest, which is a well-posed question."""

import itertools
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import fft, ndimage

from jaxca.planes import block_means
from jaxca.restore.blind import free_form
from jaxca.restore.blind.free_form import fitted_response, gaussian_response, gradients_of

SIDES = (192, 256, 384, 512)  # Of the squares that are looked at. The largest that fits is taken.
_FADE = 32  # In pixels from a square's border.
_FINE, _COARSE = 1.5, 8.0  # Gaussians' widths. Finer detail is mostly noise in a blurred channel.
# Real color lets kernels of any shape lower the misfit to about 0.8 of a true PSF's, and noise by the second.
_CLEARLY_BETTER, _NOISE_MISFIT = 0.7, 0.01
_BETTER = 0.9  # A blur that was fitted to real color stays above this fraction of the local misfit.
_CELL, _TOLERANCE = 16, 0.005  # In pixels, and the misfit below which cells count as equal.
_BLOWN, _BLOWN_SIDE = 0.95, 13  # Of white; and the square around such a pixel that is left out.
_NO_BLUR = np.ones((1, 1, 3))


class RelativeBlur:
    """Of a photograph in linear light, with three channels and at least the first of `SIDES`."""

    def __init__(self, light: np.ndarray) -> None:
        self.gradients = _most_detailed(light)
        spectra, side = fft.rfft2(self.gradients), self.gradients.shape[-1]
        self._bands = [spectra * gaussian_response(side, width) for width in (_FINE, _COARSE)]
        # A faint channel's share of fine detail is mostly noise or cross talk, so its size counts too.
        fine, coarse = ((abs(one) ** 2).sum(axis=(1, 2, 3, 4)) for one in self._bands)
        self.sharpest = int(np.argmax(fine / np.sqrt(coarse + 1e-20)))

    def confirms(self, psf: Float[np.ndarray, "k k 3"], rival: np.ndarray = _NO_BLUR) -> bool:
        """Whether this PSF explains how the channels differ better than the rival does."""
        return self._local_misfit(psf) < _BETTER * self._local_misfit(rival)

    def refutes(self, psf: Float[np.ndarray, "k k 3"]) -> bool:
        """Whether kernels of any shape explain that clearly better than both this PSF and no blur."""
        free = [[fitted_response(band[self.sharpest], target) for target in band] for band in self._bands]
        rival = min(self._misfit([self._relative(one)] * len(self._bands)) for one in (psf, _NO_BLUR))
        return self._misfit(free) + _NOISE_MISFIT < _CLEARLY_BETTER * rival

    def psf(self) -> Float[np.ndarray, "k k 3"]:
        """The sharpest channel's kernel from its edges, and the others' from that. Green stays in place."""
        own, fine = free_form.blind_response(self.gradients[self.sharpest]), self._bands[0]
        responses = [
            own if channel == self.sharpest else fitted_response(fine[self.sharpest], target * own)
            for channel, target in enumerate(fine)
        ]
        # No kernel fits a channel that shares no edge with the sharpest, and an empty one cannot be undone.
        responses = [response if response.any() else own for response in responses]
        # Real color leaves faint blobs far out in the other kernels, which would pull their centroids.
        middle = _centroid(own) + _peak(fitted_response(fine[self.sharpest], fine[1]))
        middle = np.rint(middle).astype(int)
        return np.dstack([free_form.kernel_of(response, middle) for response in responses])

    def _relative(self, psf: np.ndarray) -> np.ndarray:
        responses = free_form.response_of(np.moveaxis(psf, -1, 0), self.gradients.shape[-1])
        own = responses[self.sharpest]
        return responses * own.conj() / (abs(own) ** 2 + 1e-4)

    def _local_misfit(self, psf: np.ndarray) -> float:
        """As `_misfit`, in fine detail and with a gain for each cell, which takes up most real color."""
        fine, responses = self._bands[0], self._relative(psf)
        costs = []
        for channel in {0, 1, 2} - {self.sharpest}:
            predicted, target = map(fft.irfft2, (fine[self.sharpest] * responses[channel], fine[channel]))
            own, shared, energy = (
                block_means(product.sum(axis=1, dtype=float), _CELL) + 1e-30
                for product in (predicted**2, predicted * target, target**2)
            )
            costs.append(np.average(np.log(1 + _TOLERANCE - shared**2 / (own * energy)), weights=energy**0.5))
        return float(np.exp(np.mean(costs)))

    def _misfit(self, responses: Any) -> float:
        """The fraction of another channel's detail that the sharpest leaves unexplained under these blurs.

        They are given for each band and channel. The result is the geometric mean of the two bands.
        """
        misfits = np.empty((len(self._bands), 3))
        for band, channel in np.ndindex(misfits.shape):
            target = self._bands[band][channel]
            predicted = np.complex128(self._bands[band][self.sharpest] * responses[band][channel])
            energies = np.vdot(predicted, predicted).real * np.vdot(target, target).real
            misfits[band, channel] = 1 - (np.vdot(predicted, target).real ** 2 + 1e-30) / (energies + 1e-30)
        return float(np.sqrt(abs(np.delete(misfits, self.sharpest, axis=1).mean(axis=1).prod())))


def _centroid(response: np.ndarray) -> np.ndarray:
    """Of the kernel with this spectrum, down and across."""
    kernel = free_form.kernel_of(response)
    return (np.indices(kernel.shape) * kernel).sum(axis=(1, 2)) - free_form.RADIUS


def _peak(response: np.ndarray) -> np.ndarray:
    kernel = free_form.kernel_of(response * gaussian_response(len(response), _COARSE))
    return np.subtract(np.unravel_index(kernel.argmax(), kernel.shape), free_form.RADIUS)


def _most_detailed(light: np.ndarray) -> np.ndarray:
    """The gradients of one square from each quarter, as (channel, square, direction, row, column).

    The kernels will serve the whole frame, so a coma that turns about its middle must cancel.
    """
    side = max(side for side in SIDES if side <= min(light.shape[:2]))
    starts = (np.linspace(0, length - side, round(length / side), dtype=int) for length in light.shape[:2])
    squares = [
        max((light[top : top + side, left : left + side] for top in tops for left in lefts), key=_detail)
        for tops, lefts in itertools.product(*(np.array_split(own, min(len(own), 2)) for own in starts))
    ]
    planes = np.nan_to_num(np.array(squares, np.float32), posinf=0, neginf=0).transpose(3, 0, 1, 2)
    from_border = np.minimum(np.arange(side), np.arange(side)[::-1] - 1)
    fade = np.sin(np.pi / 2 * (from_border / _FADE).clip(0, 1)) ** 2
    # A blown light is brighter than it looks, so the halo around it would be taken for a far stronger one.
    is_blown = planes.min(axis=0) >= _BLOWN * max(planes.max(), 1)
    near = ndimage.maximum_filter(np.float32(is_blown), _BLOWN_SIDE, axes=(1, 2))
    weights = np.outer(fade, fade).astype(np.float32) * (1 - ndimage.gaussian_filter(near, 2, axes=(1, 2)))
    return gradients_of(planes / (abs(planes).max() + 1e-20)) * weights[:, None]


def _detail(square: np.ndarray) -> float:
    return np.nansum(np.diff(square[::4, ::4], axis=0) ** 2)
