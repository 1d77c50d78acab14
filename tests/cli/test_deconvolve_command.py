"""`jaxca deconvolve` and `jaxca calibrate`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers.blurs import BLIND_SHAPE, SIMPLE_LENS, disc, photographed, psnr, shot, streak
from helpers.commands import run
from helpers.surface import assert_keeps_released_keys
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import jaxca
from jaxca.batch.deconvolve_task import DeconvolveTask
from jaxca.cli.report import show_progress
from jaxca.host.threaded_deconvolution import solve
from jaxca.io.psfs import read_psf, write_psf
from jaxca.restore.deconvolution.problem import pose

pytestmark = pytest.mark.slow

SHAPE = (200, 240)
CENTERED_LENS = np.stack([disc(3.5), disc(1.5), disc(5)], -1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encoded(light):
    light = light.clip(0, 1)
    return np.uint16(
        65535 * np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light) + 0.5
    )


def test_a_known_psf_is_undone_in_linear_light_and_alpha_is_kept(capsys):
    image, truth = shot(SHAPE)
    pixels = np.dstack([encoded(image), encoded(truth[..., 0])])
    jaxca.write("in/display.png", pixels)
    jaxca.write("in/linear.tif", image)
    write_psf("lens.npz", SIMPLE_LENS[None, None], (400, 480))
    done = run(capsys, "deconvolve", "in", "-o", "out", "--psf", "lens.npz")
    display, linear = (jaxca.read(f"out/{name}").pixels for name in ("display.png", "linear.tif"))
    assert done.status == 0
    assert "measured on 480 × 400 pixels, not 240 × 200" in done.out
    assert psnr(linear, truth) > psnr(image, truth) + 10
    assert psnr(display[..., :3] / 65535, encoded(linear) / 65535) > 55
    assert_array_equal(display[..., 3], pixels[..., 3])

    run(capsys, "deconvolve", "in/linear.tif", "-o", "soft.tif", "--psf", "lens.npz", "--smoothing", 300)
    assert psnr(jaxca.read("soft.tif").pixels, truth) < psnr(linear, truth) - 3


def test_blind_deconvolution_improves_an_astigmatic_lens_and_leaves_a_sharp_photograph(capsys):
    image, truth = shot(BLIND_SHAPE, np.dstack([streak(size, size / 3, 30) for size in (7, 4, 9)]))
    exif = Image.Exif()
    exif[34665] = {33437: 2.0}
    Path("in").mkdir()
    Image.fromarray(np.uint8(encoded(truth) >> 8)).save("in/sharp.jpg", quality=95, exif=exif)
    jaxca.write("in/soft.tif", encoded(image))
    done = run(capsys, "deconvolve", "in", "-o", "out", "--json", "--pixel-pitch", 5)
    sharp, soft = sorted(map(json.loads, done.out.splitlines()), key=lambda record: record["input"])
    assert (sharp["status"], soft["status"]) == ("unchanged", "written")
    assert_keeps_released_keys("deconvolve", soft)
    assert Path("out/sharp.jpg").read_bytes() == Path("in/sharp.jpg").read_bytes()
    assert [(r["figures"]["f_number"], r["figures"]["pixel_pitch"]) for r in (sharp, soft)] == [
        (2, 5),
        (2.8, 5),
    ]
    figures, sizes = soft["figures"], np.array([7, 4, 9])
    assert_allclose(figures["blur_radius"], 0.7 * sizes, rtol=0.15)  # The mean over all directions.
    # A ray strays by 2Nλ times the wavefront's slope. The round PSF's rays fill a disc of the ellipse's area.
    height = np.sqrt(np.linspace(0, 1, 200))[:, None]
    slopes = 2 * height * figures["defocus"] + 4 * height**3 * figures["spherical"]
    rays = 2 * 2.8 * np.array([0.61, 0.54, 0.465]) / 5 * slopes
    assert_allclose(np.sqrt(2 * np.mean(rays**2, 0)), sizes / 3**0.5, rtol=0.15)
    before, after = (jaxca.read(f"{folder}/soft.tif").pixels / 65535 for folder in ("in", "out"))
    assert psnr(after, encoded(truth) / 65535) > psnr(before, encoded(truth) / 65535) + 5


def test_threads_give_the_result_of_the_pure_function_and_report_progress():
    image, grid = shot((80, 150))[0][..., :1], np.broadcast_to(disc(3)[..., None], (2, 3, 15, 15, 1))
    shares = []
    threaded = solve(pose(image, grid, None, 1.0, 1.0), "gradient", shares.append)
    assert psnr(threaded, jaxca.deconvolve(image, grid)) > 70
    assert shares == [1 / 6] * 6


def test_the_task_can_travel_to_a_cluster():
    task = DeconvolveTask(None, "shearlet", 0.01, 1.0, 1.0, None, None, None, show_progress)
    assert pickle.loads(pickle.dumps(task)) == task


def test_the_printed_target_calibrates_a_lens(capsys, rng):
    assert run(capsys, "calibrate", "--target", "target.png").status == 0
    target = np.asarray(Image.open("target.png"))[:640, :960].reshape(160, 4, 240, 4).mean((1, 3)) / 255
    jaxca.write("open.tif", encoded(photographed(target, CENTERED_LENS, rng, motion=(0, 1, 2))))
    jaxca.write("stopped.tif", encoded(photographed(target, np.dstack([disc(0.5)] * 3), rng)))
    done = run(capsys, "calibrate", "open.tif", "stopped.tif", "-o", "lens.npz")
    grid, frame = read_psf("lens.npz")
    assert (done.status, frame) == (0, (184, 264))
    assert "3 × 2 PSFs" in done.out
    assert_allclose((grid**2).sum((2, 3)).mean((0, 1)), (CENTERED_LENS**2).sum((0, 1)), rtol=0.15)

    jaxca.write("scene.tif", shot((184, 264))[0])
    failed = run(capsys, "calibrate", "scene.tif", "stopped.tif", "-o", "other.npz")
    assert failed.status == 1
    assert failed.err.startswith("Error: scene.tif: the target was not found.")
    assert not Path("other.npz").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("deconvolve a.tif -o b.tif --psf missing.npz", "missing.npz: cannot be read"),
        ("deconvolve a.tif -o b.tif --psf two.npy", "two.npy: the PSF has 2 channels"),
        ("deconvolve a.tif -o b.tif --psf two.npy --f-number 2", "--psf already gives"),
        ("deconvolve a.tif -o b.tif --noise -1", "noise is -1"),
        ("deconvolve a.tif -o b.tif --wavelengths 0.6 0.5 0.4", "--wavelengths is 0.6"),
        ("calibrate a.tif -o lens.npz", "two photographs"),
        ("calibrate a.tif a.tif -o lens.npz", "given twice"),
        ("calibrate a.tif c.tif -o lens.json", ".npz"),
        ("calibrate --target target.jpg", ".png or .tif"),
        ("calibrate --target a.tif", "--overwrite"),
    ],
)
def test_wrong_usage_gets_one_line_and_writes_nothing(capsys, arguments, message):
    jaxca.write("a.tif", np.zeros((8, 8, 3), np.uint8))
    np.save("two.npy", np.ones((3, 3, 2)))
    done = run(capsys, *arguments.split())
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "two.npy"]
