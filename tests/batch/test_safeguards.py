"""Whatever the options, a batch replaces nothing that is the user's, and its advice can be followed."""

import os
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers.commands import Invert, contents, make_photos, run
from helpers.drawing import leaves, magnified, recorded
from helpers.raw_files import waves, write_dng
from PIL import Image

import jaxca
from jaxca.auto.measuring.belief import Belief
from jaxca.batch.wording import doubts
from jaxca.host.masks import read_mask
from jaxca.runtime import cache

FILTER = "--method", "filter"
RAW_SHAPE = (64, 96)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def paint_mask(path, white=255, shape=(24, 32)):
    Path(path).parent.mkdir(exist_ok=True)
    Image.fromarray(np.full((*shape, 3), white, np.uint8)).save(path)


@pytest.mark.parametrize("destination", [("-o", "out"), ("--in-place",)])
def test_a_mask_among_the_photographs_is_not_corrected(destination, here, capsys):
    make_photos(here / "in", "a.png")
    paint_mask("in/mask.png")
    done = run(capsys, "correct", "in", *destination, "--mask", "in/mask.png", *FILTER)
    assert (done.status, "mask.png" in done.out, "1 corrected" in done.out) == (0, False, True)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (("correct", "--mask", "out/a.png"), "out/a.png"),
        (("correct", "--profile", "out/a.png"), "out/a.png"),
        (("correct", "--params", "out/a.png"), "out/a.png"),
        (("deconvolve", "--psf", "out/a.png"), "out/a.png"),
        (("correct", "--profile", "out/a.html", "--report", "out/a.html"), "out/a.html"),
    ],
)
def test_no_output_replaces_a_file_that_an_option_reads(words, name, here, capsys):
    make_photos(here, "a.png", "out/a.png")
    shutil.copy("out/a.png", "out/a.html")
    before = contents(here)
    done = run(capsys, *words, "a.png", "-o", "out", "--overwrite")
    assert (done.status, name in done.err, "Choose another" in done.err) == (2, True, True)
    assert contents(here) == before


def test_a_raw_file_named_tif_is_never_replaced(here, capsys):
    make_photos(here, "in/a.tif", "in/b.tif", "out/b.tif")
    write_dng(here / "out/a.tif", waves(RAW_SHAPE))
    raw = Path("out/a.tif").read_bytes()
    done = run(capsys, "invert", "in", "-o", "out", "--overwrite")
    assert (done.status, "1 written, 1 failed" in done.out, "raw data" in done.err) == (1, True, True)
    with pytest.raises(ValueError, match="raw data"):
        jaxca.write("out/a.tif", np.zeros((4, 4, 3), np.uint8))
    assert Path("out/a.tif").read_bytes() == raw


@pytest.mark.parametrize(("words", "saved"), [(("--in-place",), "a.bmp"), (("-o", "b.bmp"), "b.bmp")])
def test_what_another_program_saves_meanwhile_stays(words, saved, here, capsys, monkeypatch):
    make_photos(here, "a.bmp", "edit.bmp")
    process, status = Invert.process, os.stat("a.bmp")

    def process_while_saving(task, photo):
        shutil.copy("edit.bmp", saved)
        os.utime(saved, ns=(status.st_atime_ns, status.st_mtime_ns))  # The size is the same, too.
        return process(task, photo)

    monkeypatch.setattr(Invert, "process", process_while_saving)
    done = run(capsys, "invert", "a.bmp", *words)
    assert (done.status, "meanwhile" in done.err) == (1, True)
    assert Path(saved).read_bytes() == Path("edit.bmp").read_bytes()


def test_a_mask_that_is_plainly_a_mistake_costs_no_original(here, capsys):
    make_photos(here / "in", "a.jpg")
    paint_mask("ones.png", white=1)
    before = contents(here)
    done = run(capsys, "correct", "in", "--in-place", "--mask", "ones.png", *FILTER)
    assert (done.status, "Paint it white" in done.err, contents(here)) == (2, True, before)


@pytest.mark.parametrize("format", ["dng", "tiff"])
def test_outputs_beside_their_raw_files_are_not_taken_for_inputs(format, here, capsys):
    words = "correct", ".", "-o", ".", "--format", format, "--demosaic", "libraw", *FILTER
    write_dng(here / "a.nef", waves(RAW_SHAPE))
    assert run(capsys, *words).status == 0
    write_dng(here / "b.nef", waves(RAW_SHAPE))
    assert "1 corrected, 1 skipped" in run(capsys, *words).out
    assert len(contents(here)) == 4


def test_dng_output_corrects_the_jpegs_of_a_mixed_folder_as_jpegs(here, capsys):
    make_photos(here / "in", "a.jpg")
    write_dng(here / "in/a.nef", waves(RAW_SHAPE))
    done = run(capsys, "correct", "in", "-o", "out", "--format", "dng", "--demosaic", "libraw", *FILTER)
    assert (done.status, sorted(contents(here / "out"))) == (0, ["a.dng", "a.jpg"])
    assert done.out.count("not a raw file, so it keeps its format") == 1


def test_a_mask_on_a_raw_file_says_how_it_was_developed(here, capsys):
    write_dng(here / "a.dng", waves(RAW_SHAPE))
    paint_mask("mask.png", shape=RAW_SHAPE)
    assert "by LibRaw" in run(capsys, "correct", "a.dng", "-o", "a.tif", "--mask", "mask.png", *FILTER).out


@pytest.mark.parametrize("words", [("-o", "out"), ("-o", "out", "--no-changed"), ("--in-place",)])
def test_keep_dates(words, here, capsys):
    make_photos(here / "in", "a.png")
    os.utime("in/a.png", ns=(0, date := 1_200_000_000 * 10**9))
    assert run(capsys, "invert", "in", *words, "--keep-dates").status == 0
    assert {path.stat().st_mtime_ns for path in here.rglob("*.png")} == {date}


def test_advice_is_given_only_where_a_second_try_is_possible(here, capsys, monkeypatch):
    faint = {"blur": Belief(0.12, 0.001, 0.1)}
    monkeypatch.setattr("jaxca.batch.wording.doubts", lambda *_, **advice: doubts(faint, **advice))
    Image.fromarray(recorded(magnified(leaves(0, (160, 224)), 2, -2))).save("a.png")
    assert "try --sensitivity high" in run(capsys, "correct", "a.png", "-o", "b.png").out
    line = run(capsys, "correct", "a.png", "--in-place").out
    assert ("too faint" in line, "try --" in line) == (True, False)


def test_a_part_too_small_to_apply_is_not_said_to_be_corrected():
    beliefs, nothing = {"lateral": Belief(0.11, 0.001, 0.1)}, jaxca.Profile(frame=(100, 150))
    assert "corrected by" in doubts(beliefs)["lateral"]
    assert "was left" in doubts(beliefs, nothing)["lateral"]


def test_the_cache_deletes_only_its_own_entries(here, monkeypatch):
    foreign = {"psf.npy": b"mine" * 100, "0" * 64: b"named by its content" * 20}
    for name, data in foreign.items():
        (here / name).write_bytes(data)
        os.utime(name, (1, 1))
    monkeypatch.setattr(cache, "_folder", here)
    monkeypatch.setattr(cache, "MAX_BYTES", 300)
    for age, key in enumerate("ab"):
        cache.store(key, bytes(200))
        os.utime(cache._path(key), (10 + age, 10 + age))
    assert (cache.fetch("a"), cache.fetch("b")) == (None, bytes(200))
    assert foreign.items() <= contents(here).items()


def test_a_mask_is_read_without_a_float_copy_of_the_picture():
    Image.new("RGBA", (500, 6000), (255, 255, 255, 51)).save("mask.png")
    read_mask("mask.png")  # Its imports must not count.
    tracemalloc.start()
    mask = read_mask("mask.png")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(mask, 0.2, atol=1e-3)
    assert peak < 8 * mask.size
