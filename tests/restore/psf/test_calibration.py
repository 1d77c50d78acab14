import numpy as np
import pytest
from helpers.blurs import SIMPLE_LENS, disc, leaves, photographed
from numpy.testing import assert_allclose

from jaxca.restore.psf.calibration import calibrate
from jaxca.restore.psf.smoothing import smooth_onto_grid
from jaxca.restore.psf.target import find_patches, noise_target

TARGET = noise_target()[:640, :960].reshape(160, 4, 240, 4).mean((1, 3)) / 255  # 2 × 3 patches of 48 pixels.
# It keeps lateral color.
PINHOLE = np.stack([disc(0.5, shift=shift) for shift in [(1, -2), (0, 0), (-1, 1)]], -1)


def distance(kernel, truth):
    """The share of the light that is in the wrong place, by channel."""
    size = max(len(kernel), len(truth))
    kernel, truth = (np.pad(k, [((size - len(k)) // 2,) * 2] * 2 + [(0, 0)]) for k in (kernel, truth))
    return np.abs(kernel - truth).sum((0, 1)) / 2


def test_it_recovers_a_lens_despite_exposure_vignetting_and_a_moved_camera(rng):
    wide = photographed(TARGET, SIMPLE_LENS, rng, motion=(0.8, 2.4, -4.7), exposure=0.6, vignetting=0.7)
    grid, patches, _ = calibrate(wide, photographed(TARGET, PINHOLE, rng))
    assert (patches, grid.shape[:2]) == (6, (2, 3))
    assert max(distance(grid[cell], SIMPLE_LENS).max() for cell in np.ndindex(2, 3)) < 0.1


def test_it_follows_a_blur_that_grows_across_the_frame(rng):
    lenses = [np.dstack([disc(radius)] * 3) for radius in (2, 3, 4)]
    views = [photographed(TARGET, lens, rng) for lens in lenses]
    wide = np.hstack([views[0][:, :92], views[1][:, 92:172], views[2][:, 172:]])
    grid = calibrate(wide, photographed(TARGET, np.dstack([disc(0.5)] * 3), rng)).grid
    for col in range(3):
        distances = [distance(grid[0, col], lens).mean() for lens in lenses]
        assert np.argmin(distances) == col
        assert distances[col] < 0.15


def test_smoothing_removes_noise_without_smearing_a_growing_shift(rng):
    centers = (np.indices((5, 5)).reshape(2, -1).T + 0.5) * 100 - 0.5
    shifts = (centers - 249.5) / 50
    truths = np.stack([disc(2, 9, shift) for shift in shifts])
    noisy = truths * rng.normal(1, 0.2, truths.shape)
    grid = smooth_onto_grid(noisy[:, None], shifts[:, None], centers, 100, (500, 500)).reshape(25, -1)
    size = int(np.sqrt(grid.shape[1]))
    before, after = (
        np.mean(
            [
                distance(kernel[..., None], truth[..., None])
                for kernel, truth in zip(kernels, truths, strict=True)
            ]
        )
        for kernels in (noisy, grid.reshape(25, size, size))
    )
    assert after < 0.75 * before


def test_the_whole_target_is_found_on_a_dark_wall():
    sheet = np.pad(noise_target()[::2, ::2] / 255, 150, constant_values=0.05)
    patches = find_patches(sheet)
    assert patches.side == pytest.approx(96, rel=0.04)
    found = np.sort(np.round((patches.centers - 229.5) / 160) @ [9, 1])
    assert_allclose(found, np.arange(54))


def test_each_wrong_pair_gets_its_own_message(rng):
    wide, stopped = photographed(TARGET, SIMPLE_LENS, rng), photographed(TARGET, PINHOLE, rng)
    plain = np.kron(np.ones((2, 3)), np.pad(np.full((48, 48), 0.5), 16, constant_values=1))
    for pair, message in [
        ((leaves(wide.shape[:2]), stopped), "wide: the target was not found"),
        ((wide, np.zeros_like(stopped)), "stopped: the target was not found"),
        ((wide[:2, :1], stopped[:2, :1]), "the target was not found"),
        ((wide, stopped[1:]), "same camera settings"),
        ((stopped, wide), "wide-open photograph first"),
        (((2 * wide).clip(0, 1), stopped), "overexposed"),
        ((photographed(TARGET[::-1], SIMPLE_LENS, rng), stopped), "0 of 6 patches match"),
        ([photographed(plain, lens, rng) for lens in (SIMPLE_LENS, PINHOLE)], "0 of 6 patches match"),
    ]:
        with pytest.raises(ValueError, match=message):
            calibrate(*pair)
