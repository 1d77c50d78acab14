"""The labels follow the network's doubt. A rule that knows the sensitivity stands in for the network."""

from pathlib import Path

import numpy as np
import pytest
from helpers.commands import run
from helpers.pages import rows_of
from PIL import Image

from jaxca.host.settings import Settings
from jaxca.io.photo import Photo
from jaxca.review.adjusting import reviewed_task
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.doubt import doubt_about
from jaxca.review.adjusting.live_frame import LiveFrame
from jaxca.review.entry import FRINGES_REMAIN, LOST_COLOR, Doubt
from jaxca.review.fringes import Spot

VIOLET = 130, 80, 200
LINES, SPOT = np.s_[:, 100::190], np.s_[640:664, 288:312]


def doubt_if(place, goes_from):
    """The network takes the violet out of `place` from this sensitivity on."""
    gray = np.full((1000, 1500, 3), 90, np.uint8)
    colored = gray.copy()
    colored[place] = VIOLET

    class Frame(LiveFrame):
        def unchecked_parts(self, adjustment, areas):
            result = gray if self.adjusted(adjustment).sensitivity >= goes_from else colored
            return [result[area] for area in areas]

    return doubt_about(Frame(Photo(colored), Settings()), Adjustment())


@pytest.mark.parametrize(
    ("place", "goes_from", "labels"),
    [
        (LINES, 0.0, (False, False)),  # Surely fringes.
        (LINES, 2.0, (False, False)),  # Surely real.
        (LINES, 0.7, (True, False)),
        (SPOT, 0.7, (False, False)),  # No lens acts on one place alone.
        (SPOT, 0.4, (False, True)),
    ],
)
def test_a_label_shows_where_the_sensitivities_disagree(place, goes_from, labels):
    assert tuple(spot.amount >= 1 for spot in doubt_if(place, goes_from)) == labels


def test_each_place_is_where_they_disagree():
    assert abs(doubt_if(LINES, 0.7).left.column % 190 - 100) <= 16
    assert doubt_if(SPOT, 0.4).lost[:2] == pytest.approx((652, 300), abs=16)


def test_the_page_takes_its_labels_and_crops_from_the_doubt_in_a_turned_file(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reviewed_task, "doubt_about", lambda *_: Doubt(Spot(10, 20, 0.5), Spot(30, 150, 2.0)))
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (200, 100), VIOLET).save("a.png", exif=exif)
    run(capsys, "correct", "a.png", "-o", "out", "--report", "review.html", "--strength", 0)
    text = rows_of(Path("review.html"))["a.png"].text
    assert (LOST_COLOR in text, FRINGES_REMAIN in text) == (True, False)
    assert 'class="lost" data-place="70 150"' in text
