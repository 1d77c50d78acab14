"""A random family of lenses, each given by where its rays land at every wavelength.

The terms are the transverse ray aberrations of a Seidel wavefront, with two of the fifth order. Their ranges
cover published prescriptions from an apochromat to an old f/1.4 double Gauss, on sensors of 6 to 60
megapixels. Lengths are in pixels, for a ray at the rim of the pupil and the corner of the frame.
"""

from typing import NamedTuple

import numpy as np

from .periodic import blurred

WAVELENGTHS = np.array([402, 415, 430, 447, 465, 485, 507, 530, 553, 576, 598, 620, 645, 675], "f4")  # In nm.
_RED, _GREEN, _BLUE = 605.0, 535.0, 460.0

_RAYS = np.arange(2500) + 0.5
# A sunflower's spiral covers the pupil evenly. The real axis points away from the middle of the frame.
_PUPIL = np.sqrt(_RAYS / len(_RAYS)) * np.exp(1j * np.pi * (3 - 5**0.5) * _RAYS)
# Scattered over a pixel, the rays of a sharp image still tell where in that pixel it lies.
_SCATTER = (_RAYS * 0.7548777 % 1 - 0.5) + 1j * (_RAYS * 0.5698403 % 1 - 0.5)


class Lens(NamedTuple):
    """An array holds one value for each of `WAVELENGTHS`."""

    focus: np.ndarray  # Axial color, with its secondary spectrum. Positive focuses behind green.
    lateral: np.ndarray  # Lateral color.
    spherical: np.ndarray  # Its change with the wavelength is spherochromatism.
    coma: np.ndarray
    zonal: float  # Spherical aberration of the fifth order.
    astigmatism: tuple[float, float]  # The tangential and the sagittal focus.
    oblique: tuple[float, float]  # Spherical aberration that grows with the field, in the same two planes.
    focus_range: float  # Within this defocus, axial color fades, as when a camera has corrected it.
    vignetting: float  # How far the barrel's openings move across the pupil, in its radii.
    softness: float  # Diffraction and the sensor's low-pass filter, as a standard deviation.


def draw_lens(rng: np.random.Generator, kind: str, zoom: float = 1.0) -> Lens:
    """`kind` is "fast" for a lens wide open, "shifted" for a slow one with lateral color, or "soft"
    for one whose red and blue are out of focus everywhere. Finer pixels raise `zoom` above 1."""
    size = zoom * 0.6 * 3.2 ** rng.random()
    color = size * 0.5 * 3 ** rng.random()
    blur = size * rng.random() * (rng.random() < 0.85)
    spherochromatism = color * rng.normal(0.9, 1.0) * (rng.random() < 0.8)
    leads = color * np.array(
        [rng.uniform(0.2, 1.9), rng.normal(0.65, 0.55), rng.exponential(1.7) * rng.random() ** 0.5]
    )
    shifts = size * rng.normal(0, (0.5, 0.7, 1.5)) * rng.choice([0.4, 1, 2])
    if kind == "shifted":
        shifts = 0.6 * 7 ** rng.random() * rng.normal(0, (0.9, 1, 0.6))
        faint = rng.choice([0, rng.uniform(0, 0.6)])
        color, blur, leads, spherochromatism = (faint * x for x in (color, blur / 2, leads, spherochromatism))
    if kind == "soft":
        leads = np.array([rng.uniform(0, 2.8), rng.uniform(1, 4.5), rng.exponential(1.5)])
        leads[:2] = leads[:2] if rng.random() < 0.85 else leads[1::-1]
        color, blur, spherochromatism = (0.2 * rng.random() * x for x in (color, blur, spherochromatism))
    dispersion = _dispersion(WAVELENGTHS)
    return Lens(
        focus=spectrum(*leads),
        lateral=spectrum(*shifts),
        spherical=blur * rng.normal(0, 3) + spherochromatism * dispersion,
        coma=blur * rng.normal(0, 1.5) + color * rng.normal(0, 0.35) * dispersion,
        zonal=blur * rng.normal(1, 2.5),
        astigmatism=tuple(blur * rng.normal(0, 3, 2)),
        oblique=tuple(blur * rng.exponential((4, 8)) * rng.choice([-1, 1], 2, p=[0.25, 0.75])),
        focus_range=rng.uniform(2, 5) * (kind == "fast" and rng.random() < 0.33),
        vignetting=rng.uniform(0, 0.9) * (kind == "fast"),
        softness=0.2 * 5 ** (rng.random() ** 1.5),
    )


def with_violet_flare(lens: Lens, rng: np.random.Generator, zoom: float) -> Lens:
    """An old or cheap design, whose blue and violet rays miss by enough to color a twig all through."""
    size = zoom * 1.5 * 3 ** rng.random()
    flare = spectrum(*size * rng.uniform((0, 0.3, 0.5), (0.6, 1, 2.5)))
    # Rays from the pupil's rim make a wider and fainter halo than defocus does.
    spherical = rng.random() ** 2
    return lens._replace(
        focus=lens.focus + (1 - spherical) * flare, spherical=lens.spherical + 1.5 * spherical * flare
    )


def only_lateral(lens: Lens, factor: float = 1.0) -> Lens:
    """Without any other color, and with its lateral color times `factor`."""
    none = 0 * lens.focus
    lateral = (factor * lens.lateral).clip(-18, 18)
    return lens._replace(
        focus=none, lateral=lateral, spherical=none, coma=none, softness=max(lens.softness, 0.5)
    )


def kernels(lens: Lens, sensitivities: np.ndarray, field: complex, defocus: float, side: int) -> np.ndarray:
    """Each channel's point spread function, (3, side, side), centered on the first pixel.

    `field` is the place in the frame, as down + 1j * right in half diagonals. `defocus` is the radius of
    the blur on the axis, and negative in front of the focus. `sensitivities` is (3, wavelength).
    """
    height = abs(field)
    is_open = np.maximum(*(abs(_PUPIL + sign * lens.vignetting * height) for sign in (-1, 0.6))) <= 1.1
    pupil = _PUPIL[is_open]
    squared = abs(pupil) ** 2
    # Focusing balances green's spherical aberration against defocus.
    best_focus = 0.4 * np.interp(_GREEN, WAVELENGTHS, lens.spherical) + 0.2 * lens.zonal
    tangential, sagittal = (
        height**2 * (focus + oblique * (squared - 0.3))
        for focus, oblique in zip(lens.astigmatism, lens.oblique, strict=True)
    )
    common = pupil * (lens.zonal * squared**2 - best_focus - defocus)
    common += tangential * pupil.real + 1j * sagittal * pupil.imag
    fading = min(1.5 * abs(defocus) / lens.focus_range, 1.5) if lens.focus_range else 1
    terms = np.stack([pupil, pupil * squared, height * (2 * squared + pupil**2), 0 * pupil + height])
    rays = common + np.stack([fading * lens.focus, lens.spherical, lens.coma, lens.lateral], 1) @ terms
    green = rays[np.searchsorted(WAVELENGTHS, _GREEN) - 1]
    rays = (rays - np.median(green.real)) * np.exp(1j * np.angle(field)) + _SCATTER[is_open]
    pixels = (np.rint(rays.real).astype(int) % side * side + np.rint(rays.imag).astype(int) % side).ravel()
    counts = [np.bincount(pixels, np.repeat(weights, len(pupil)), side**2) for weights in sensitivities]
    spots = np.float32(counts / np.sum(counts, axis=1, keepdims=True)).reshape(3, side, side)
    # A wide blur has few rays to a pixel, and needs more smoothing.
    return blurred(spots, np.hypot(lens.softness, min(0.1 * np.median(abs(green)), 0.7)))


def _dispersion(wavelength: np.ndarray | float) -> np.ndarray:
    """A glass's index by Cauchy's equation: 0 at green, and rising by 1 from the C line to the F line."""
    return (np.power(wavelength, -2.0) - _GREEN**-2) / (486.0**-2 - 656.0**-2)


def spectrum(red: float, blue: float, violet: float) -> np.ndarray:
    """A parabola in the dispersion through these values, and 0 at green.

    `violet` is added at 400 nm, where no lens is corrected and every glass's index turns up steeply.
    """
    known, dispersion = _dispersion(np.array([_RED, _BLUE])), _dispersion(WAVELENGTHS)
    primary, secondary = np.linalg.solve(np.stack([known, known**2], 1), [red, blue])
    # Beyond blue and red, real curves are straighter than a parabola.
    held = dispersion.clip(*1.15 * known)
    curve = primary * dispersion + secondary * held * (2 * dispersion - held)
    return curve + violet * ((dispersion - known[1]).clip(0) / (dispersion[0] - known[1])) ** 2
