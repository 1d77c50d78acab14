"""The profiles that measuring would give for simulated crops, with its errors and its misses.

A few small crops are too little to measure blind, so the shift and the blur are read from their kernels.
"""

import functools

import numpy as np
from scipy import fft
from simulator.periodic import frequencies
from simulator.shots import Crop, Setup

from jaxca.optics import defocus
from jaxca.optics.profile import Profile, check_profile, half_diagonal
from jaxca.restore.blind.free_form import gaussian_response

_RADII = np.array([0, 0.8, 1, 1.25, 1.5, 1.8, 2.1, 2.5, 3, 3.5, 4.1, 4.8, 5.5])


def draw_profiles(
    rng: np.random.Generator, setup: Setup, crops: list[Crop], shape: tuple[int, int]
) -> list[Profile]:
    """One for each crop. They differ only in the shift, which is uniform within so small a part."""
    shifts, radii = map(np.stack, zip(*(_shift_and_blur(crop.response) for crop in crops), strict=True))
    largest = np.hypot(*shifts.T).max()
    is_poor = rng.random() < 0.2
    shifts *= rng.uniform(0.5, 1.15, (2, 1)) if is_poor else 1
    shifts += (0.1 if is_poor else 0.015) * rng.random() * (1 + largest) * rng.normal(size=shifts.shape)
    shifts *= largest > rng.uniform(0.1, 0.4) and rng.random() < 0.88
    # A blur is found if the whole frame has it, and now and then if most of it does.
    radius = np.median(radii, axis=0) * rng.uniform(0.75, 1.05, 2)
    radius *= ((radii.min(axis=0) > 0) | (rng.random() < 0.3)) & (
        rng.random() < (0.3 if setup.depth else 0.7)
    )

    camera, unit = setup.camera, half_diagonal(shape)
    widths = (
        camera.color_smoothing * (1 - 0.4 * camera.edge_following),
        0.7 * camera.has_mosaic,
        0.5 * bool(camera.quality) * camera.subsampling,
    )
    smoothing = min(np.linalg.norm(widths) * rng.uniform(0.75, 1.15), 4.4) / unit
    return [
        check_profile(Profile(offset=shift.clip(-16, 16), color_smoothing=smoothing, blur=radius / unit))
        for shift in shifts
    ]


def _shift_and_blur(response: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What brings green's edges nearest to red's and to blue's, in the band that measuring compares."""
    kept, axes, band, discs = _tables(response.shape[1])
    red, green, blue = response[:, kept]
    squared = (axes**2).sum(0)  # An edge's spectrum falls with this.
    shifts, radii = np.zeros((2, 2)), np.zeros(2)
    for index, channel in enumerate((red, blue)):
        cross = channel * green.conj()
        for power in (4, 2.5, 1.5, 1.5):  # From the low frequencies, whose phase cannot wrap around, to all.
            weights = abs(cross) * band / squared**power
            phases = np.angle(cross * np.exp(1j * shifts[index] @ axes))
            shifts[index] -= axes @ (weights * phases) / (axes**2 @ weights)
        weights, aligned = band / squared**1.5, (cross * np.exp(1j * shifts[index] @ axes)).real
        explained = (discs @ (weights * aligned)) ** 2 / (discs**2 @ (weights * abs(green) ** 2))
        radii[index] = _RADII[explained.argmax()]
    return shifts, radii


@functools.cache
def _tables(side: int) -> tuple[np.ndarray, ...]:
    """Which frequencies lie in the band; and at those, both coordinates, the band's power and each disc."""
    axes = np.stack(np.broadcast_arrays(*frequencies(side)))
    kept = (np.hypot(*axes) < 1.5) & axes.any(axis=0)
    band = gaussian_response(side, 1.0) - gaussian_response(side, 2.4)
    distances = abs(fft.fftfreq(side, 1 / side)).astype(int).clip(max=defocus.REACH + 1)
    discs = np.pad(defocus.disc_quadrants(_RADII), ((0, 0), (0, 1), (0, 1)))[:, distances][:, :, distances]
    return kept, axes[:, kept], band[kept] ** 2, fft.rfft2(discs).real[:, kept]
