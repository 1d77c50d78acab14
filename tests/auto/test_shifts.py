"""Shifts that are weak or not radial, and pixels that never passed through the lens."""

import numpy as np
import pytest
from helpers.drawing import SHAPE, color_error, leaves, magnified, printed, recorded, smooth_color, softened
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import jaxca
from jaxca.auto.defringe import Defringed

pytestmark = pytest.mark.slow

ROWS, COLS = np.indices(SHAPE)


@pytest.fixture(scope="module")
def shot():
    scene = leaves(20, saturation=0.5)
    return recorded(magnified(scene, 2.5, -3), noise=0.003), recorded(scene)


def worst_share_left(output, image, truth):
    tiles = [
        np.s_[y : y + 64, x : x + 64]
        for y in range(8, len(image) - 64, 64)
        for x in range(8, image.shape[1] - 64, 64)
    ]
    return max(
        color_error(output, truth, t) / before for t in tiles if (before := color_error(image, truth, t)) > 5
    )


def test_a_scanner_has_an_offset_rt_7627():
    scene, offsets = leaves(21), np.array([[-1.3, 0.2], [0.9, -0.3]])
    moved = [
        ndimage.shift(scene[..., c], offset, mode="nearest")
        for c, offset in zip((0, 2), offsets, strict=True)
    ]
    image, truth = recorded(np.dstack([moved[0], scene[..., 1], moved[1]]), noise=0.003), recorded(scene)
    assert_allclose(jaxca.measure(image).offset, offsets, atol=0.05)
    for profile in (None, jaxca.Profile(offset=offsets)):
        assert worst_share_left(jaxca.correct(image, profile=profile), image, truth) < 0.3


def test_lines_of_pure_color_do_not_pass_for_a_shift():
    # Where a channel shares no edge with green, nothing holds its fit, and a neighboring line can catch it.
    def drawing(seed):
        rng, scene = np.random.default_rng(seed), np.zeros((*SHAPE, 3))
        places = range(rng.integers(5, 20), SHAPE[1] - 9, rng.integers(12, 30))
        for index, left in enumerate(places):
            color = ((1, 0, 0), (1, 1, 0), (0, 0, 1))[index * 3 // len(places)]
            scene[20:-20, left : left + 1 + index % 5] = color
        return recorded(softened(scene, rng.choice([0, 0.5, 0.7])))

    shifts = np.array([jaxca.measure(drawing(seed)).largest_shifts(SHAPE).max() for seed in range(60)])
    assert (shifts > 0.1).sum() <= 3  # Some spacings do look like a small shift.
    assert shifts.max() < 4


def test_red_and_blue_may_have_different_axes():
    scene = leaves(22)
    image = recorded(magnified(magnified(scene, 3, 0, center=(0.3, 0)), 0, -3, center=(0, -0.4)), noise=0.003)
    assert worst_share_left(jaxca.correct(image), image, recorded(scene)) < 0.3


def test_twin_lenses_are_each_corrected_about_their_own_axis_rt_5219():
    scenes = [leaves(seed, (320, 320)) for seed in (23, 24)]
    image = recorded(np.hstack([magnified(scene, 3, -3.5) for scene in scenes]), noise=0.003)
    profile = jaxca.measure(image)
    assert profile.field.any()
    for turns in (0, 1, -1):
        turned, truth = np.rot90(image, turns), np.rot90(recorded(np.hstack(scenes)), turns)
        assert worst_share_left(jaxca.correct(turned, profile=profile), turned, truth) < 0.5


@pytest.mark.parametrize("smoothing", [0, 2.5])
@pytest.mark.parametrize("ink", [(245, 245, 245), (255, 140, 0)])
def test_a_caption_stays_clean_while_the_scene_is_corrected(shot, ink, smoothing):
    plate = ((ROWS < 36) & (COLS < 200))[..., None]
    caption = np.uint8(20 + printed(22) * np.subtract(ink, 20))
    image, truth = (np.where(plate, caption, smooth_color(x, smoothing)) for x in shot)
    output = jaxca.correct(image)
    assert color_error(output, truth, plate[..., 0]) < 3
    assert color_error(output, truth, np.s_[48:-8, 8:-8]) < 0.5 * color_error(
        image, truth, np.s_[48:-8, 8:-8]
    )


@pytest.mark.parametrize("level", [0, 255])
def test_bars_get_no_colored_line_rt_6770(level):
    shot = recorded(magnified(leaves(20), 2, -2.3), noise=0.003), recorded(leaves(20))
    image, truth = (np.where((abs(ROWS - 143.5) > 110)[..., None], np.uint8(level), x) for x in shot)
    output, inside = jaxca.correct(image), np.s_[44:-44, 8:-8]
    assert color_error(output, truth, np.s_[np.r_[30:38, 250:258], 8:-8]) < 3
    assert color_error(output, truth, inside) < 0.3 * color_error(image, truth, inside)


@pytest.mark.parametrize("color", [(0, 0, 0), (255, 255, 255), (128, 128, 128), (200, 40, 40), (20, 40, 120)])
def test_realigning_leaves_a_mat_as_it_is_and_clears_the_pixels_beside_it(color, monkeypatch):
    monkeypatch.setattr("jaxca.auto.executor.defringed", lambda run, _, image, *rest: Defringed(image, 0, 0))
    depth = np.minimum(110 - abs(ROWS - 143.5), 151 - abs(COLS - 191.5))
    shot = recorded(magnified(leaves(20), 2, -2.3), noise=0.003), recorded(leaves(20))
    image, truth = (np.where(depth[..., None] < 0, np.uint8(color), x) for x in shot)
    output, beside = jaxca.correct(image), (depth > 0) & (depth < 4)
    assert_array_equal(output[depth < -3], image[depth < -3])
    assert color_error(output, truth, (depth > -3) & (depth < 0)) < 0.5
    assert color_error(output, truth, beside) < 0.3 * color_error(image, truth, beside)


def test_a_gray_picture_stays_gray_under_any_profile_dt_11055(shot):
    gray = shot[1][..., [1, 1, 1]]
    assert_array_equal(jaxca.correct(gray), gray)
    lens = jaxca.Profile(lateral=[[0.012, 0, 0], [-0.02, 0, 0]], blur=[0.005, 0.01], color_smoothing=0.004)
    assert color_error(jaxca.correct(gray, profile=lens), gray, np.s_[:]) < 0.5


def test_the_rim_of_a_cut_out_improves_and_its_ground_is_untouched(shot):
    inside = np.hypot(ROWS - 144, COLS - 192) < 135
    image, truth = (np.uint8(np.dstack([x, np.full(SHAPE, 255)]) * inside[..., None]) for x in shot)
    output, rim = jaxca.correct(image), inside & (ndimage.distance_transform_edt(inside) <= 2)
    assert color_error(output, truth, rim) < 0.7 * color_error(image, truth, rim)
    assert not output[~inside].any()


def test_a_profile_acts_smoothly_from_zero_rapidraw_1670(shot):
    lenses = [
        jaxca.Profile.from_scales(1 + pixels / 240, 1 - pixels / 240) for pixels in (0, 0.01, 0.99, 1.01)
    ]
    none, least, below, above = (jaxca.correct(shot[1], profile=lens) for lens in lenses)
    assert color_error(least, none) < 0.2
    assert color_error(above, below) < 0.6 < color_error(above, none)


def test_a_weak_lens_does_not_flicker_along_a_pan_mlv_158():
    scene, shares = leaves(25, (288, 440)), []
    for frame in range(5):
        view = scene[:, 12 * frame :][:, :384]
        image = recorded(magnified(view, 0.4, -0.42), noise=0.003, seed=frame)
        shares.append(color_error(jaxca.correct(image), recorded(view)) / color_error(image, recorded(view)))
    assert max(shares) < 0.8
    assert np.ptp(shares) < 0.1


@pytest.mark.parametrize("smoothing", [0, 2.5])
def test_blown_lights_get_no_dark_rim(smoothing):
    lights = (np.hypot(ROWS % 72 - 36, COLS % 96 - 48) < 9)[..., None]
    scene = softened(np.where(lights, 12.0, 0.3 * leaves(26)))
    image, truth = (smooth_color(recorded(x), smoothing) for x in (magnified(scene, 3, -3), scene))
    around = ndimage.distance_transform_edt(~lights[..., 0]) < 8
    # Beyond green's own error, which the camera's smoothing made and which no correction touches.
    lacks = ((truth.astype(int) - x)[around] for x in (jaxca.correct(image), image))
    after, before = (np.quantile(lack[:, ::2] - lack[:, 1:2].clip(0), 0.999) for lack in lacks)
    assert after < 0.2 * before
