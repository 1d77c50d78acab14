"""Finite in, finite out, up to the largest number of every float type."""

import jax.numpy as jnp
import numpy as np
import pytest
from helpers.drawing import color_error, leaves, magnified

import jaxca

pytestmark = pytest.mark.slow

SHAPE = (96, 128)
LENS = jaxca.Profile(lateral=[[0.025, 0, 0], [-0.025, 0, 0]])


def with_extremes(dtype):
    """Fringed light, with specks of the largest numbers of both signs in its upper left corner."""
    image, rng = magnified(leaves(0, SHAPE), 2, -2).astype(dtype), np.random.default_rng(0)
    corner, largest = image[:16, :16], jnp.finfo(dtype).max
    for value in (largest, -largest, largest / 4, jnp.finfo(dtype).tiny):
        corner[rng.random(corner.shape) < 0.1] = value
    return image


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.float16, jnp.bfloat16, np.float32, np.float64])
@pytest.mark.parametrize("options", [{}, {"profile": LENS}, {"method": "filter"}, {"method": "chung"}])
def test_correct_stays_finite(dtype, options):
    image = with_extremes(dtype)
    mask = np.linspace(0, 1, SHAPE[1]) * np.ones((SHAPE[0], 1))
    for more in ({}, {"mask": mask, "strength": 0.5}):
        result = jaxca.correct(image[None], encoding="linear", **options, **more)
        assert result.dtype == image.dtype
        assert np.isfinite(result).all()


def test_extremes_leave_the_rest_of_the_frame_corrected():
    image, truth, far = with_extremes(np.float32), leaves(0, SHAPE), np.s_[8:-8, 80:-8]
    result = jaxca.correct(image, encoding="linear", profile=LENS)
    assert color_error(result, truth, far) < 0.3 * color_error(image, truth, far)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_the_pure_functions_stay_finite(dtype):
    image = with_extremes(dtype)
    assert np.isfinite(jaxca.apply(image, LENS, encoding="linear")).all()
    image[:16, :16] = np.where(np.indices((16, 16, 3)).sum(0) % 2, 1, -1) * np.finfo(dtype).max
    assert np.isfinite(jaxca.false_color_filter(image)).all()
