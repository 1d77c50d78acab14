"""What a release offered stays: its names, parameters, methods, commands, flags and pickles."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers.commands import run
from helpers.raw_files import waves
from helpers.surface import DATA, current_surface, losses
from numpy.testing import assert_array_equal

import jaxca
from jaxca.batch.held_profiles import recall

ROOT = Path(__file__).parent.parent
EITHER, KEYWORD = "positional or keyword", "keyword-only"
A, B, C = ["a", EITHER, None], ["b", EITHER, "1"], ["c", KEYWORD, "2"]


@pytest.mark.parametrize("path", sorted(DATA.glob("surface-*.json")), ids=lambda path: path.stem)
def test_nothing_released_is_lost(path):
    assert losses(json.loads(path.read_text()), current_surface()) == []


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        ({"f": [A, B, C], "g": []}, True),
        ({"f": [A, B, ["new", EITHER, "0"], ["too", KEYWORD, "0"], C]}, True),
        ({}, False),
        ({"f": [A, B]}, False),
        ({"f": [B, A, C]}, False),
        ({"f": [A, ["new", EITHER, "0"], B, C]}, False),
        ({"f": [A, ["b", EITHER, "5"], C]}, False),
        ({"f": [A, ["b", KEYWORD, "1"], C]}, False),
        ({"f": [A, B, C, ["new", KEYWORD, None]]}, False),
    ],
)
def test_additions_pass_and_anything_else_fails(later, is_compatible):
    assert (not losses({"f": [A, B, C]}, later)) == is_compatible


@pytest.fixture(
    scope="module",
    params=[("c7f44f4", "profile-1.json"), ("cb91341", "profile-2.json"), ("12f32ac", "profile-2.json")],
)
def pickled(request):
    commit, profile = request.param
    return pickle.loads((DATA / f"types-{commit}.pickle").read_bytes()) | {"profile_file": DATA / profile}


def test_released_pickles_load_whole_and_are_pytrees(pickled):
    params = jaxca.Params(0.02, 1.3, 0.2, 0.4, 1.6, 0.8, 0.3, -0.6, 1.5, 0.1)
    fresh = {
        "params": params,
        "lens": jaxca.Lens(lateral=(2.0, -1.5), noise=0.01),
        "profile": jaxca.Profile.load(pickled["profile_file"]),
    }
    for name, expected in fresh.items():
        assert type(pickled[name]) is type(expected)
        same = jax.tree.map(lambda a, b: np.allclose(a, b, rtol=1e-6, atol=0), pickled[name], expected)
        assert jax.tree.all(same)
    assert jax.tree.map(lambda leaf: leaf, pickled["preset"]) == jaxca.Preset(params, (5, 3), "mine")
    assert pickled["tuning"].params == params


def test_released_pickles_of_photographs_can_be_written(pickled, tmp_path):
    for suffix, photo in pickled["photos"].items():
        jaxca.write(tmp_path / f"a.{suffix}", photo)
        assert jaxca.read(tmp_path / f"a.{suffix}").pixels.shape == (16, 16, 3)
    assert_array_equal(jaxca.read(tmp_path / "a.png").pixels, pickled["photos"]["png"].pixels)


def test_a_released_linear_dng_develops_to_its_scene():
    developed = jaxca.read(DATA / "linear-cb91341.dng", demosaic="libraw").pixels / 65535
    assert np.corrcoef(developed[..., 1].ravel(), waves((32, 48))[..., 1].ravel())[0, 1] > 0.9


def test_a_released_pool_file_still_steers_its_originals(tmp_path):
    shutil.copy(DATA / "pool-1.json", tmp_path / f".jaxca-pool-{'0' * 16}.json")
    (original := tmp_path / "a.jpg").write_bytes(b"original")
    os.utime(original, ns=(10**18, 10**18))
    ((profile, *rest),) = recall([original])
    assert rest == [3, 0.6, {os.path.realpath(original)}]
    assert np.allclose(
        profile.lateral, jaxca.Profile.load(DATA / "profile-2.json").lateral, rtol=1e-6, atol=0
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_review_page_keeps_its_rows(tmp_path, capsys, version):
    shutil.copytree(DATA / f"review-{version}", tmp_path, dirs_exist_ok=True)
    (row,), (crop,) = (list(tmp_path.glob(f"review_files/*{end}")) for end in (".json", "-before.thm"))
    before, (_, date) = crop.read_bytes(), json.loads(row.read_text())["stamps"][0]
    os.utime(tmp_path / "a.png", ns=(date, date))  # Git keeps no dates.
    assert run(capsys, "correct", tmp_path, "--in-place", "--report", tmp_path / "review.html").status == 0
    assert "false color filter" in (tmp_path / "review.html").read_text()
    assert [path.read_bytes() for path in tmp_path.glob("review_files/*-before.thm")] == [before]


def test_help_needs_no_jax_and_the_library_changes_no_setting():
    script = """
import contextlib, sys, jaxca
from jaxca.cli.main import app, main
for words in [[], *([command.name] for command in app.registered_commands)]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
[getattr(jaxca, name) for name in jaxca.__all__]
assert before.items() <= dict(jax.config.values).items()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Usage: jaxca demo" in result.stdout
