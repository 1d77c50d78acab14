"""What every batch command promises about files, shown with one that inverts them."""

import contextlib
import json
import os
import pty
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers.commands import contents, environment, make_photos, run, start
from helpers.files import camera_exif, coded, picture
from PIL import Image

import jaxca
from jaxca.io.containers import png
from jaxca.io.photo import Encoded


@pytest.fixture
def photos(tmp_path):
    return make_photos(tmp_path / "in", "a.jpg", "[bold]é 写真.png", "sub/c.tif", "d.bmp", "e.webp")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_a_batch_mirrors_its_input_and_a_second_run_skips_it(capsys, photos, out):
    originals = contents(photos)
    status, lines, problems = run(capsys, "invert", photos, "-o", out)
    assert (status, problems) == (0, "")
    assert f"written   {photos}/[bold]é 写真.png -> {out}/[bold]é 写真.png: inverted\n" in lines
    assert lines.endswith(": 5 written.\n")
    assert contents(out).keys() == originals.keys()
    np.testing.assert_array_equal(Image.open(out / "sub/c.tif"), ~np.array(Image.open(photos / "sub/c.tif")))

    (out / "a.jpg").write_bytes(b"mine")
    status, lines, _ = run(capsys, "invert", photos, "-o", out)
    assert (status, (out / "a.jpg").read_bytes()) == (0, b"mine")
    assert lines.endswith(": 5 skipped.\n")
    assert run(capsys, "invert", photos, "-o", out, "--overwrite", "--quiet") == (0, "", "")
    assert jaxca.read(out / "a.jpg").format == "jpeg"
    assert contents(photos) == originals


def test_in_place_never_works_on_a_file_twice(capsys, photos):
    make_photos(photos, "f.avif")
    jaxca.write(photos / "g.heic", picture())
    originals = contents(photos)
    assert run(capsys, "invert", photos, "--in-place").out.endswith(": 7 written.\n")
    once = contents(photos)
    assert once.keys() == originals.keys()
    assert all(once[name] != originals[name] for name in once)
    assert run(capsys, "invert", photos, "--in-place", "--overwrite").out.endswith(": 7 skipped.\n")
    assert contents(photos) == once


def test_in_place_refuses_what_it_cannot_keep_whole_or_may_not_write(capsys, tmp_path, monkeypatch):
    make_photos(tmp_path, "a.png", "b.jpg")
    (tmp_path / "b.jpg").chmod(0o444)
    originals = contents(tmp_path)
    monkeypatch.setattr(png, "encode", lambda photo, quality: Encoded(b"", ("the treasure",)))
    status, _, problems = run(capsys, "invert", tmp_path, "--in-place")
    assert (status, contents(tmp_path)) == (1, originals)
    assert "a.png: replacing it would lose the treasure. Use -o" in problems
    assert "b.jpg: the file is write-protected" in problems


def test_gray_animated_and_faultless_files_are_copied_exactly(capsys, tmp_path, out):
    folder = make_photos(tmp_path / "in", "sharp.jpg")
    (folder / "gray.jpg").write_bytes(coded(picture(channels=1), "JPEG"))
    frames = [Image.fromarray(picture(seed=1))]
    (folder / "film.png").write_bytes(coded(picture(), "PNG", save_all=True, append_images=frames))
    status, lines, _ = run(capsys, "invert", folder, "-o", out, "--no-changed")
    assert (status, contents(out)) == (0, contents(folder))
    assert "gray.jpg: a gray image has no color fringes" in lines
    assert "film.png: an animation is kept whole" in lines


def test_bad_files_fail_alone_with_one_line_each(capsys, photos, out):
    good = contents(photos)
    (photos / "cut.jpg").write_bytes(good["a.jpg"][:-30])
    (photos / "em\npty.png").touch()
    (photos / "text.tif").write_text("no picture")
    (photos / "dangling.jpg").symlink_to("nowhere")
    status, lines, problems = run(capsys, "invert", photos, "-o", out)
    assert (status, contents(out).keys()) == (1, good.keys())
    assert lines.endswith(": 5 written, 4 failed.\n")
    causes = [
        "cut.jpg: the JPEG is truncated",
        "dangling.jpg: cannot be read",
        r"em\npty.png: the file is empty",
        "text.tif: the content is not",
    ]
    for line, cause in zip(sorted(problems.splitlines()), causes, strict=True):
        assert line.startswith(f"failed    {photos}/{cause}")


def test_the_limit_on_size_can_be_set(capsys, photos, out):
    status, _, problems = run(capsys, "invert", photos / "a.jpg", "-o", out, "--max-megapixels", "0.0005")
    assert status == 1
    assert "declares 32 × 24 pixels" in problems


def test_json_is_one_record_per_file_and_nothing_else(capsys, photos, out):
    odd_name = os.fsdecode(b"caf\xe9.jpg")
    (photos / odd_name).touch()
    status, lines, _ = run(capsys, "invert", photos, "-o", out, "--json", "--encoding", "linear")
    records = {Path(one["input"]).name: one for one in map(json.loads, lines.splitlines())}
    assert (status, len(records), records[odd_name]["status"]) == (1, 6, "failed")
    figures = {"mean": np.mean(Image.open(photos / "d.bmp")), "encoding": "linear", "none": [None]}
    assert (records["d.bmp"]["figures"], records["d.bmp"]["output"]) == (figures, str(out / "d.bmp"))
    stored = json.loads((Path(__file__).parents[1] / "data/record-1.json").read_text())
    assert records["d.bmp"]["format"] == stored["format"]
    assert {key: type(value) for key, value in records["d.bmp"].items()} == {
        key: type(value) for key, value in stored.items()
    }


def test_a_dry_run_writes_nothing(capsys, photos, out):
    originals = contents(photos)
    assert run(capsys, "invert", photos, "-o", out, "--dry-run").out.endswith(": 5 planned.\n")
    assert run(capsys, "invert", photos, "--in-place", "--dry-run").out.endswith(": 5 planned.\n")
    assert (out.exists(), contents(photos)) == (False, originals)


def test_format_and_quality_convert_and_losses_are_named_even_when_quiet(capsys, tmp_path, out):
    (tmp_path / "a.png").write_bytes(coded(picture(channels=4), "PNG", exif=camera_exif()))
    result = run(capsys, "invert", tmp_path / "a.png", "-o", out, "--format", "JPG", "--quality", 50, "-q")
    assert result == (0, "", f"warning   {tmp_path}/a.png: left out the alpha channel\n")
    with Image.open(out / "a.jpg") as image:
        assert (image.quantization[0][0], image.getexif()[274]) == (16, 6)  # Annex K's table is quality 50.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "No output"),
        ("-o OUT --in-place", "exclude each other"),
        ("--in-place --format png", "keeps each file's format"),
        ("-o OUT --format gif", "Unknown format"),
        ("-o OUT --quality 101", "1 to 100"),
        ("-o OUT --format png --quality 90", "lossless"),
        ("-o OUT --max-megapixels nan", "above 0"),
        ("-o OUT --pause -1", "pause is negative"),
    ],
)
def test_wrong_usage_is_one_line_before_any_work(capsys, photos, out, options, message):
    (photos / "0.png").write_bytes(coded(picture(channels=1), "PNG"))  # Even a plain copy must wait.
    status, lines, problems = run(
        capsys, "invert", photos, *(out if word == "OUT" else word for word in options.split())
    )
    assert (status, lines, problems.count("\n"), out.exists()) == (2, "", 1, False)
    assert message in problems


@pytest.mark.parametrize("how", [] if os.name == "nt" else [signal.SIGINT, signal.SIGKILL])
def test_after_an_interruption_the_same_command_finishes_the_rest(capsys, tmp_path, out, how):
    folder = make_photos(tmp_path / "in", *(f"{number}.png" for number in range(30)))
    process = start("invert", folder, "-o", out, "--pause", 0.3)
    process.stdout.readline()
    process.send_signal(how)
    problems = process.communicate()[1]
    if how == signal.SIGINT:
        assert (process.returncode, problems.count("\n")) == (130, 1)
    assert 0 < len(list(out.glob("*.png"))) < 30
    assert run(capsys, "invert", folder, "-o", out).status == 0
    assert run(capsys, "invert", folder, "-o", tmp_path / "whole").status == 0
    assert contents(out) == contents(tmp_path / "whole")


def test_a_full_disk_fails_the_large_file_and_leaves_no_part_of_it(tmp_path, out):
    folder = make_photos(make_photos(tmp_path / "in", "small.jpg"), "large.jpg", shape=(600, 800))
    process = start(
        "invert", folder, "-o", out, first="resource.setrlimit(resource.RLIMIT_FSIZE, (20_000,) * 2)"
    )
    problems = process.communicate()[1]
    assert (process.returncode, list(contents(out))) == (1, ["small.jpg"])
    assert "large.jpg: cannot be written" in problems


def test_a_terminal_gets_a_bar_with_the_time_left_and_plain_names(photos, out):
    screen, terminal = pty.openpty()
    on_terminal = {"stdout": terminal, "stderr": terminal, "env": environment() | {"TERM": "xterm"}}
    process = start("invert", photos, "-o", out, "--pause", 0.7, **on_terminal)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # That is how a terminal ends.
        while piece := os.read(screen, 4096):
            shown += piece
    os.close(screen)
    assert process.wait() == 0
    assert b" left" in shown
    assert "[bold]é 写真.png: inverted" in shown.decode()


def test_on_windows_a_pattern_arrives_unexpanded(tmp_path):
    make_photos(tmp_path, "2024/may/a.png", "2024/june/a.png")
    on_windows = (
        "import os, types, typer.core as c; c.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'})"
    )
    process = start("invert", "2024/**/*.png", "-o", "out/", first=on_windows, cwd=tmp_path)
    process.communicate()
    assert set(contents(tmp_path / "out")) == {"may/a.png", "june/a.png"}
