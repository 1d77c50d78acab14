"""How much more the other channels are blurred than the sharpest, which is a well-posed question."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import fft

from jaxca.restore.blind import free_form
from jaxca.restore.blind.free_form import fitted_response, gradients_of, squared_frequencies

SIDES = (192, 256, 384, 512)  # Of the squares that are looked at. The largest that fits is taken.
_SQUARES = 3
_FADE = 32  # In pixels from a square's border.
_FINE, _COARSE = 1.5, 8.0  # Gaussians' widths. Finer detail is mostly noise in a blurred channel.
# Real color lets kernels of any shape lower the misfit to about 0.8 of a true PSF's, and noise by the second.
_CLEARLY_BETTER, _NOISE_MISFIT = 0.7, 0.01


class RelativeBlur:
    """Of a photograph in linear light, with three channels and at least the first of `SIDES`."""

    def __init__(self, light: np.ndarray) -> None:
        self._gradients = _most_detailed(light)
        spectra, squared = fft.rfft2(self._gradients), squared_frequencies(self._gradients.shape[-1])
        self._spectra, coarse = (
            spectra * np.exp((-2 * np.pi**2 * width**2 * squared).clip(-30)) for width in (_FINE, _COARSE)
        )
        # A faint channel's share of fine detail is mostly noise or cross talk, so its size counts too.
        fine, coarse = ((abs(one) ** 2).sum(axis=(1, 2, 3, 4)) for one in (self._spectra, coarse))
        self._sharpest = int(np.argmax(fine / np.sqrt(coarse + 1e-20)))

    def refutes(self, psf: Float[np.ndarray, "k k 3"] | None) -> bool:
        """Whether kernels of any shape explain the channels clearly better. None stands for no blur."""
        relative: Any = [1, 1, 1]
        if psf is not None:
            responses = fft.rfft2(np.moveaxis(psf, -1, 0), self._gradients.shape[-2:])
            own = responses[self._sharpest]
            relative = responses * own.conj() / (abs(own) ** 2 + 1e-4)
        free = (fitted_response(self._spectra[self._sharpest], target) for target in self._spectra)
        return self._misfit(free) + _NOISE_MISFIT < _CLEARLY_BETTER * self._misfit(relative)

    def psf(self) -> Float[np.ndarray, "k k 3"]:
        """The sharpest channel's kernel from its edges, and the others' from that. Green stays in place."""
        own = free_form.blind_response(self._gradients[self._sharpest])
        responses = [
            own if channel == self._sharpest else fitted_response(self._spectra[self._sharpest], target * own)
            for channel, target in enumerate(self._spectra)
        ]
        green = free_form.kernel_of(responses[1], np.zeros(2, int))
        middle = np.rint((np.indices(green.shape) * green).sum(axis=(1, 2))).astype(int) - free_form.RADIUS
        return np.dstack([free_form.kernel_of(response, middle) for response in responses])

    def _misfit(self, responses: Iterable[Any]) -> float:
        """The fraction of another channel's detail that the sharpest leaves unexplained under these blurs."""
        misfits = []
        for target, response in zip(self._spectra, responses, strict=True):
            predicted = np.complex128(self._spectra[self._sharpest] * response)
            energies = np.vdot(predicted, predicted).real * np.vdot(target, target).real
            misfits.append(1 - (np.vdot(predicted, target).real ** 2 + 1e-30) / (energies + 1e-30))
        return float(np.delete(misfits, self._sharpest).mean())


def _most_detailed(light: np.ndarray) -> np.ndarray:
    """The gradients of a few squares, as (channel, square, direction, row, column)."""
    side = max(side for side in SIDES if side <= min(light.shape[:2]))
    starts = (np.linspace(0, length - side, round(length / side), dtype=int) for length in light.shape[:2])
    squares = [light[top : top + side, left : left + side] for top, left in itertools.product(*starts)]
    squares.sort(key=lambda square: -np.nansum(np.diff(square[::4, ::4], axis=0) ** 2))
    planes = np.nan_to_num(np.array(squares[:_SQUARES], np.float32), posinf=0, neginf=0).transpose(3, 0, 1, 2)
    from_border = np.minimum(np.arange(side), np.arange(side)[::-1] - 1)
    fade = np.sin(np.pi / 2 * (from_border / _FADE).clip(0, 1)) ** 2
    return gradients_of(planes / (abs(planes).max() + 1e-20)) * np.outer(fade, fade).astype(np.float32)
