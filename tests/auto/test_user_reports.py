"""What users report of darktable (dt), RawTherapee (rt) and lensfun (lf), against the default method."""

import math

import numpy as np
import pytest
from helpers.drawing import (
    SHAPE,
    chroma,
    glowing,
    leaves,
    light,
    magnified,
    printed,
    psnr,
    recorded,
    softened,
)
from numpy.testing import assert_array_equal
from scipy import ndimage

import jaxca

pytestmark = pytest.mark.slow

ROWS, COLS = np.indices(SHAPE)


def flat(color):
    return np.tile(light(np.array(color, float)), (*SHAPE, 1))


@pytest.mark.parametrize("background", [0, 1])
@pytest.mark.parametrize("blur", [0, 0.7])
def test_thin_colored_lines_keep_their_chroma_dt_5604(background, blur):
    scene, lines = flat([background] * 3), []
    for index, (color, width) in enumerate(
        (c, w) for c in ((1, 0, 0), (1, 1, 0), (0, 0, 1)) for w in range(1, 6)
    ):
        lines.append(np.s_[20:-20, 15 + 24 * index : 15 + 24 * index + width])
        scene[lines[-1]] = color
    image = recorded(softened(scene, blur))
    output = jaxca.correct(image)
    assert min(chroma(output[line]).mean() / chroma(image[line]).mean() for line in lines) >= 0.95


@pytest.mark.parametrize("shift", [0, 2])
def test_the_sky_beside_twigs_stays_blue_rt_2051(shift):
    twigs = (abs((COLS + 0.3 * ROWS) % 60 - 30) < 1.5) | (abs((ROWS - 0.2 * COLS) % 70 - 35) < 1)
    scene = softened(np.where(twigs[..., None], flat([0.12, 0.1, 0.08]), flat([0.35, 0.55, 0.85])), 0.5)
    output = jaxca.correct(recorded(magnified(scene, shift, -shift)))
    distance = ndimage.distance_transform_edt(~twigs)[8:-8, 8:-8]
    error = abs(output.astype(int) - recorded(scene))[8:-8, 8:-8]
    assert error[(distance >= 2 + shift / 2) & (distance <= 15)].max() <= 2


def test_only_the_fringe_goes_beside_a_purple_object_rt_6155():
    scene = flat([0.25, 0.25, 0.25])
    thing, distance = (abs(ROWS - 144) < 40) & (abs(COLS - 225) < 40), np.hypot(ROWS - 144, COLS - 140)
    scene[thing], scene[distance < 30] = light(np.array([0.5, 0.25, 0.7])), 4
    image = recorded(glowing(softened(scene), 5, 0.08, 0.2), noise=0.002)
    output = jaxca.correct(image)
    ring = (distance > 32) & (distance < 40)
    assert chroma(output[ring]).mean() < 0.25 * chroma(image[ring]).mean()
    assert chroma(output[thing]).mean() > 0.95 * chroma(image[thing]).mean()


@pytest.mark.parametrize("saturation", [0.1, 0.5, 1.5])
def test_a_sharp_lens_gains_no_fringes_rt_5800(saturation):
    image = recorded(leaves(1, saturation=saturation), noise=0.003)
    assert_array_equal(jaxca.correct(image), image)


@pytest.fixture(scope="module")
def grid():
    scene = softened(
        np.where(((ROWS % 12 == 0) | (COLS % 12 == 0))[..., None], flat([0.2] * 3), flat([0.8] * 3)), 0.5
    )
    image = recorded(magnified(scene, 2, -1.5))
    return chroma(image), chroma(jaxca.correct(image))


def test_a_thin_gray_grid_loses_most_of_its_color_rt_355(grid):
    before, after = grid
    assert after.mean() < 0.2 * before.mean()


def test_a_thin_gray_grid_ends_neutral_rt_355(grid):
    _, after = grid
    assert after.mean() < 1.5
    assert np.quantile(after, 0.99) < 8


@pytest.fixture(scope="module")
def diagonal():
    across = (ROWS - 0.6 * COLS + 80) / np.hypot(1, 0.6)
    scene = softened(np.tile((0.02 + 3.98 * np.clip(across + 0.5, 0, 1))[..., None], 3))
    image = recorded(magnified(scene, 2.5, -2))
    output = jaxca.correct(image)
    edge = (abs(across) < 4) & (COLS < 376) & (ROWS > 8)
    return chroma(image[edge]), chroma(output[edge])


def test_a_diagonal_against_a_blown_sky_ends_neutral_dt_3813(diagonal):
    before, after = diagonal
    assert after.mean() < 0.1 * before.mean()


def test_a_diagonal_against_a_blown_sky_ends_smooth_dt_3813(diagonal):
    # Green is smooth, so this bounds jaggedness.
    assert np.quantile(diagonal[1], 0.99) < 15


@pytest.mark.parametrize("width", [5, 9, 15])  # A halo shows to about twice its standard deviation.
def test_a_wide_blue_halo_loses_three_quarters_dt_9810(width):
    distance = np.hypot(ROWS - 144, COLS - 192)
    scene = softened(np.where((distance < 45)[..., None], 4.0, flat([0.2] * 3)))
    image = recorded(glowing(scene, width, 0, 0.12), noise=0.002)
    halo = (distance > 47) & (distance < 45 + 2 * width)
    assert chroma(jaxca.correct(image)[halo]).mean() < 0.25 * chroma(image[halo]).mean()


@pytest.mark.parametrize("cropped", [False, True])
def test_no_quadrant_of_a_decentered_lens_gets_worse_lf_439(cropped):
    scene = leaves(2, (576, 768) if cropped else SHAPE)
    area = np.s_[: SHAPE[0], : SHAPE[1]]
    image = recorded(magnified(scene, 3, -2, center=(0, 0) if cropped else (0.09, -0.12)), noise=0.003)[area]
    output, truth = jaxca.correct(image), recorded(scene)[area]
    for quadrant in (
        (rows, cols) for rows in (np.s_[:144], np.s_[144:]) for cols in (np.s_[:192], np.s_[192:])
    ):
        assert psnr(output[quadrant], truth[quadrant]) > psnr(image[quadrant], truth[quadrant]) + 3


@pytest.mark.parametrize("ink", [(255, 140, 20), (250, 230, 30), (255, 255, 255)])
def test_a_date_stamp_in_a_corner_gains_no_fringe(ink):
    stamp = printed(20, stroke_width=1) * ((ROWS >= 240) & (ROWS < 268) & (COLS > 260))[..., None]
    scene = leaves(6, saturation=0.1) * [0.5, 1, 0.4]  # Green alone hardly shows orange on grass.
    image = np.uint8(recorded(magnified(scene, 2.5, -2.5), 0.003) * (1 - stamp) + stamp * ink + 0.5)
    change = abs(jaxca.correct(image).astype(int) - image).max(axis=-1)
    assert change[stamp[..., 0] == 0].mean() > 2
    assert change[stamp[..., 0] > 0.9].mean() < 8


def test_a_flat_color_stays_flat_to_the_last_pixel_dt_8865():
    image = recorded(flat([0.8, 0.3, 0.55]))
    lens = jaxca.Profile(
        lateral=[[0.01, 0, 0.005], [-0.01, 0, 0]], blur=[0.01, 0.015], glow=[0.3, 0.6], glow_width=0.03
    )
    assert_array_equal(jaxca.correct(image), image)
    assert_array_equal(jaxca.correct(image, profile=lens), image)


@pytest.mark.parametrize("shape", [(1, 300), (211, 1), (1, 1), (5, 7)])
def test_slivers_are_corrected_without_error_rt_6929(shape):
    image = recorded(leaves(3))[: shape[0], : shape[1]]
    assert_array_equal(jaxca.correct(image), image)
    assert (
        abs(jaxca.correct(image, profile=jaxca.Profile.from_scales(1.0001, 1)).astype(int) - image).mean() < 2
    )


def test_a_half_pixel_realignment_keeps_an_edge_sharp_rt_4798():
    # The edge is 100 pixels from the axis, where this lens moves red by half a pixel.
    def edge(scale):
        across = (COLS - 191.5) / scale - 100 + 0.05 * (ROWS - 143.5) / scale
        return 0.1 + 0.5 * np.vectorize(math.erf)(across / (0.7 * 2**0.5)) / 2 + 0.25

    image = np.stack([edge(1.005), edge(1), edge(1)], -1).astype("f4")
    output = jaxca.correct(image, profile=jaxca.Profile.from_scales(red=1.005), encoding="linear")
    before, after = (np.diff(x[20:-20, :, 0]).max(axis=1).mean() for x in (image, output))
    assert after > 0.97 * before


@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_floats_out_of_range_stay_finite_dt_6965(encoding):
    image = (magnified(leaves(4), 2, -2) * 6 - 0.3).astype("f4")
    image[100:160] = 0
    output = jaxca.correct(image, encoding=encoding)
    assert np.isfinite(output).all()
    assert (output != image).any()
    assert output[..., 0].max() > 1.5
    assert output[..., 0].min() < -0.1


def test_noise_leaves_the_lens_stable_or_unreported_lf_9():
    scene = magnified(leaves(5), 2, -1.5)
    found = []
    for noise in (0, 0.02, 0.05, 0.1, 0.3, 1.0):
        shifts = jaxca.measure(recorded(scene, noise)).lateral.sum(axis=1) * np.hypot(*SHAPE) / 2
        found.append(shifts.all())
        # A doubtful lens is applied in part.
        assert (abs(shifts / (2, -1.5) - 0.6) <= 0.6).all(), (noise, shifts)
        assert noise > 0.02 or (abs(shifts - (2, -1.5)) < 0.4).all()
    assert found[:2] == [True, True]
    assert not found[-1]
