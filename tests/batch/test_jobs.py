import os
from pathlib import Path

import pytest
from helpers.commands import make_photos

from jaxca.batch.jobs import jobs_for


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path()


def targets(*inputs, output="out", format=None):
    return [job.target.as_posix() for job in jobs_for(inputs, output, format)]


def make_raw(path):
    path.write_bytes(b"II*\0\x10\0\0\0CR\2\0" + bytes(20))


def test_folders_are_mirrored_and_other_files_passed_over(here):
    make_photos(
        here / "in", "a.jpg", "2020 [été]/写真.PNG", ".hidden/b.jpg", "@eaDir/c.jpg", "bare.png", "t.jpg"
    )
    (here / "in/bare.png").rename("in/bare")
    (here / "in/t.jpg").rename("in/movie.THM")
    for name in ("a.jpg.xmp", "._a.jpg", "notes.txt", "empty.jpg"):
        (here / "in" / name).touch()
    if os.name != "nt":
        os.mkfifo("in/pipe")
    assert targets("in") == ["out/2020 [été]/写真.PNG", "out/a.jpg", "out/bare", "out/empty.jpg"]


def test_patterns_keep_the_folders_below_their_fixed_part(here):
    make_photos(here, "trip [1]/a.jpg", "trip [1]/day/b.jpg", "trip [1]/c.png", "x[1].jpg", "x1.jpg")
    assert targets("trip [1]/**/*.jpg") == ["out/a.jpg", "out/day/b.jpg"]
    assert targets(str(here.absolute() / "trip [1]/*.png")) == ["out/c.png"]
    assert targets("x[1].jpg") == ["out/x[1].jpg"]
    assert targets("x[0-9].jpg") == ["out/x1.jpg"]


@pytest.mark.parametrize("inputs", [["in"], ["in/**/*.jpg"], ["in/*"], ["in/a.jpg", "in/out"]])
def test_an_output_folder_inside_the_input_is_not_read(here, inputs):
    make_photos(here, "in/a.jpg", "in/out/a.jpg")
    assert targets(*inputs, output="in/out") == ["in/out/a.jpg"]


def test_a_file_reached_twice_or_by_a_circle_is_planned_once(here):
    make_photos(here, "in/a.jpg")
    (here / "in/circle").symlink_to(".")
    (here / "in/link.jpg").symlink_to("a.jpg")
    assert targets("in", "in/a.jpg") == ["out/a.jpg", "out/link.jpg"]
    assert targets("in", output=None) == [(here / "in/a.jpg").resolve().as_posix()]


def test_one_input_may_be_given_a_name_whose_suffix_converts(here):
    make_photos(here, "a.jpg")
    assert jobs_for(["a.jpg"], "b.JPEG") == [(Path("a.jpg"), Path("b.JPEG"), None, "a.jpg")]
    assert jobs_for(["a.jpg"], "b.png") == [(Path("a.jpg"), Path("b.png"), "png", "a.jpg")]
    assert targets("a.jpg", output="b.png/") == ["b.png/a.jpg"]
    assert targets("a.jpg", output="v1.2") == ["v1.2/a.jpg"]


def test_raw_files_become_tiffs_and_give_way_to_other_names(here):
    make_photos(here / "in", "a.jpg", "b.tif")
    make_raw(here / "in/a.CR2")
    make_raw(here / "in/b.CR2")
    assert targets("in") == ["out/a.tif", "out/a.jpg", "out/b.CR2.tif", "out/b.tif"]
    assert targets("in/a.*", format="jpeg") == ["out/a.CR2.jpg", "out/a.jpg"]
    in_place = ["in/a.CR2.tif", "in/a.jpg", "in/b.CR2.tif", "in/b.tif"]
    assert targets("in", output=None) == in_place
    make_photos(here / "in", "a.CR2.tif")
    assert targets("in", output=None) == in_place


@pytest.mark.parametrize(
    ("inputs", "output", "format", "message"),
    [
        (["one", "two"], "out", None, "one/a.jpg and two/a.jpg would both be written to out/a.jpg"),
        (["two"], "out", "tiff", "two/a.jpg and two/a.png would both"),
        (["one"], "one", None, "is one of the inputs.*--in-place"),
        (["one"], "link", None, "is one of the inputs"),
        (["one/a.jpg"], "two/../one/a.jpg", None, "is one of the inputs"),
        (["two"], "b.jpg", None, "names one file, but there are 2 inputs"),
        (["one"], "b.jpg", "png", "not a PNG name"),
        (["one"], "b.gif", None, "does not write this format"),
        (["one"], "notes.txt/out", None, "notes.txt is a file"),
        (["one", "thre"], "out", None, "thre: no such file"),
        (["notes.txt"], "out", None, "No photographs in notes.txt"),
        ([""], "out", None, "empty"),
        (["one"], "", None, "empty"),
    ],
)
def test_a_plan_that_cannot_be_right_is_refused(here, inputs, output, format, message):
    make_photos(here, "one/a.jpg", "two/a.jpg", "two/a.png")
    (here / "notes.txt").touch()
    (here / "link").symlink_to("one")
    with pytest.raises(ValueError, match=message):
        jobs_for(inputs, output, format)


@pytest.mark.parametrize("output", ["/gone/out", "/gone/b.jpg", None])
def test_a_missing_drive_is_named(tmp_path, monkeypatch, output):
    source = make_photos(tmp_path, "a.jpg") / "a.jpg"
    for name in ("lexists", "isdir"):  # On Windows, not even the root of a path need exist.
        exists = getattr(os.path, name)
        monkeypatch.setattr(os.path, name, lambda path, exists=exists: str(path) != "/" and exists(path))
    with pytest.raises(ValueError, match="no such drive or network share"):
        jobs_for([str(source) if output else "/gone/*.jpg"], output)
