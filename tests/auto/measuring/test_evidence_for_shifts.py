"""Measuring finds nothing where no lens was at fault, and still finds a shift among unlike channels."""

import numpy as np
import pytest
from helpers import perfect_pictures
from helpers.drawing import SHAPE, leaves, magnified, recorded
from numpy.testing import assert_allclose

import jaxca

pytestmark = pytest.mark.slow


def feathered(image, width, premultiplied):
    """An oval cut-out whose alpha rises over so many pixels."""
    rows, cols = np.indices(SHAPE)
    depth = (1.2 - np.hypot(2 * rows / SHAPE[0] - 1, 2 * cols / SHAPE[1] - 1)) * SHAPE[0] / 2
    alpha = (depth / width).clip(0, 1)[..., None]
    return np.dstack([image * alpha if premultiplied else image, 255 * alpha]).round().astype(np.uint8)


@pytest.mark.parametrize("draw", perfect_pictures.KINDS)
def test_a_picture_without_aberration_gets_no_shift(draw):
    for seed in range(3):
        image = recorded(draw(np.random.default_rng(seed)), noise=0.004 * (seed % 2), seed=seed)
        assert not jaxca.measure(image).largest_shifts(SHAPE).any(), seed


@pytest.mark.parametrize("seed", range(4))
def test_unrelated_channels_get_no_blur_and_no_glow(seed):
    profile = jaxca.measure(recorded(perfect_pictures.gratings(np.random.default_rng(seed))))
    assert not profile.blur.any()
    assert not profile.glow.any()


@pytest.mark.parametrize("draw", [perfect_pictures.vivid, perfect_pictures.cells])
def test_a_real_shift_is_found_where_the_channels_share_little(draw):
    image = recorded(magnified(draw(np.random.default_rng(1)), 2, -3), noise=0.003)
    assert_allclose(jaxca.measure(image).largest_shifts(SHAPE), (2, 3), rtol=0.1)


@pytest.mark.parametrize("premultiplied", [False, True])
@pytest.mark.parametrize("width", [8, 60])
def test_a_feathered_edge_neither_makes_a_shift_nor_changes_one(width, premultiplied):
    scene = leaves(4, saturation=0.5)
    clean, shifted = (
        jaxca.measure(feathered(recorded(light, noise=0.003), width, premultiplied)).largest_shifts(SHAPE)
        for light in (scene, magnified(scene, -2, 4.3))
    )
    assert not clean.any()
    assert_allclose(shifted, (2, 4.3), atol=0.15)
