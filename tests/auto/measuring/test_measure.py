import io
import re

import numpy as np
import pytest
from helpers.drawing import (
    SHAPE,
    defocused,
    glowing,
    leaves,
    magnified,
    psnr,
    recorded,
    shift_at,
    smooth_color,
)
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage, sparse

import jaxca
from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.field_fit import _solve_banded
from jaxca.batch.wording import doubts
from jaxca.host.sampling.patch_scores import best_cores, edge_scores

pytestmark = pytest.mark.slow

UNIT = np.hypot(*SHAPE) / 2


def corner_error(profile, shape, shifts, **geometry):
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * np.subtract(shape, 1.0)[:, None]
    measured = np.asarray(profile.displacement(*corners, shape))
    true = [
        shift_at(corners + own, shape, shift, **geometry) for own, shift in zip(measured, shifts, strict=True)
    ]
    return np.linalg.norm(measured - true, axis=1).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_shift_is_within_a_tenth_of_a_pixel_at_the_corners(seed):
    rng = np.random.default_rng(seed)
    shifts = rng.uniform(0.8, 4, 2) * rng.choice([-1, 1], 2)
    geometry = {"cubic": rng.uniform(-0.3, 0.5), "center": rng.uniform(-0.1, 0.1, 2)}
    image = recorded(magnified(leaves(seed, saturation=0.2 + 0.3 * seed), *shifts, **geometry), noise=0.003)
    profile = jaxca.measure(image)
    assert corner_error(profile, SHAPE, shifts, **geometry) < 0.1
    assert not profile.blur.any()
    assert not profile.glow.any()


@pytest.fixture(scope="module")
def wide_shift():
    scene = leaves(0, (512, 768))
    image = recorded(magnified(scene, 16, -12), noise=0.003)
    profile, inner = jaxca.measure(image), np.s_[16:-16, 16:-16]
    return profile, psnr(jaxca.correct(image, profile=profile)[inner], recorded(scene)[inner])


def test_sixteen_pixels_are_found(wide_shift):
    assert corner_error(wide_shift[0], (512, 768), (16, -12)) < 0.1


def test_sixteen_pixels_are_undone(wide_shift):
    assert wide_shift[1] > 43


def test_a_blur_is_found_behind_the_detail_that_a_camera_copied():
    image = smooth_color(recorded(defocused(leaves(6, saturation=0.1), 0, 8), noise=0.003), 1.3)
    assert_allclose(jaxca.measure(image).blur * UNIT, (0, 8), atol=1.5)


@pytest.mark.parametrize("radii", [(1.5, 3.0), (0.0, 2.0), (3.0, 8.0)])
def test_the_blur_of_each_channel_is_found(radii):
    profile = jaxca.measure(recorded(defocused(leaves(6), *radii), noise=0.003))
    assert_allclose(profile.blur * UNIT, radii, rtol=0.15)
    assert not profile.lateral.any()


def test_the_glow_is_found():
    scene = leaves(7, saturation=0.1)
    scene[40:90, 60:300], scene[170:250, 100:140] = 3, 3
    profile = jaxca.measure(recorded(glowing(scene, 7, 0.1, 0.2), noise=0.003))
    assert_allclose(profile.glow, (0.3, 0.6), rtol=0.3)
    assert_allclose(profile.glow_width * UNIT, 7, rtol=0.3)


def test_a_camera_that_smooths_color_does_not_hide_the_shift():
    image = recorded(magnified(leaves(8, saturation=0.1), 3, -2)).astype(float)
    green = image[..., 1:2]
    file = io.BytesIO()
    smoothed = green + ndimage.gaussian_filter(image - green, (1.5, 1.5, 0))
    Image.fromarray(smoothed.clip(0, 255).round().astype("u1")).save(file, "JPEG", quality=95, subsampling=0)
    profile = jaxca.measure(np.asarray(Image.open(file)))
    assert corner_error(profile, SHAPE, (3, -2)) < 0.5
    assert 1 < profile.color_smoothing * UNIT < 2.2


def test_pooling_joins_photographs_that_each_show_one_part_of_the_frame():
    images = []
    for seed, empty in enumerate((np.s_[:, 150:], np.s_[:, :230])):
        scene = leaves(seed)
        scene[empty] = 0.2
        images.append(recorded(magnified(scene, 2, -3, cubic=0.3), noise=0.003))
    images.append(np.rot90(images[0]))
    assert corner_error(jaxca.measure(images), SHAPE, (2, -3), cubic=0.3) < 0.1
    with pytest.raises(ValueError, match="uncropped"):
        jaxca.measure([images[0], images[1][:200]])
    with pytest.raises(ValueError, match="no images"):
        jaxca.measure([])


@pytest.mark.parametrize("level", [0, 128, 255])
def test_a_blank_frame_gives_a_perfect_lens(level):
    profile = jaxca.measure(np.full((*SHAPE, 3), level, np.uint8))
    assert not any(part.any() for part in (profile.lateral, profile.blur, profile.glow))
    assert np.isfinite(profile.significance).all()


def test_the_sample_of_a_large_frame_finds_its_few_edges():
    green = np.zeros((3000, 4000), np.uint8)
    green[1990:2010, 1290:1330] = np.random.default_rng(0).integers(0, 255, (20, 40))
    cores = best_cores(edge_scores(green), 96)
    assert [1984, 1296] in cores.tolist()
    assert (abs(cores - (1992, 1302)) < 32).all()


@pytest.mark.parametrize("smoothing", [2.5, 4.0])
def test_shots_of_one_lens_agree_however_wide_the_color_smoothing(smoothing):
    shifts = []
    for seed in range(3):
        image = smooth_color(
            recorded(magnified(leaves(seed, (400, 600), 0.3), -2, 5), noise=0.004), smoothing
        )
        shifts.append(jaxca.measure(image).largest_shifts((400, 600)))
    assert_allclose(shifts, [(2, 5)] * 3, rtol=0.25)


def test_transparent_pixels_are_no_evidence():
    image = np.dstack([recorded(leaves(2)), np.full(SHAPE, 255, np.uint8)])
    image[:, :250] = np.dstack([recorded(magnified(leaves(3), 3, -3)), np.zeros(SHAPE, np.uint8)])[:, :250]
    assert not jaxca.measure(image).largest_shifts(SHAPE).any()


def test_belief_grows_smoothly_from_none_to_all():
    shares = np.array([Belief(size, 0.01, 0.1).weight for size in np.linspace(0, 0.3, 61)])
    assert (shares[0], shares[-1]) == (0, 1)
    assert 0 <= np.diff(shares).min() < np.diff(shares).max() < 0.15


def test_a_doubt_gives_its_cause_and_what_to_try():
    notes = doubts(
        {"lateral": Belief(1.0, 0.27, 0.1), "blur": Belief(0.12, 0.001, 0.1), "glow": Belief(1, 0, 0.1)}
    )
    assert re.fullmatch(r"a shift was left, as too few edges.*--pool.*", notes["lateral"])
    assert re.fullmatch(r"a blur was corrected by 2\d% only, as it is too faint.*try.*", notes["blur"])
    assert "glow" not in notes


@pytest.mark.parametrize("diagonal", [9.0, -9.0], ids=["definite", "indefinite"])
def test_the_banded_solver_agrees_with_a_dense_one(rng, diagonal):
    lower = np.triu(np.tril(rng.uniform(-1, 1, (30, 30)), -1), -4)
    matrix, target = lower + lower.T + np.diag([diagonal] + [9.0] * 29), rng.normal(size=30)
    assert_allclose(_solve_banded(sparse.csr_array(matrix), target), np.linalg.solve(matrix, target))
