"""The page's store loses nothing. Inverting stands in for the slow correction."""

import os
import shutil
import threading
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers.commands import Invert, contents, finish_threads, interrupted_at, make_photos, run
from helpers.drawing import leaves, recorded
from helpers.pages import rows_of, shows_inversion, statuses
from PIL import Image

from jaxca.batch import correct_task, one_file
from jaxca.review.examiner import Examiner

CORRECT = ("correct", "in", "--report", "review.html")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    make_photos(tmp_path / "shoot" / "in", "a.png", "sub/b.png")
    monkeypatch.chdir(tmp_path / "shoot")
    monkeypatch.setattr(correct_task, "CorrectTask", lambda *arguments: Invert())
    return tmp_path / "shoot"


def originals():
    return sorted(path.read_bytes() for path in Path("review_files").glob("*-whole_before.thm"))


def rate(path):
    """Like stars in its metadata, this changes the file and none of its pixels."""
    Path(path).write_bytes(Path(path).read_bytes() + b"rated")


def another_photograph(path):
    Image.fromarray(recorded(leaves(3, (24, 32)))).save(path)


def test_the_store_names_no_place_outside_the_project(capsys, project):
    Image.new("L", (32, 24), 255).save("mask.png")
    run(
        capsys,
        "correct",
        project / "in",
        "-o",
        project / "out",
        "--report",
        "review.html",
        "--mask",
        "mask.png",
    )
    assert not any(b"shoot" in data for data in contents(Path("review_files")).values())


@pytest.mark.parametrize("change", [rate, os.utime, lambda path: shutil.move(path, "in/renamed.png")])
def test_a_replaced_original_outlives_a_rating_a_touch_and_a_move(capsys, change):
    run(capsys, *CORRECT, "--in-place")
    before = originals()
    change("in/sub/b.png")
    run(capsys, *CORRECT, "--in-place")
    assert (originals(), len(before)) == (before, 2)
    assert [(row.status, shows_inversion(row)) for row in rows_of().values()] == [("written", True)] * 2


def test_only_keeps_the_rows_that_it_leaves_out(capsys):
    for name in ("sub", "a.png"):
        run(capsys, *CORRECT, "--in-place", "--only", name)
    assert (len(rows_of()), len(originals())) == (2, 2)


def test_nothing_else_deletes_a_replaced_original(capsys):
    run(capsys, *CORRECT, "--in-place")
    before = originals()
    another_photograph("in/a.png")  # From the next card.
    run(capsys, *CORRECT, "--in-place")
    assert set(rows_of()) == {"a.png", "a.png (earlier)", "sub/b.png"}
    run(capsys, *CORRECT, "-o", "out")
    run(capsys, "correct", make_photos(Path("other"), "c.png"), "-o", "out", "--report", "review.html")
    run(capsys, "compare", "in", "out", "--overwrite")
    assert set(before) < set(originals())
    assert Path("review.html").read_text().count("whole_before") == 3


def test_an_original_outlives_a_kill_right_after_it_is_replaced(capsys):
    both_replaced = threading.Barrier(2)
    with mock.patch.object(Examiner, "__call__", side_effect=lambda *arguments: both_replaced.wait(20) / 0):
        with pytest.raises(ZeroDivisionError):
            run(capsys, *CORRECT, "--in-place")
        finish_threads()
    assert "2 skipped" in run(capsys, *CORRECT, "--in-place").out
    assert (len(rows_of()), len(originals())) == (2, 2)
    for row in rows_of().values():  # The original is now a JPEG.
        assert abs(row.pictures["Before"].astype(int) - ~row.pictures["After"]).mean() < 3


def test_a_file_that_could_not_be_replaced_does_not_pass_for_replaced(capsys, monkeypatch):
    def refuse(*arguments, **options):
        raise ValueError("the disk is full")

    monkeypatch.setattr(one_file, "write_atomically", refuse)
    for _ in range(2):
        run(capsys, *CORRECT, "--in-place")
    assert statuses() == {"a.png": "failed", "sub/b.png": "failed"}


@pytest.mark.parametrize("change", [rate, os.utime, lambda path: shutil.move(path, "elsewhere.png")])
def test_redoing_one_file_keeps_the_row_of_an_output_that_was_touched_or_moved(capsys, change):
    run(capsys, *CORRECT, "-o", "out")
    change("out/sub/b.png")
    run(capsys, *CORRECT, "-o", "out", "--only", "a.png", "--overwrite")
    row = rows_of()["sub/b.png"]
    assert (shows_inversion(row), "moved or deleted" in row.text) == (True, Path("elsewhere.png").exists())


def test_redoing_one_file_keeps_the_notice_that_the_batch_is_unfinished(capsys):
    with interrupted_at("b.png"):
        run(capsys, *CORRECT, "-o", "out")
    run(capsys, *CORRECT, "-o", "out", "--only", "a.png", "--overwrite")
    assert "stopped with 1 more to do" in Path("review.html").read_text()
    run(capsys, *CORRECT, "-o", "out")
    assert "stopped with" not in Path("review.html").read_text()


def test_an_output_that_keeps_its_size_and_date_is_still_seen_to_have_changed(capsys):
    run(capsys, *CORRECT, "-o", "out", "--format", "bmp")
    status, pixels = os.stat("out/a.bmp"), np.asarray(Image.open("out/a.bmp")) // 2
    Image.fromarray(pixels).save("out/a.bmp")
    os.utime("out/a.bmp", ns=(status.st_atime_ns, status.st_mtime_ns))
    run(capsys, *CORRECT, "-o", "out", "--format", "bmp")
    assert rows_of()["a.png"].pictures["After"].max() < 128


def test_a_second_card_s_photograph_is_not_judged_against_the_first_one_s_output(capsys):
    run(capsys, *CORRECT, "-o", "out")
    another_photograph("in/a.png")
    for _ in range(2):
        assert "of another photograph" in run(capsys, *CORRECT, "-o", "out").err
        assert "Before" not in rows_of()["a.png"].pictures


def test_a_new_folder_under_a_renamed_one_s_name_takes_none_of_its_rows(capsys):
    run(capsys, *CORRECT, "--in-place")
    os.rename("in", "wedding")
    run(capsys, "correct", "wedding", "--in-place", "--report", "review.html")
    Path("in").mkdir()
    another_photograph("in/a.png")
    for _ in range(2):
        run(capsys, *CORRECT, "--in-place")
    assert set(rows_of()) == {"in/a.png", "wedding/a.png", "wedding/sub/b.png"}


def test_the_store_grows_in_step_with_the_files_that_a_shell_lists(capsys):
    names, sizes = [f"in/IMG_{number:04}.png" for number in range(40)], []
    make_photos(Path(), *names, shape=(8, 8))
    for count in (4, 40):
        run(capsys, "correct", *names[:count], "-o", count, "--report", f"{count}.html")
        sizes.append(sum(map(len, contents(Path(f"{count}_files")).values())) / count)
    assert sizes[1] < 1.05 * sizes[0]
