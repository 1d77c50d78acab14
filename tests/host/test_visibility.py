"""A change that nobody can see is not made, and is not reported."""

import numpy as np
import pytest
from helpers.commands import run
from helpers.drawing import leaves, light, recorded
from PIL import Image

import jaxca
from jaxca.host.visibility import is_visible, white_of


def shows(before, after, encoding):
    return is_visible(before, after, encoding, white_of(before, encoding))


@pytest.mark.parametrize(("scale", "dtype"), [(255, "u1"), (65535, "u2"), (4095, "u2"), (1, "f4")])
def test_a_small_halo_is_visible_and_a_level_all_over_is_not(scale, dtype, rng):
    before = rng.uniform(0.1, 0.9, (300, 203, 3))
    haloed, rounded = before.copy(), before + rng.choice([-1, 0, 1], before.shape) / 255
    haloed[-5:, -4:, 2] += 0.09
    seen = [
        shows(*((scale * one).astype(dtype) for one in (before, after)), "srgb")
        for after in (haloed, rounded)
    ]
    assert seen == [True, False]


def test_linear_light_is_judged_as_it_is_shown():
    before = np.full((32, 32, 3), 0.05, "f4")
    before[0, 0] = 1
    assert shows(light(before), light(before + 0.02), "linear")
    assert not shows(light(before), light(before) + 0.002, "srgb")


@pytest.mark.slow
def test_a_shift_too_small_to_see_leaves_the_file_as_it_is(tmp_path, capsys):
    Image.fromarray(recorded(leaves(0), noise=0.003)).save(source := tmp_path / "a.jpg", quality=95)
    done = run(capsys, "correct", source, "-o", tmp_path / "b.jpg", "--offsets", 0.06, 0, 0, 0)
    assert (done.out.split()[0], "no visible fringes (shift red +0.1 px)" in done.out) == ("unchanged", True)
    assert (tmp_path / "b.jpg").read_bytes() == source.read_bytes()


@pytest.mark.slow
def test_a_given_lens_is_undone_in_deep_data_however_little_it_does():
    image = np.float32(recorded(leaves(0)) / 255)
    assert (jaxca.correct(image, profile=jaxca.Profile(offset=[[0.06, 0], [0, 0]])) != image).mean() > 0.1
