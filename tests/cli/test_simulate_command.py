import json

import numpy as np
import pytest
from helpers.commands import run
from helpers.pictures import fringed, quantized
from helpers.surface import assert_keeps_released_keys
from numpy.testing import assert_allclose, assert_array_equal

import jaxca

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


def test_a_frame_too_large_for_the_memory_fails_with_the_remedy(capsys, monkeypatch):
    monkeypatch.setattr("jaxca.batch.simulate_task._BYTES_PER_PIXEL", 10**12)
    jaxca.write("a.png", quantized(GRAY))
    done = run(capsys, "simulate", "a.png", "-o", "b.png")
    assert (done.status, "Crop or shrink" in done.err) == (1, True)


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
