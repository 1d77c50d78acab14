"""The default method's steps, at every size and in any tiling."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.drawing import (
    color_error,
    defocused,
    leaves,
    light,
    magnified,
    psnr,
    recorded,
    softened,
)
from helpers.halo_shot import LENS, halo_shot
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca.auto.executor import Conditions, execute
from jaxca.auto.plan import plan
from jaxca.filters.preset import as_preset
from jaxca.optics.orientation import oriented_to_frame
from jaxca.runtime import frames, tiles

pytestmark = pytest.mark.slow

# Every stage at half size.
WIDE_LENS = replace(LENS, color_smoothing=0.02, blur=[0.02, 0.03], glow_width=0.07)


@pytest.fixture(scope="module")
def fringed():
    return halo_shot()


@pytest.mark.parametrize("fault", [lambda x: magnified(x, 3, -2), lambda x: defocused(x, 1.5, 3)])
def test_correcting_blind_comes_close_to_the_truth(fault):
    scene = leaves(10, saturation=0.5)
    image = recorded(fault(scene), noise=0.003)
    assert psnr(jaxca.correct(image), recorded(scene)) > psnr(image, recorded(scene)) + 7


def test_fringes_that_vary_with_depth_are_left_to_the_network():
    scene = leaves(11)
    truth = scene.copy()
    truth[:, :190] = defocused(scene[..., [1, 1, 1]], 3, 3)[:, :190, [0, 0, 0]]
    truth[:, :190, ::2] = defocused(scene, 3, 3)[:, :190, ::2]
    image = truth.copy()
    image[:, :190, ::2] = defocused(scene, 4.5, 5)[:, :190, ::2]
    image = recorded(image, noise=0.003)
    assert not jaxca.measure(image).blur.any()
    assert psnr(jaxca.correct(image), recorded(truth)) > psnr(image, recorded(truth)) + 2


@pytest.mark.parametrize("lens", [LENS, WIDE_LENS])
def test_any_tiling_and_thread_count_give_one_result_rt_6929(lens, fringed):
    # Tiles lie elsewhere in a part of the frame, which is cut here to a prime size and a tile less one.
    def corrected(top, left, threads):
        def run(stage, values, *planes):
            if stage.is_placed:
                return tiles.run_in_tiles(stage, values, *planes, threads=threads)
            padded = [
                np.pad(frame, ((0, 0), (top // reads.step, 0), (left // reads.step, 0)), "edge")
                for frame, reads in zip(planes, stage.reads, strict=True)
            ]
            result = tiles.run_in_tiles(stage, values, *padded, threads=threads)
            return result[:, top // (stage.step or 1) :, left // (stage.step or 1) :]

        conditions = Conditions(run, oriented_to_frame(lens, image.shape[:2]), image.shape[:2])
        return execute(plan(conditions.profile, conditions.shape), np.moveaxis(image, -1, 0), conditions)[0]

    image = fringed[:256, :383]
    one, other = corrected(0, 0, 1), corrected(288, 160, 4)
    assert abs(one - np.moveaxis(image, -1, 0)).mean() > 0.003
    assert (abs(one - other) > 1e-4).mean() < 0.001


def test_a_large_frame_keeps_its_dtype_between_stages(fringed, monkeypatch):
    image = np.uint16(fringed * 65535)
    expected = jaxca.correct(image, profile=LENS)
    monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
    # Integers clip between the stages, where floats do not.
    assert (abs(jaxca.correct(image, profile=LENS).astype(int) - expected) > 257).mean() < 0.01


def test_a_huge_frame_loses_nothing_visible_to_half_precision(fringed, monkeypatch):
    image, lens = np.uint8(fringed * 255), replace(WIDE_LENS, color_smoothing=0.0)
    monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
    expected = jaxca.correct(image, profile=lens)
    monkeypatch.setattr(tiles, "_MAX_FLOAT32_PIXELS", 20_000)
    assert (abs(jaxca.correct(image, profile=lens).astype(int) - expected) > 1).mean() < 0.001
    assert_array_equal(image, np.uint8(fringed * 255))


def test_a_change_made_at_half_size_removes_wide_fringes():
    scene = softened(leaves(14), 1.5)
    image = recorded(defocused(scene, 7, 9))
    lens = jaxca.Profile(blur=np.array([7, 9]) / 240)
    assert psnr(jaxca.correct(image, profile=lens), recorded(scene)) > psnr(image, recorded(scene)) + 6


def test_strength_alpha_and_batches(fringed):
    image = np.dstack([fringed, fringed[..., 0]])
    full, batch = jaxca.correct(image, profile=LENS), jaxca.correct(image[None], profile=LENS, strength=0.5)
    assert_allclose(batch[0], (full + image) / 2, atol=1e-6)
    assert_array_equal(batch[0, ..., 3], image[..., 3])


def test_linear_light_gets_the_correction_of_its_srgb_twin():
    image = np.float32(recorded(magnified(leaves(4), 2, -2)) / 255)
    twin = jaxca.correct(light(image), encoding="linear")
    assert abs(twin - light(jaxca.correct(image))).mean() < 1e-4


def test_a_profile_fits_other_resolutions_and_both_portrait_turns():
    scene, geometry = leaves(12, (432, 576)), {"center": (0.05, 0.15)}
    profile = jaxca.measure(recorded(magnified(leaves(13), 2, -2, **geometry)))
    image = recorded(magnified(scene, 3, -3, **geometry))
    for turns in (0, 1, -1):
        assert (
            psnr(jaxca.correct(np.rot90(image, turns), profile=profile), np.rot90(recorded(scene), turns))
            > 46
        )
    with pytest.raises(ValueError, match=r"384 × 288.*cropped"):
        jaxca.correct(image[:300], profile=profile)


@pytest.mark.parametrize(
    "options", [{"params": "paper"}, {"radii": (3, 2)}, {"params": jaxca.Params(tau=0.2)}]
)
def test_params_and_radii_add_the_filter_as_a_further_step(options, fringed):
    plain = jaxca.correct(fringed, profile=LENS)
    preset = as_preset(options.get("params", "tuned"))
    radii = options.get("radii") or as_preset("paper" if options.get("params") == "paper" else "tuned").radii
    expected = jaxca.correct(plain, method="filter", params=preset.params, radii=radii)
    # What the filter finds to do depends on what the network left. Leaving it out must show, however little.
    error = abs(jaxca.correct(fringed, profile=LENS, **options) - expected).mean()
    assert error < min(1e-5, 0.01 * abs(expected - plain).mean())


def test_a_frame_above_twenty_megapixels_is_corrected():
    """Purple out-of-focus fringes on its left half, and green ones on its right."""
    scene = softened(leaves(15, (384, 384), 0.1), 2)
    blurred = [defocused(scene, radius, radius)[..., ::2] for radius in (2, 4, 6)]
    green = defocused(scene[..., [1, 1, 1]], 4, 4)[..., 0]
    behind, truth, before = (recorded(np.insert(planes, 1, green, -1)) for planes in blurred)
    image = np.hstack([np.tile(part, (10, 7, 1)) for part in (before, behind)])
    assert image[..., 0].size > 20e6
    result = jaxca.correct(image)
    for left in (384, 10 * 384):
        seen, corrected = (one[1152:1536, left : left + 384] for one in (image, result))
        assert color_error(corrected, truth) < 0.6 * color_error(seen, truth)
