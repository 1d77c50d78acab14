import json

import numpy as np
import pytest
from helpers.commands import contents, run
from helpers.drawing import leaves, magnified, psnr, recorded
from PIL import Image

import jaxca
from jaxca.io.provenance import Gear, gear_of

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
    assert "1 written, 4 skipped" in run(capsys, "correct", photos, "-o", "out", "--pool").out
    assert contents(photos.parent / "out") == whole

    # In place, the first run fails on one file of a group, after the others have lost their fringes.
    (photos / "a1.png").chmod(0o444)
    assert run(capsys, "correct", photos, "--in-place", "--pool").status == 1
    (photos / "a1.png").chmod(0o644)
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
