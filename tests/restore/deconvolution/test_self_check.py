"""The check of a blind restoration, on restorations with known faults."""

import jax
import numpy as np
from helpers.blurs import disc, leaves, psnr
from scipy import ndimage

from jaxca.restore.deconvolution.observation import Observation
from jaxca.restore.deconvolution.self_check import checked

SIDE, NOISE = 96, 0.002
check = jax.jit(checked)


def record(scene, kernel):
    noise = np.random.default_rng(0).normal(0, NOISE, scene.shape)
    return np.float32(ndimage.convolve(scene, kernel, mode="wrap") + noise)


def after_check(recorded, kernel, restored):
    everywhere = np.ones((1, SIDE, SIDE), bool)
    observation = Observation(recorded[None], np.float32(kernel)[None], everywhere, ~everywhere)
    return np.asarray(check(observation, np.float32(restored)[None], NOISE)[0])


def gaussian(width):
    return ndimage.gaussian_filter(disc(0.1), width, mode="constant")


def test_a_true_restoration_is_kept():
    scene = leaves((SIDE, SIDE), 1, sizes=(8, 25))[..., 0]
    recorded = record(scene, disc(4))
    assert psnr(after_check(recorded, disc(4), scene), scene) > psnr(recorded, scene) + 20


def test_erased_bars_come_back():
    scene, bars = np.full((SIDE, SIDE), 0.5), np.cos(np.arange(SIDE) * np.pi / 4)
    recorded = record(scene + 0.05 * bars, disc(2))
    result = after_check(recorded, disc(5), scene)
    assert np.mean(result * bars) > 0.95 * np.mean(recorded * bars) > 0.01


def test_the_rims_that_too_wide_a_psf_leaves_are_cut_and_the_edge_stays_steeper():
    scene = np.tile(np.where(np.abs(np.arange(SIDE) - 47.5) < 24, 0.8, 0.05), (SIDE, 1))
    recorded, wide = record(scene, gaussian(1.5)), gaussian(2.2)
    transfer = np.fft.fft2(np.roll(np.pad(wide, (0, SIDE - 15)), (-7, -7), (0, 1))).real
    ringing = np.fft.ifft2(np.fft.fft2(recorded) * transfer / (transfer**2 + 1e-3)).real
    result = after_check(recorded, wide, ringing).mean(0)
    assert ringing.min() < 0
    # The recording's extremes, and so the bounds, reach a few times its noise beyond the scene's.
    assert 0.05 - 8 * NOISE < result.min() < result.max() < 0.8 + 8 * NOISE
    assert np.diff(result).max() > 1.3 * np.diff(recorded.mean(0)).max()
