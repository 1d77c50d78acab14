import json
import struct

import numpy as np
import pytest
import tifffile
from helpers.commands import contents, interrupted_at, run
from helpers.drawing import leaves, magnified, psnr, recorded
from PIL import Image

import jaxca
from jaxca.io.provenance import Gear, gear_of, lens_code_of

pytestmark = pytest.mark.slow

SHAPE = (160, 224)


def exif(model, focal=18, f_number=5.6):
    tags = Image.Exif()
    tags[271], tags[272] = "Example Corp.", model
    tags.get_ifd(34665).update({37386: float(focal), 33437: f_number, 42036: "Zoom"})
    return tags


def shoot(path, seed, shift, tags=None, contrast=1.0):
    scene = 0.2 + contrast * (leaves(seed, SHAPE) - 0.2)
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(recorded(magnified(scene, shift, -shift), 0.003, seed)).save(path, exif=tags or b"")
    return recorded(scene)


@pytest.fixture
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(3):
        shoot(tmp_path / f"in/a{seed}.png", seed, 2, exif("A"), contrast=1 if seed else 0.01)
    shoot(tmp_path / "in/b.png", 3, -1.5, exif("A", focal=55))
    shoot(tmp_path / "in/plain.png", 4, 1)
    return tmp_path / "in"


def test_the_gear_is_read_from_exif():
    block = exif("C 1").tobytes().removeprefix(b"Exif\0\0")
    assert gear_of(block) == Gear("Example Corp. C 1", "Zoom at 18 mm", "f/5.6")
    assert gear_of(None) == gear_of(block[:9]) == Gear()


def test_each_group_is_corrected_alike_and_resuming_changes_no_pixel(photos, capsys):
    done = run(capsys, "correct", photos, "-o", "out", "--pool", "--json")
    records = sorted(map(json.loads, done.out.splitlines()), key=lambda record: record["input"])
    shifts = [record["figures"]["lateral"]["shift_px"] for record in records]
    assert shifts[0] == shifts[1] == shifts[2]
    assert np.allclose(shifts[2:], [(2, -2), (-1.5, 1.5), (1, -1)], atol=0.15)
    assert psnr(np.asarray(Image.open("out/a1.png")), recorded(leaves(1, SHAPE))) > 44

    whole = contents(photos.parent / "out")
    (photos.parent / "out/a2.png").unlink()
    assert "1 corrected, 4 skipped" in run(capsys, "correct", photos, "-o", "out", "--pool").out
    assert contents(photos.parent / "out") == whole

    # In place, the first run stops after some files of a group have lost their fringes.
    with interrupted_at("a1.png"):
        assert run(capsys, "correct", photos, "--in-place", "--pool").status == 130
    assert any(name.startswith(".jaxca-pool") for name in contents(photos))
    assert run(capsys, "correct", photos, "--in-place", "--pool").status == 0
    assert contents(photos) == whole


def test_measuring_a_mixed_folder_names_the_groups(photos, capsys):
    done = run(capsys, "measure", photos, "-o", "lens.json")
    assert done.status == 2
    assert all(words in done.err for words in ("18 mm: ", "a0.png and 2 more", "55 mm: ", "--pool"))
    assert not (photos.parent / "lens.json").exists()


def test_a_profile_warns_on_another_lens(photos, capsys):
    assert run(capsys, "measure", "in/a*.png", "-o", "lens.json").status == 0
    assert jaxca.Profile.load("lens.json").camera == "Example Corp. A"
    done = run(capsys, "correct", photos, "-o", "out", "--profile", "lens.json", "--quiet")
    (warning,) = done.err.splitlines()
    assert all(words in warning for words in ("b.png", "at 18 mm", "at 55 mm"))


def shifts_of(done):
    records = sorted(map(json.loads, done.out.splitlines()), key=lambda record: record["input"])
    return [record["figures"]["lateral"]["shift_px"][0] for record in records if record["figures"]]


@pytest.mark.parametrize("shifts", [(2, -2), (2, 2, 0, 2), (0, 0, 1.5), (1, 1, 3)])
def test_files_that_share_only_a_size_each_keep_their_own_lens(shifts, tmp_path, capsys):
    for seed, shift in enumerate(shifts):
        shoot(tmp_path / f"in/{seed}.png", seed, shift)
    done = run(capsys, "correct", tmp_path / "in", "-o", tmp_path / "out", "--pool", "--json")
    assert np.allclose(shifts_of(done), shifts, atol=0.2)
    assert done.out.count("left out of the pool") == sum(shifts.count(shift) == 1 for shift in shifts)


def test_a_file_beyond_the_measured_ones_is_checked_too(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("jaxca.batch.series._SAMPLE", 2)
    for seed, shift in enumerate((2, -2, 2)):
        shoot(tmp_path / f"in/{seed}.png", seed, shift)
    done = run(capsys, "correct", tmp_path / "in", "-o", tmp_path / "out", "--pool", "--json")
    assert np.allclose(shifts_of(done), (2, -2, 2), atol=0.2)


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_held_profile_steers_no_later_batch(is_interrupted, tmp_path, capsys):
    for seed in range(3):
        shoot(tmp_path / f"{seed}.png", seed, 2)
    (tmp_path / "bad.png").touch()
    with interrupted_at("2.png" if is_interrupted else None):
        run(capsys, "correct", tmp_path, "--in-place", "--pool")
    assert bool(list(tmp_path.glob(".jaxca-pool*"))) == is_interrupted
    truth = shoot(tmp_path / "2.png", 2, -2)  # Under the name that the profile was held for.
    run(capsys, "correct", tmp_path, "--in-place", "--pool")
    assert psnr(np.asarray(Image.open(tmp_path / "2.png")), truth) > 42
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("words", [("correct", "--pool", "-o", "out"), ("measure", "-o", "lens.json")])
def test_gray_and_non_finite_files_fail_or_are_copied_alone(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    light = np.float32(magnified(leaves(0, SHAPE), 2, -2))
    tifffile.imwrite("in/good.tif", light, photometric="rgb")
    tifffile.imwrite("in/gray.tif", light[..., 0])
    light[50, 50] = np.nan
    tifffile.imwrite("in/nan.tif", light, photometric="rgb")
    done = run(capsys, words[0], "in", *words[1:])
    assert (done.status, "nan.tif: The image holds NaN" in done.err) == (1, True)
    assert ("gray.tif: a gray image" in done.out + done.err, "shift red +" in done.out) == (True, True)


def with_nikon_note(shortest, longest):
    """The note holds a TIFF of its own, with the lens's focal range and apertures as four rationals."""
    lens = struct.pack(">8I", shortest, 1, longest, 1, 35, 10, 56, 10)
    tags = Image.Exif()
    tags[271], tags[272] = "NIKON CORPORATION", "NIKON D40"
    note = b"Nikon\0\2\x10\0\0MM\0*" + struct.pack(">IHHHIII", 8, 1, 0x84, 5, 4, 26, 0) + lens
    tags.get_ifd(34665).update({37386: 55.0, 37500: note})
    return tags


def test_lenses_without_a_name_are_told_apart_by_their_maker_notes(tmp_path, capsys):
    notes = [with_nikon_note(18, 55), with_nikon_note(18, 55), with_nikon_note(55, 200)]
    codes = [lens_code_of(tags.tobytes().removeprefix(b"Exif\0\0")) for tags in notes]
    assert "" != codes[0] == codes[1] != codes[2]
    assert lens_code_of(None) == lens_code_of(exif("A").tobytes()[6:]) == ""
    for seed, tags in enumerate(notes):
        shoot(tmp_path / f"in/{seed}.png", seed, 2, tags)
    done = run(capsys, "correct", tmp_path / "in", "-o", tmp_path / "out", "--pool")
    assert (done.out.count("measured on 2 files"), done.out.count("no other file")) == (2, 1)
    assert run(capsys, "measure", tmp_path / "in").status == 2
