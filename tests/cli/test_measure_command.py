import json
import re

import numpy as np
import pytest
from helpers.drawing import leaves, magnified, psnr, recorded
from helpers.surface import assert_keeps_released_keys
from PIL import Image

import jaxca
from jaxca.cli.main import main

pytestmark = pytest.mark.slow


def run(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code


@pytest.fixture
def photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "photos").mkdir()
    for seed in range(2):
        Image.fromarray(recorded(magnified(leaves(seed), 2, -3))).save(f"photos/{seed}.png")
    return tmp_path / "photos"


def test_a_measured_profile_corrects_a_batch(photos, capsys):
    assert run("measure", photos, "-o", "lens.json", "--plot", "lens.png", "--json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["lateral"]["shift_px"] == pytest.approx([2, -3], abs=0.15)
    assert_keeps_released_keys("measure", figures)
    assert not figures["blur"]["found"]
    assert Image.open("lens.png").size == (1100, 330)
    assert run("correct", photos, "-o", "out", "--profile", "lens.json", "--json") == 0
    assert_keeps_released_keys("correct", json.loads(capsys.readouterr().out.splitlines()[0]))
    assert psnr(np.asarray(Image.open("out/1.png")), recorded(leaves(1))) > 45


def test_a_bad_file_fails_alone(photos, capsys):
    (photos / "broken.jpg").write_bytes(b"")
    Image.new("RGB", (50, 50)).save(photos / "square.png")
    assert run("measure", photos, "-o", "lens.xml", "--focal", 24) == 1
    printed = capsys.readouterr()
    assert "broken.jpg" in printed.err
    assert "square.png" in printed.err
    assert "blur:    none" in printed.out
    assert run("measure", "--profile", "lens.xml", "-o", "lens.json") == 0
    assert jaxca.Profile.load("lens.json").lateral[1].sum() == pytest.approx(-3 / 240, rel=0.05)


def test_a_clean_photograph_is_copied_and_unused_settings_are_mentioned(photos, capsys):
    Image.fromarray(recorded(leaves(3))).save("clean.jpg", quality=95)
    assert run("correct", "clean.jpg", "-o", "out.jpg", "--radii", 7, 7) == 0
    assert (photos.parent / "out.jpg").read_bytes() == (photos.parent / "clean.jpg").read_bytes()
    assert "settings were not used" in "".join(capsys.readouterr())


@pytest.mark.parametrize("arguments", [[], ["photos", "-o", "lens.txt"], ["--profile", "missing.json"]])
def test_wrong_usage_exits_with_2(arguments, photos):
    assert run("measure", *arguments) == 2


def test_the_demo_writes_its_picture_and_says_where(photos, capsys):
    assert run("demo") == 0
    printed = capsys.readouterr().out
    before, after = (float(word) for word in re.findall(r"([\d.]+) (?:before|after)", printed))
    assert after < before / 3
    assert str(photos.parent / "jaxca-demo.png") in printed
    assert Image.open("jaxca-demo.png").width > 600
