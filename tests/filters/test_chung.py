from dataclasses import replace

import numpy as np
import pytest
from helpers import oracles
from helpers.pictures import fringed, quantized
from numpy.testing import assert_array_equal

import jaxca
from jaxca.filters.stages import chung_stage
from jaxca.runtime.frames import Pixels
from jaxca.runtime.tiles import run_in_tiles


def expected(image):
    return np.clip(oracles.chung(image), 0, 255)


@pytest.mark.parametrize("shape", [(61, 83), (1, 40), (40, 1), (2, 2)])
def test_agrees_with_the_sequential_scan(shape, rng):
    # Noise is full of overlapping transitions of opposite sign.
    for image in (quantized(fringed(shape)), rng.integers(0, 256, (*shape, 3), dtype=np.uint8)):
        assert_array_equal(jaxca.correct(image, method="chung"), expected(image))


def test_tiles_leave_no_seams():
    image = quantized(fringed((90, 130)))
    output = run_in_tiles(
        replace(chung_stage("srgb"), tile=(41, 47), strip=0), 1, Pixels(image, "srgb")
    ).array
    assert_array_equal(output, expected(image))


def test_a_displaced_edge_becomes_neutral():
    ramp = np.clip((np.arange(40) - 15) * 30, 20, 230)
    image = np.tile(np.stack([np.roll(ramp, 2), ramp, ramp], -1)[4:], (9, 1, 1)).astype(np.uint8)
    assert np.ptp(image, axis=-1).max() == 60
    assert np.ptp(jaxca.correct(image, method="chung"), axis=-1).max() == 0
