import struct

import numpy as np
import pytest
from helpers.raw_files import opcode_list, warp
from numpy.testing import assert_allclose

from jaxca import Profile
from jaxca.io.raw import opcodes

SHAPE = 2000, 3000
TERMS = (0.9806, 0.0297, -0.0098), (0.98, 0.03, -0.01), (0.9797, 0.0308, -0.01)


def parsed(*bodies):
    return opcodes.parse(opcode_list(0, *bodies)[3])


def test_a_warp_becomes_the_profile_that_leads_from_green_to_red_and_blue():
    center = np.array([0.45, 0.56]) * SHAPE
    farthest = np.hypot(SHAPE[0] - center[0], center[1])
    outward = np.random.default_rng(0).random((200, 2)) * SHAPE - center
    squared = (outward**2).sum(1, keepdims=True) / farthest**2
    red, green, blue = (center - 0.5 + outward * np.polyval(terms[::-1], squared) for terms in TERMS)
    profile = Profile(*opcodes.color_shift(parsed(warp(*TERMS, center=(0.56, 0.45))), SHAPE))
    expected = np.stack([(red - green).T, (blue - green).T])
    assert abs(expected).max() > 0.7
    assert_allclose(profile.displacement(*green.T, SHAPE), expected, atol=0.03)


@pytest.mark.parametrize(
    "opcode",
    [
        warp(*[TERMS[1]] * 3),
        (1, struct.pack(">I8d", 1, 1, 0.1, 0, 0, 0, 0, 0.5, 0.5)),
        (1, warp(*TERMS)[1][:-9]),
        warp((np.nan,), (1,), (1,)),
        warp((2,), (1,), (1,)),
        warp((1,), (0,), (1,)),
        warp(*TERMS, center=(7, np.nan)),
    ],
)
def test_a_warp_without_a_credible_color_shift_gives_no_profile(opcode):
    assert opcodes.color_shift(parsed(opcode), SHAPE) is None
