"""The blind fit, against lenses drawn without it."""

import numpy as np
import pytest
from helpers.blurs import BLIND_SHAPE, blurred, disc, leaves, shot, streak
from scipy import ndimage

from jaxca.restore.blind.estimate import estimate_psf
from jaxca.restore.blind.halo import find_halo
from jaxca.restore.blind.relative_blur import RelativeBlur
from jaxca.restore.psf.wave import Aperture

pytestmark = pytest.mark.slow

CAMERA = Aperture(2.8, 4.0, np.array([0.61, 0.54, 0.465]))


def transfer_error(found, truth):
    """The root mean square below 0.15 cycles per pixel, in the worst channel. Phase counts."""
    frequencies = np.linspace(-0.15, 0.15, 21)

    def transfer(psf):
        waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(psf)) - len(psf) // 2))
        return np.einsum("uh,vw,hwc->uvc", waves, waves, psf / psf.sum((0, 1)))

    return np.sqrt(np.mean(np.abs(transfer(found) - transfer(truth)) ** 2, (0, 1))).max()


def test_a_core_in_a_slanted_halo_is_found_with_its_lateral_shift():
    kernels = [0.4 * disc(0.7, 11) + 0.6 * streak(size, size / 2.5, -55) for size in (8, 5.5, 10)]
    truth = np.dstack([np.roll(kernels[0], 1, 1), kernels[1], np.roll(kernels[2], -1, 0)])
    image = shot(BLIND_SHAPE, truth)[0]
    image[5, 5] = np.nan
    grid, _ = estimate_psf(image, CAMERA)
    assert grid.shape[:2] == (1, 1)
    assert transfer_error(grid[0, 0], truth) < 0.06 < 0.2 < transfer_error(grid[0, 0, ::-1], truth)


def test_astigmatism_that_turns_about_the_axis_gives_a_grid():
    def lens(down, across):
        reach = np.hypot(down, across) / np.hypot(*BLIND_SHAPE) * 2
        degrees = np.degrees(np.arctan2(down, across))
        return np.dstack([streak(size * (1 + 3.5 * reach**2), size, degrees) for size in (2.2, 1.5, 2.7)])

    scene, (height, width) = leaves(np.add(BLIND_SHAPE, 22), sizes=(3, 15)), BLIND_SHAPE

    def block(top, left):
        psf = lens(top + 10 - height / 2, left + 10 - width / 2)
        return [blurred(scene[top : top + 42, left : left + 42], psf, seed=top * width + left)]

    image = np.block([[block(top, left) for left in range(0, width, 20)] for top in range(0, height, 20)])
    grid, _ = estimate_psf(image, CAMERA)
    assert grid.shape[:2] == (3, 3)
    assert transfer_error(grid[1, 1], lens(0, 0)) < transfer_error(grid[0, 0], lens(0, 0)) / 2
    for row, col in [(0, 0), (0, 2), (2, 0), (2, 2)]:
        own, mirrored = (lens((row - 1) * height / 3, side * (col - 1) * width / 3) for side in (1, -1))
        assert transfer_error(grid[row, col], own) < transfer_error(grid[row, col], mirrored) / 2


def test_a_small_sharp_subject_keeps_its_soft_background_from_counting_as_blur():
    lens = np.dstack([disc(7, 10)] * 3)
    portrait, sharp = shot(BLIND_SHAPE, lens)
    assert transfer_error(estimate_psf(portrait, CAMERA)[0].mean((0, 1)), lens) < 0.06
    portrait[60:140, 80:160] = sharp[60:140, 80:160]
    psf, figures = estimate_psf(portrait, CAMERA)
    assert psf is None
    assert figures.edges > 100


def test_halos_that_no_wavefront_has_get_kernels_of_their_own_shape():
    """As behind a diffractive lens, green is nearly sharp. Red and blue spread to one side each."""
    halo = disc(11, 24)
    red, blue = (0.3 * disc(1.5, 24) + 0.7 * np.roll(halo, 8, axis) for axis in (0, 1))
    truth = np.dstack([red, disc(1.5, 24), blue])
    grid, figures = estimate_psf(shot(BLIND_SHAPE, truth)[0], CAMERA)
    assert transfer_error(grid[0, 0], truth) < 0.12
    assert transfer_error(grid[0, 0], truth) < transfer_error(grid[0, 0, ::-1, ::-1], truth) / 1.5
    assert np.argmin(figures.blur_radius) == 1


def test_coma_is_found_with_its_side():
    def comet(size):
        return sum(disc(1 + size * reach / 2, 30, (7 - size * reach, 0)) for reach in range(0, 16, 2))

    truth = np.dstack([comet(size) for size in (1.4, 1, 1.2)])
    found = estimate_psf(shot(BLIND_SHAPE, truth)[0], CAMERA)[0][0, 0]
    # A photograph cannot tell where its kernel's middle is, so that may be off by a little.
    own, mirrored = (
        min(transfer_error(np.roll(kernel, step, 0), truth) for step in range(-2, 3))
        for kernel in (found, found[::-1])
    )
    assert own < mirrored / 2


def test_a_blur_that_the_channels_do_not_show_is_not_confirmed():
    lens = np.dstack([disc(radius) for radius in (4, 1.5, 5)])
    soft, sharp = shot(BLIND_SHAPE, lens)
    assert RelativeBlur(soft).confirms(lens)
    assert not RelativeBlur(sharp).confirms(lens)


def test_a_blank_has_no_fit():
    black = np.zeros((*BLIND_SHAPE, 3), np.float32)
    for blank in (black, black + 0.5, black[:5]):
        assert estimate_psf(blank, CAMERA) == (None, None)


def test_the_wings_of_a_fast_lens_are_found_though_all_channels_have_them_alike():
    wings = sum(disc(2, 30, (reach / 2, side * reach)) for side in (-1, 1) for reach in range(2, 22, 2)) / 20
    truth = np.dstack([np.roll(0.4 * disc(1, 30) + 0.6 * wings, -3, 0)] * 3)
    found = estimate_psf(shot(BLIND_SHAPE, truth)[0], CAMERA)[0][0, 0]
    core_alone = np.dstack([np.roll(disc(1, 30), -3, 0)] * 3)
    errors = [transfer_error(np.roll(found, step, 0), truth) for step in range(-2, 3)]
    assert min(errors) < transfer_error(core_alone, truth) / 2


def test_a_round_glow_is_left_to_the_scene():
    glow = np.dstack([0.5 * disc(0.5, 20) + sum(disc(radius, 20) for radius in (8, 13, 19)) / 6] * 3)
    assert find_halo(RelativeBlur(shot(BLIND_SHAPE, glow)[0]).gradients[1], disc(0.5)) is None


def test_a_violet_glow_around_blown_lights_is_no_kernel():
    """No kernel of the recorded light gives it, and the nearest one would stain every other edge."""
    lights = np.roll(np.tile(disc(5, 35) > 0, (5, 6)), 9, 0)[: BLIND_SHAPE[0], : BLIND_SHAPE[1]]
    glow = np.dstack([share * ndimage.gaussian_filter(1.0 * lights, 6) for share in (1.5, 0, 4)])
    image = (0.15 * leaves(BLIND_SHAPE) + lights[..., None] + glow).clip(0, 1)
    assert not RelativeBlur(image).refutes(np.dstack([disc(0.5)] * 3))


def test_a_channel_that_no_blur_explains_still_gets_a_kernel():
    image = shot(BLIND_SHAPE, np.dstack([disc(2)] * 3))[0]
    image[..., 0] = 0.3
    np.testing.assert_allclose(RelativeBlur(image).psf().sum(axis=(0, 1)), 1, rtol=1e-4)
