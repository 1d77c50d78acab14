"""Photographs through simple lenses, for the deconvolution benchmarks."""

import numpy as np
from scipy import signal

from jaxca.color import to_linear


def linear(pixels: np.ndarray) -> np.ndarray:
    return to_linear(pixels / np.float32(255), np)


def discs(radii: tuple[float, ...], half: int) -> np.ndarray:
    """A PSF of one disc per channel."""
    distance = np.hypot(*np.mgrid[-half : half + 1, -half : half + 1])
    psf = np.stack([np.clip(radius + 0.5 - distance, 0, 1) for radius in radii], -1)
    return (psf / psf.sum((0, 1))).astype(np.float32)


def record(scene: np.ndarray, psf: np.ndarray, noise: float = 0.005) -> tuple[np.ndarray, np.ndarray]:
    """The blurred, noisy photograph and its truth, both without the rim that the scene does not determine."""
    half = len(psf) // 2
    blurred = signal.fftconvolve(scene, psf, "valid", axes=(0, 1))
    blurred += np.random.default_rng(0).normal(0, noise, blurred.shape)
    return blurred.astype(np.float32), scene[half:-half, half:-half]


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((np.clip(image, 0, 1) - truth) ** 2)))
