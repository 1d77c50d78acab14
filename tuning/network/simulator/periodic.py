"""Small operations on square planes that repeat at their edges."""

import numpy as np
from scipy import fft

from jaxca.color import LUMA_WEIGHTS
from jaxca.restore.blind.free_form import gaussian_response


def frequencies(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Down and right, in radians a pixel, as `rfft2` orders them."""
    return np.float32(2 * np.pi * fft.fftfreq(side))[:, None], np.float32(2 * np.pi * fft.rfftfreq(side))


def filtered(planes: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft2(fft.rfft2(planes) * response)


def blurred(planes: np.ndarray, width: float) -> np.ndarray:
    return filtered(planes, gaussian_response(planes.shape[-1], width))


def doubled(planes: np.ndarray) -> np.ndarray:
    """Twice as large, by linear interpolation."""
    for axis in (-2, -1):
        planes = planes.repeat(2, axis)
        planes = 0.5 * planes + 0.25 * (np.roll(planes, 1, axis) + np.roll(planes, -1, axis))
    return planes


def mottle(rng: np.random.Generator, side: int, width: float) -> np.ndarray:
    """Smooth noise with a mean of 0 and a variance of 1."""
    noise = blurred(rng.standard_normal((side, side), "f4"), min(width, side / 5))
    return (noise - noise.mean()) / noise.std()


def luma_of(planes: np.ndarray) -> np.ndarray:
    return np.tensordot(np.float32([LUMA_WEIGHTS]), planes, 1)


def quantized(image: np.ndarray) -> np.ndarray:
    return np.rint(image.clip(0, 1) * 255).astype(np.uint8)
