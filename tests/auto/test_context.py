"""What the network concludes from the whole frame, and from each place."""

import numpy as np
import pytest
from helpers.drawing import color_error, defocused, printed, recorded, softened

import jaxca

pytestmark = pytest.mark.slow

FRAME, INSET = (768, 1024), np.s_[256:512, 384:640]


@pytest.mark.parametrize("has_captions", [False, True])
def test_fringes_in_one_small_part_are_found_among_stronger_drawn_edges(has_captions):
    page = softened(np.tile(0.6 - 0.55 * printed(30, (256, 256)), 3))
    captions = np.uint8(np.tile(255 * printed(24, FRAME), 3)) * has_captions
    captions[192:576, 320:704] = 0
    image, truth = captions.copy(), captions.copy()
    image[INSET], truth[INSET] = recorded(defocused(page, 2, 3), noise=0.003), recorded(page)

    # With an empty profile, only the network's own evidence can start a correction.
    output = jaxca.correct(image, profile=jaxca.Profile())
    inside = np.s_[272:496, 400:624]
    assert color_error(output, truth, inside) < 0.5 * color_error(image, truth, inside)
    assert np.array_equal(output[:192], image[:192])
