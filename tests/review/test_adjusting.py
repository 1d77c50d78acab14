"""Adjustments: their file, the brush, and a batch that applies them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers.commands import contents, run
from helpers.drawing import leaves, magnified, recorded
from helpers.pages import rows_of
from helpers.surface import DATA
from numpy.testing import assert_array_equal
from PIL import Image

import jaxca
from jaxca.review.adjusting.adjustment import Adjustment, Stroke
from jaxca.review.adjusting.adjustment_file import read_adjustments, set_adjustment, update_adjustments
from jaxca.review.adjusting.brush import painted
from jaxca.review.stored.store import Store

PAGE, FILE = Path("review.html"), Path("review.adjustments.json")
CORRECT = "correct", "in", "-o", "out", "--report", PAGE, "--method", "filter"
FRINGED = recorded(magnified(leaves(0, (96, 128)), 2, -2))
DOT = Stroke("protect", 0.2, (0.5, 0.5))


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Image.fromarray(FRINGED).save("in/a.png")


def adjust(adjustment, source="in/a.png"):
    store = Store(PAGE)
    likeness = store.likeness(row) if (row := store.row_of(Path(source))) else ""
    update_adjustments(PAGE, lambda kept: set_adjustment(kept, Path(source), likeness, adjustment))


def test_a_brush_is_full_in_its_middle_and_fades_to_its_rim_and_later_strokes_cover_earlier_ones():
    line = Stroke("fix", 0.05, (0.25, 0.5, 0.75, 0.5))
    paint = painted([line, Stroke("protect", 0.05, (0.75, 0.5))], (101, 200), range(101), range(200))
    assert (paint[45:56, 50:130] == 1).all()
    assert (np.diff(paint[40:46, 100]) > 0).all()
    assert (paint[:40].any(), paint[:, :40].any(), paint[50, 150]) == (False, False, -1)


def test_a_fine_stroke_does_not_fall_between_the_network_s_cells():
    assert painted([Stroke("fix", 0.001, (0.5, 0.5))], (64, 64), range(0, 64, 8), range(0, 64, 8)).max() == 1


def test_two_windows_changes_both_stay():
    base, other = Adjustment(0.6, protect=("red", "teal")), DOT._replace(brush="fix")
    first = base.changed(base, Adjustment(0.9, protect=("red",), strokes=(DOT,)))
    both = first.changed(base, Adjustment(0.6, 0.5, ("red", "teal", "pink"), strokes=(other,)))
    assert both == Adjustment(0.9, 0.5, ("red", "pink"), strokes=(DOT, other))


def test_what_another_process_writes_meanwhile_stays():
    def change(kept):
        if not FILE.exists():
            adjust(Adjustment(0.1), "in/b.png")
        set_adjustment(kept, Path("in/a.png"), "", Adjustment(0.9))

    update_adjustments(PAGE, change)
    assert [one["path"] for one in json.loads(FILE.read_text())["photographs"]] == ["in/a.png", "in/b.png"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_first_version_reads_however_it_was_saved(encoding):
    FILE.write_text((DATA / "adjustments-1.json").read_text(), encoding, newline="\r\n")
    ((source, [adjusted]),) = read_adjustments(PAGE).items()
    assert source == str(Path("in/a.png").resolve())
    assert adjusted.adjustment == Adjustment(0.8, 0.9, ("#8a6fe0",), ("green",), (DOT,))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "8", "for in/a.png: 'sensitivity' is 8"),
        ("#8a6fe0", "#888888", "gray has no hue"),
        ('"strength"', '"strenght"', "Did you mean 'strength'"),
        ("0.5, 0.5", "0.5", "pairs of points"),
        ("/1", "/2", "Upgrade jaxca"),
        ("]}\n", "", "not valid JSON"),
    ],
)
def test_a_damaged_file_stops_a_batch_and_the_editor_and_stays(capsys, tmp_path, old, new, message):
    run(capsys, *CORRECT, "--strength", 0)
    FILE.write_text((DATA / "adjustments-1.json").read_text().replace(old, new))
    before = contents(tmp_path)
    for done in (run(capsys, *CORRECT, "--overwrite"), run(capsys, "edit", PAGE, "--no-browser")):
        assert (done.status, message in done.err, str(FILE) in done.err) == (2, True, True)
    assert contents(tmp_path) == before


def test_a_batch_applies_them_and_says_so(capsys):
    run(capsys, *CORRECT)
    adjust(Adjustment(strength=0.5, protect=("green",), strokes=(DOT,)))
    assert "--overwrite also applies" in run(capsys, *CORRECT).out
    done = run(capsys, *CORRECT, "--overwrite")
    assert f"adjusted as {FILE} says: strength 0.5, protect green, 1 brush stroke" in done.out
    assert "<span>adjusted</span>" in rows_of()["a.png"].text
    assert "applies" not in run(capsys, *CORRECT).out
    written, spot = jaxca.read("out/a.png").pixels, np.s_[40:56, 56:72]
    expected = jaxca.correct(FRINGED, method="filter", strength=0.5, protect="green")
    assert_array_equal(written[:, :38], expected[:, :38])
    assert_array_equal(written[spot], FRINGED[spot])
    assert (expected[spot] != FRINGED[spot]).any()


def test_a_conversion_that_changes_the_look_is_still_the_same_photograph(capsys):
    alpha = np.uint8(255 * (np.indices((96, 128))[1] < 50))
    Image.fromarray(np.dstack([FRINGED, alpha])).save("in/a.png")
    run(capsys, *CORRECT, "--format", "jpeg")
    adjust(Adjustment(strength=0.5))
    assert "adjusted as" in run(capsys, *CORRECT, "--format", "jpeg", "--overwrite").out
    assert "another" not in run(capsys, *CORRECT, "--format", "jpeg", "--report", "new.html").err


def test_they_follow_a_moved_photograph_and_spare_another_of_its_name(capsys):
    run(capsys, *CORRECT)
    adjust(Adjustment(strength=0))
    Path("in/day 1").mkdir()
    shutil.move("in/a.png", "in/day 1/b.png")
    assert "adjusted as" in run(capsys, *CORRECT).out
    Image.fromarray(recorded(magnified(leaves(5, (96, 128)), 2, -2))).save("in/day 1/b.png")
    done = run(capsys, *CORRECT, "--overwrite")
    assert ("1 corrected" in done.out, "about another photograph" in done.err) == (True, True)
    adjust(Adjustment(strength=0.5), "in/day 1/b.png")
    assert len(json.loads(FILE.read_text())["photographs"]) == 2
