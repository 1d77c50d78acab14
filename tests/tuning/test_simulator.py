"""The simulator that the network is fitted on, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pairs import make_group
from PIL import Image
from profiles import _shift_and_blur
from scipy import fft
from simulator import camera, lens, shots
from simulator.library import CELL, Library
from simulator.subjects import Layer

SIDE = 64
ROWS, COLS = (np.indices((SIDE, SIDE)) + SIDE // 2) % SIDE - SIDE // 2
NONE = np.zeros(len(lens.WAVELENGTHS))
PERFECT = lens.Lens(NONE, NONE, NONE, NONE, 0, (0, 0), (0, 0), 0, 0, 0)
RED, GREEN, BLUE = THREE_LINES = np.eye(len(NONE))[[10, 7, 4]]


def test_axial_color_widens_a_channel_before_the_focus_and_narrows_it_behind():
    for defocus, radii in ((-8, (11, 8, 8)), (8, (5, 8, 8))):
        spots = lens.kernels(PERFECT._replace(focus=3 * RED), THREE_LINES, 0j, defocus, SIDE)
        # A disc's mean squared radius is half that of its rim.
        assert_allclose(np.sqrt(2 * (spots * (ROWS**2 + COLS**2)).sum((1, 2))), radii, rtol=0.06)


def test_lateral_color_points_away_from_the_axis_and_is_read_back():
    spots = lens.kernels(PERFECT._replace(lateral=4 * BLUE, softness=0.6), THREE_LINES, 0.3 + 0.4j, 0, SIDE)
    shifts, radii = _shift_and_blur(fft.rfft2(spots))
    assert_allclose(shifts, [(0, 0), (1.2, 1.6)], atol=0.03)
    assert radii.max() < 1


def test_coma_moves_the_centroid_by_a_third_of_its_length():
    (spot, green, _) = lens.kernels(PERFECT._replace(coma=4 * RED), THREE_LINES, 1 + 0j, 0, SIDE)
    # The rim's rays reach three times the coefficient, and the mean of all rays is the coefficient itself.
    assert ((spot - green) * ROWS).sum() == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_camera_records_gray_as_gray_through_any_lens(seed):
    rng = np.random.default_rng(seed)
    body = camera.draw_camera(rng)._replace(black=np.zeros(3), white=np.ones(3), grain=0, noise=0)
    response = fft.rfft2(lens.kernels(lens.draw_lens(rng, "fast"), body.sensitivities, 0.7j, 3, SIDE))
    light = shots.image_layers([Layer(np.full((3, SIDE, SIDE), 0.2))], [response], body)
    assert np.ptp(camera.record(light, body, np.zeros((4, SIDE, SIDE), "f4"))) <= 1


def test_a_sharp_layer_hides_the_blur_behind_it():
    body = camera.draw_camera(np.random.default_rng(0))._replace(matrix=np.eye(3))
    far, near = (fft.rfft2(lens.kernels(PERFECT, THREE_LINES, 0j, radius, SIDE)) for radius in (9, 0))
    cover = np.float32(COLS < 0)
    light = shots.image_layers(
        [Layer(np.ones((3, 1, 1)) * (1 - cover)), Layer(np.zeros((3, SIDE, SIDE)), cover)], [far, near], body
    )
    assert abs(light[:, 0, -3]).max() < 1e-3
    assert 0.5 < light[1, 0, 3] < 0.9


def test_a_difficult_place_is_cut_out_more_often():
    picture = np.zeros((16 * CELL, 24 * CELL, 3), np.uint8)
    difficulty = np.zeros((16, 24))
    picture[3 * CELL : 4 * CELL, 20 * CELL : 21 * CELL], difficulty[3, 20] = 255, 1
    plain, rng = Library([Image.fromarray(picture)], []), np.random.default_rng(0)
    seldom, often = (
        np.mean([library.crop(rng, rng, SIDE).any() for _ in range(200)])
        for library in (plain, plain._replace(difficulties=[difficulty]))
    )
    assert often > seldom + 0.15  # A quarter of the crops aim at it.


def test_pairs_follow_from_their_seed_and_a_clean_one_is_its_own_truth():
    library = Library.of([], 0)

    def kind_of(rng):
        rng.random(2)  # A group draws its size and its zoom first.
        return shots.draw_setup(rng).kind

    seeds = {kind_of(np.random.default_rng(seed)): seed for seed in range(40)}
    clean, fast, again = (
        make_group(np.random.default_rng(seeds[kind]), library) for kind in ("clean", "fast", "fast")
    )
    assert (fast.given != fast.truth).any()
    assert_array_equal(clean.given, clean.truth)
    assert_array_equal(fast.given, again.given)
    assert (fast.given != fast.truth).mean() > 0.05


def test_a_chart_is_kept_apart_from_the_photographs(tmp_path):
    photograph = np.random.default_rng(0).integers(256, size=(SIDE, SIDE, 3), dtype=np.uint8)
    chart = np.where((ROWS == COLS)[..., None], np.uint8([120, 0, 200]), np.uint8(255))
    for name, pixels in (("photograph", photograph), ("chart", chart)):
        Image.fromarray(pixels).save(tmp_path / f"{name}.png")
    library = Library.of(sorted(tmp_path.iterdir()), 0)
    assert_array_equal(library.drawings, [chart])
    assert_array_equal(library.photographs[0], photograph)


def test_noise_reduction_that_follows_edges_moves_a_rims_color_into_its_twig():
    body = camera.draw_camera(np.random.default_rng(0), is_ideal=True)._replace(noise=0)
    light = np.where(abs(COLS) < 5, 0.03, 1.0) * np.ones((3, 1, 1))
    light[2, (abs(COLS) < 5) & (abs(COLS) > 1)] = 0.3

    def blue_over_green(body):
        _, green, blue = camera.record(light, body, np.zeros((4, SIDE, SIDE), "f4"))[:, 0].astype(int)
        return (blue - green)[[0, 3, 7]]  # In the twig's middle, its rim and the sky.

    assert blue_over_green(body)[0] == 0
    middle, rim, sky = blue_over_green(body._replace(color_smoothing=4, edge_following=1))
    assert middle > 0.7 * rim > 30
    assert abs(sky) < 3
