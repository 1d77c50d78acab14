import numpy as np
import pytest
from helpers.drawing import leaves, magnified, recorded

import jaxca

pytestmark = pytest.mark.slow

LINES = (np.arange(384) % 32 < 3)[None, :, None]
VIOLET_AND_GREEN = np.where(np.arange(288)[:, None, None] < 144, (138, 111, 224), (90, 190, 80))
PAINTED = np.uint8(np.where(LINES, VIOLET_AND_GREEN, 250))


@pytest.mark.parametrize(
    "options",
    [{"method": "filter"}, {"params": "wide", "profile": jaxca.Profile(glow=[0.3, 0.6], glow_width=0.01)}],
)
@pytest.mark.parametrize("color", ["violet", ["#8A6FE0", "red"]])
def test_a_protected_hue_stays_and_the_others_are_corrected(options, color):
    plain, protected = (jaxca.correct(PAINTED, **options, protect=one).astype(int) for one in (None, color))
    violet, green = np.s_[8:130, 1::32], np.s_[160:, :]
    assert abs(plain - PAINTED)[violet].mean() > 2
    assert abs(protected - PAINTED)[violet].max() <= 1
    assert abs(protected - plain)[green].max() <= 1


def test_the_shift_is_still_undone_there():
    scene = leaves(0, saturation=0) * [0.5, 0.3, 1]
    image, truth = recorded(magnified(scene, 3, -3)), recorded(scene).astype(float)
    assert (jaxca.correct(image, protect="violet") - truth).std() < 0.4 * (image - truth).std()


@pytest.mark.parametrize(
    ("color", "remedy"), [("mauvish", "#rrggbb"), ([(1, 2, 3)], "#rrggbb"), ("#808080", "no hue")]
)
def test_what_names_no_hue_is_refused(color, remedy):
    with pytest.raises(ValueError, match=remedy):
        jaxca.correct(PAINTED, protect=color)
