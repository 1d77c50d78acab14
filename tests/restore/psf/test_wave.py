import jax
import numpy as np
import pytest
from helpers.blurs import blurred, disc, leaves, shot
from numpy.testing import assert_allclose
from scipy import special

from jaxca.host.threaded_deconvolution import estimate_psf
from jaxca.restore.psf.wave import Aperture, wave_psf

RADIUS, FINE = 11, 9
SHAPE = (200, 240)
CAMERA = Aperture(2.8, 4.0, np.array([0.61, 0.54, 0.465]))
psf_of = jax.jit(lambda defocus, spherical, aperture: wave_psf(defocus, spherical, aperture, RADIUS))


def collected(intensity, aperture):
    """Integrate a function of v = πr/(λN) over each pixel."""
    size = 2 * RADIUS + 1
    pixels = np.hypot(*(np.indices((size * FINE,) * 2) - size * FINE // 2)) / FINE
    light = intensity(
        np.pi * pixels * aperture.pixel_pitch / (aperture.wavelength * aperture.f_number) + 1e-9
    )
    return light.reshape(size, FINE, size, FINE).sum((1, 3)) / light.sum()


@pytest.mark.parametrize("f_number", [5.6, 22.0])
def test_a_perfect_lens_makes_the_airy_pattern(f_number):
    aperture = Aperture(f_number, 4.0, 0.55)
    airy = collected(lambda v: (2 * special.j1(v) / v) ** 2, aperture)
    assert_allclose(psf_of(0.0, 0.0, aperture), airy, atol=0.005 * airy.max())


@pytest.mark.parametrize(("defocus", "spherical"), [(2.0, 0.4), (-3.0, 2.0), (4.0, 0.0)])
def test_aberrations_match_the_diffraction_integral(defocus, spherical):
    aperture = Aperture(2.8, 4.0, 0.55)
    height, samples = (np.arange(600) + 0.5) / 600, np.linspace(0, 140, 1500)
    pupil = height * np.exp(-2j * np.pi * (defocus * height**2 + spherical * height**4))
    profile = np.abs(special.j0(np.outer(samples, height)) @ pupil) ** 2
    expected = collected(lambda v: np.interp(v, samples, profile), aperture)
    assert np.abs(psf_of(defocus, spherical, aperture) - expected).sum() < 0.01


def test_the_psf_is_differentiable_in_the_aberrations_and_the_aperture():
    def peak(values):
        return psf_of(values[0], values[1], Aperture(values[2], 4.0, 0.55))[RADIUS, RADIUS]

    values, step = np.float32([0.4, 0.2, 8.0]), 0.01
    expected = [(peak(values + step * unit) - peak(values - step * unit)) / (2 * step) for unit in np.eye(3)]
    assert_allclose(jax.jit(jax.grad(peak))(values), expected, rtol=0.03)


@pytest.mark.parametrize(("defocus", "spherical"), [((2.5, 0.8, -4.5), 0.4), ((-0.5, -2.5, -6.0), 1.5)])
def test_edges_tell_a_known_psf(defocus, spherical):
    kernels = [
        psf_of(d, spherical, Aperture(2.8, 4.0, float(w)))
        for d, w in zip(defocus, CAMERA.wavelength, strict=True)
    ]
    truth = np.stack(kernels, -1)
    found, _ = estimate_psf(shot(SHAPE, truth, sizes=(25, 50))[0], CAMERA)
    contrasts = [np.abs(np.fft.rfft(psf.sum(0), 64, 0))[:12] for psf in (found, truth)]
    assert np.abs(contrasts[0] - contrasts[1]).mean(0).max() < 0.07


def test_no_blur_is_found_in_a_sharp_scene_a_sharp_subject_or_a_blank():
    sharp = leaves(SHAPE, seed=1)
    portrait = blurred(leaves((SHAPE[0] + 20, SHAPE[1] + 20), sizes=(25, 50)), np.dstack([disc(9, 10)] * 3))
    assert estimate_psf(portrait, CAMERA)[0] is not None
    portrait[60:140, 80:160] = sharp[60:140, 80:160]
    for image in (sharp, portrait):
        psf, fit = estimate_psf(image, CAMERA)
        assert psf is None
        assert fit.edges > 100
    for blank in (np.zeros_like(sharp), np.full_like(sharp, 0.5), sharp[:5]):
        assert estimate_psf(blank, CAMERA) == (None, None)
