"""The sensitivity as a number, as a map, and near a hue."""

import jax
import numpy as np
import pytest
from helpers.commands import run
from helpers.drawing import SHAPE, chroma, recorded, softened
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import jaxca
from jaxca.auto.sensitivity import sensitivity_plane

pytestmark = pytest.mark.slow

ROWS, COLS = np.indices(SHAPE)
LEFT, RIGHT = np.s_[:, :128], np.s_[:, -128:]
LINES = (abs((COLS + 0.2 * ROWS) % 32 - 16) < 2) & (ROWS > 150)


@pytest.fixture(scope="module")
def doubtful():
    """Twigs with halos above, and below them thin lines that may be violet by their own dye."""
    twigs = abs((COLS - 0.3 * ROWS) % 48 - 24) < 7
    sky = softened(np.where(twigs[..., None], (0.03, 0.025, 0.02), 3.0))
    cloth = softened(np.where(LINES[..., None], (0.12, 0.06, 0.25), 0.7))
    light = np.where(ROWS[..., None] < 120, sky, cloth)
    return recorded(light + np.array([0.05, 0, 0.1]) * (softened(light, 3) - light), noise=0.002)


def test_each_step_of_the_sensitivity_removes_more(doubtful):
    left = [chroma(jaxca.correct(doubtful, sensitivity=one)).mean() for one in (0, 0.25, 0.5, 0.75, 1)]
    assert (np.diff(left) < -0.01 * chroma(doubtful).mean()).all(), left


def test_a_name_a_number_and_an_even_map_are_one_setting(doubtful, tmp_path, capsys):
    named = jaxca.correct(doubtful, sensitivity="high")
    for same in (0.75, np.full(SHAPE, 0.75)):
        assert_array_equal(jaxca.correct(doubtful, sensitivity=same), named)
    Image.fromarray(doubtful).save(tmp_path / "a.png")
    assert (
        run(capsys, "correct", tmp_path / "a.png", "-o", tmp_path / "b.png", "--sensitivity", 0.75).status
        == 0
    )
    assert_array_equal(jaxca.read(tmp_path / "b.png").pixels, named)


def test_a_map_gives_each_part_what_its_number_would(doubtful):
    lens = jaxca.measure(doubtful)
    mixed, low, high = (
        jaxca.correct(doubtful, profile=lens, sensitivity=one)
        for one in (np.where(COLS < 192, 0.2, 0.9), 0.2, 0.9)
    )
    assert_array_equal(mixed[LEFT], low[LEFT])
    assert_array_equal(mixed[RIGHT], high[RIGHT])
    assert abs(low.astype(int) - high).mean() > 0.5


def test_remove_acts_near_its_hue_and_protect_overrules_it(doubtful):
    plain, highest, violet, green, both = (
        chroma(jaxca.correct(doubtful, **options))[LINES].mean()
        for options in (
            {},
            {"sensitivity": 1},
            {"remove": "violet"},
            {"remove": ["green"]},
            {"remove": "violet", "protect": "violet"},
        )
    )
    assert highest < 0.9 * plain
    assert violet == pytest.approx(highest, abs=0.2 * (plain - highest))
    assert green == pytest.approx(plain, rel=0.03)
    assert both > 0.97 * chroma(doubtful)[LINES].mean()


@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_map_is_averaged_over_the_networks_cells(level, rng):
    cells, side = rng.random((5, 7)), 4 << level
    full = cells.repeat(side, 0).repeat(side, 1)[:-3, :-1]
    assert_allclose(sensitivity_plane(None, full, (), None, level)[0], cells, rtol=1e-5)


def test_apply_has_a_gradient_for_the_sensitivity(doubtful):
    image, lens = doubtful[96:192, :64] / np.float32(255), jaxca.Profile(glow=[0.2, 0.5], glow_width=0.05)

    @jax.jit
    @jax.value_and_grad
    def color(sensitivity):
        result = jaxca.apply(image, lens, sensitivity=sensitivity)
        return ((result - result[..., 1:2]) ** 2).mean()

    assert color(0.6)[1] < 0
    assert float(color(0.6)[1]) == pytest.approx(float(color(0.61)[0] - color(0.59)[0]) / 0.02, rel=0.05)
