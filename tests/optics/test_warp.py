import jax
import numpy as np
from numpy.testing import assert_allclose
from scipy import ndimage

import jaxca
from jaxca.optics import defocus, warp
from jaxca.optics.profile import check_profile


def test_moving_is_exact_on_a_ramp():
    lens = jaxca.Profile(
        lateral=[[0.01, 0, 0], [0, 0, 0]], center=[0.1, -0.2], offset=[[0.7, -1.2], [-2, 0.3]]
    )
    rows, cols = np.indices((80, 96), np.float32) - 8
    shifts = np.asarray(lens.displacement(rows, cols, (64, 80)))
    grid = np.pad(warp.shift_grid(check_profile(lens), (64, 80), 1), ((0, 0), (2, 1), (2, 1)), "edge")
    moved, *_ = jax.jit(warp.moved, static_argnums=2)(np.stack([1 + 0.02 * rows + 0.01 * cols] * 2), grid, 8)
    expected = 1 + 0.02 * (rows + shifts[:, 0]) + 0.01 * (cols + shifts[:, 1])
    assert_allclose(moved, expected[:, 8:-8, 8:-8], atol=1e-5)


def test_the_disc_agrees_with_scipy(rng):
    plane, radii = rng.random((30, 40), "f4"), np.float32([0, 1, 2])
    for radius, blurred in zip(radii, jax.jit(defocus.disc_blurs)(plane, radii), strict=True):
        disc = np.clip(radius + 0.5 - np.hypot(*np.ogrid[-6:7, -6:7]), 0, 1)
        assert_allclose(blurred, ndimage.convolve(plane, disc / disc.sum())[6:-6, 6:-6], atol=1e-6)
