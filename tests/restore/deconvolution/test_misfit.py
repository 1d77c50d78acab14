"""A wrong kernel raises the noise of its own channel, and hardly that of the others."""

import numpy as np
import pytest
from helpers.blurs import SIMPLE_LENS, disc, psnr, shot

import jaxca


@pytest.mark.slow
def test_far_too_wide_a_kernel_for_blue_leaves_green_its_gain():
    image, truth = shot((128, 128), np.pad(SIMPLE_LENS, ((8, 8), (8, 8), (0, 0))))
    wrong = np.dstack([disc(3.5, 15, (1, -2)), disc(1.5, 15), disc(14, 15)])
    restored = np.asarray(jaxca.deconvolve(image, wrong))
    assert psnr(restored[..., 1], truth[..., 1]) > psnr(image[..., 1], truth[..., 1]) + 1
