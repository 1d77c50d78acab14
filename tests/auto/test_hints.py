import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxca
from jaxca.auto.hints import direction_grid, fault_sizes
from jaxca.optics.profile import check_profile

SHAPE = (768, 1024)  # Its half diagonal is 640 pixels.


@pytest.mark.parametrize("level", [0, 1])
def test_the_directions_follow_each_channels_shift_and_lead_away_from_the_axis(level):
    grid = direction_grid(check_profile(jaxca.Profile.from_scales(1.004, 0.998)), SHAPE, level)
    red, blue, outward = grid.reshape(3, 2, *grid.shape[1:])
    corner, middle = np.s_[:, -1, -1], np.s_[:, grid.shape[1] // 2, grid.shape[2] // 2]
    assert_allclose(outward[corner], [0.6, 0.8], atol=0.003)
    for vector, scale in ((red, 0.004), (blue, -0.002)):
        pixels = scale * 640 / 2**level
        assert_allclose(vector[corner], pixels / np.hypot(pixels, 2) * np.array([0.6, 0.8]), atol=0.003)
    assert abs(grid[middle]).max() < 0.003


def test_a_fault_is_half_as_many_pixels_in_a_halved_frame():
    profile = check_profile(jaxca.Profile(blur=[0, 4 / 640], glow=[0, 0.4], glow_width=12 / 640))
    assert_allclose(fault_sizes(profile, SHAPE, 0), [0, 0, 2 / 3, 0, 1 / 2, 2 / 3, 0], atol=1e-6)
    assert_allclose(fault_sizes(profile, SHAPE, 1), [0, 0, 1 / 2, 0, 1 / 2, 1 / 2, 1], atol=1e-6)
