import json
from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers.commands import run
from helpers.pictures import fringed, quantized
from helpers.surface import assert_keeps_released_keys
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca.batch import simulate_task
from jaxca.io.photo import Photo
from jaxca.optics.lens import as_arrays

pytestmark = pytest.mark.slow

GRAY = fringed((96, 96))[..., [1, 1, 1]]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_options_describe_the_lens_and_depth_and_alpha_are_kept(capsys):
    pixels = quantized(np.dstack([GRAY, GRAY[::-1, :, 0]]), np.uint16)
    jaxca.write("a.png", pixels)
    assert run(capsys, "simulate", "a.png", "-o", "b.png", "--lateral", 2, -1, "--defocus", 0, 3).status == 0
    written = jaxca.read("b.png").pixels
    expected = jaxca.simulate(GRAY, jaxca.Lens(lateral=(2, -1), defocus=(0, 0, 3)), 0)
    assert_allclose(written[..., :3] / 65535, expected, atol=1e-4)
    assert_array_equal(written[..., 3], pixels[..., 3])


def test_a_linear_file_stays_linear(capsys):
    jaxca.write("a.tif", 0.5 * GRAY)
    assert run(capsys, "simulate", "a.tif", "-o", "b.tif", "--defocus", 3, 3).status == 0
    written = jaxca.read("b.tif").pixels
    assert_allclose(written[..., 1], 0.5 * GRAY[..., 1], atol=1e-5)
    assert written[..., 0].mean() == pytest.approx(0.5 * GRAY.mean(), rel=0.005)


def test_pairs_share_a_lens_that_differs_from_file_to_file(capsys, tmp_path):
    jaxca.write("in/a.bmp", quantized(GRAY))
    jaxca.write("in/b.bmp", quantized(GRAY[::-1]))
    (tmp_path / "in/broken.jpg").write_text("no picture")
    done = run(capsys, "simulate", "in", "-o", "out", "--pairs", "--json")
    records = {record["output"]: record for record in map(json.loads, done.out.splitlines())}
    assert_keeps_released_keys("simulate", records["out/observed/a.png"])
    a, b, true_a = (
        records[f"out/{name}.png"]["figures"]["lens"] for name in ("observed/a", "observed/b", "truth/a")
    )
    assert done.status == 1
    assert a["center"] == true_a["center"] != b["center"]
    assert (true_a["lateral"], true_a["noise"]) == ([0, 0], 0)
    colors = [
        np.ptp(jaxca.read(f"out/{part}/a.png").pixels, axis=-1).mean() for part in ("observed", "truth")
    ]
    assert colors[0] > colors[1]


def test_a_frame_in_windows_is_the_whole_frame(monkeypatch):
    monkeypatch.setattr("jaxca.batch.simulate_task._WINDOW", 256)
    scene = np.tile(fringed((96, 96)), (4, 4, 1))[:301, :330].astype(np.float32)
    optics = {
        "lateral": (3, -2),
        "cubic": (0.5, 0),
        "center": (0.1, -0.1),
        "defocus": (1, 0, -2),
        "depth_blur": 3,
    }
    lens = jaxca.Lens(
        **optics, glow=(0.2, 0, 0.3), glow_radius=12, headroom=2, bayer=1, sharpening=0.5, subsampling=1
    )
    lens = as_arrays(lens)
    tiled = simulate_task._photograph(Photo(scene, "srgb"), lens, jax.random.key(1))
    assert_allclose(tiled, jaxca.simulate(scene, lens, 1), atol=2e-3)
    flat = Photo(np.full_like(scene, 0.5), "srgb")
    noisy = simulate_task._photograph(flat, as_arrays(replace(lens, noise=0.02)), jax.random.key(1))
    assert abs(np.corrcoef(noisy[:100, :100].ravel(), noisy[46:146, :100].ravel())[0, 1]) < 0.05


@pytest.mark.parametrize("margin", [12, 78, 170])
def test_windows_cover_each_side_once_and_keep_their_distance_from_a_cut(margin):
    for side in (1, 1152, 1153, 1154, 2047, 4000, 6001):
        windows = list(simulate_task._windows(side, margin))
        assert [index for window, kept in windows for index in range(side)[window][kept]] == list(range(side))
        for window, kept in windows:
            assert (window.start % 2, window.stop - window.start <= 1280) == (0, True)
            assert kept.start >= margin or window.start == 0
            assert window.stop - window.start - kept.stop >= margin or window.stop == side


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out", "--defocus", 99, 0], "from 0 to 32"),
        (["-o", "out", "--noise", "nan"], "--noise is nan"),
        (["--pairs", "--in-place"], "Give -o FOLDER"),
        (["--pairs", "-o", "in/pairs"], "inside the input"),
    ],
)
def test_wrong_usage_is_refused(capsys, arguments, message):
    jaxca.write("in/a.png", quantized(GRAY))
    done = run(capsys, "simulate", "in", *arguments)
    assert done.status == 2
    assert message in done.err
