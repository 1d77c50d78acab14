import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from jaxca.restore.blind.kernel_grid import blur_kernels
from jaxca.restore.blind.lens_blur import Blur, size_and_balance, tabulate, wavefront
from jaxca.restore.psf.wave import Aperture

RADIUS, FINE = 11, 9


@jax.jit
def psf_of(defocus, spherical, aperture):
    size, balance = size_and_balance(defocus, spherical, aperture)
    parts = size, balance, (0.0, 0.0), 0.0, 0.0, (0.0, 0.0), 0.0
    blur = Blur(*(jnp.stack([jnp.asarray(part)] * 3)[None] for part in parts))
    optics = tabulate(aperture._replace(wavelength=jnp.full(3, aperture.wavelength)))
    return blur_kernels(blur, optics, RADIUS)[..., 1]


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


def test_the_reported_waves_are_those_of_the_blur():
    aperture, waves = Aperture(2.8, 4.0, 0.55), (np.float32([2, -3, -1, 4]), np.float32([0.4, 2, 0.1, 0.01]))
    assert_allclose(wavefront(*size_and_balance(*waves, aperture), aperture), waves, rtol=1e-4)
