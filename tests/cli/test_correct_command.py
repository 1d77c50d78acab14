import os
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
import tifffile
from helpers.commands import contents, make_photos, run
from helpers.pictures import fringed, quantized
from PIL import Image

import jaxca


def test_help_and_version_need_no_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxca"]
    shown = subprocess.run([*command, "correct", "--help"], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert "jax" not in imported
    assert all(flag in shown.stdout for flag in ("--method", "--scales", "--in-place", "--cluster"))
    assert (
        subprocess.check_output([sys.executable, "-m", "jaxca", "--version"], text=True)
        == f"jaxca {version('jaxca')}\n"
    )


def test_files_get_the_librarys_correction_and_other_sizes_compile_nothing(capsys, tmp_path, caplog):
    import jax

    options = ("--method", "filter", "--strength", 0.5)
    pictures = {f"{width}.png": quantized(fringed((50, width))) for width in (60, 9, 700)}
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(tmp_path / name)
    assert run(capsys, "correct", tmp_path / "60.png", "-o", tmp_path / "out", *options).status == 0
    with jax.log_compiles():
        assert run(capsys, "correct", tmp_path, "-o", tmp_path / "out", *options).status == 0
    assert "Compiling" not in caplog.text
    for name, pixels in pictures.items():
        expected = jaxca.correct(pixels, method="filter", strength=0.5)
        assert (expected != pixels).any()
        np.testing.assert_array_equal(Image.open(tmp_path / "out" / name), expected)


@pytest.mark.slow
def test_a_second_run_of_the_default_method_compiles_nothing(tmp_path):
    Image.fromarray(quantized(fringed((96, 128)))).save(tmp_path / "a.png")
    command = [sys.executable, "-m", "jaxca", "correct", "a.png", "-o", "b.png", "--overwrite"]
    environment = os.environ | {"JAX_LOG_COMPILES": "1", "JAXCA_CACHE": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr


def test_a_linear_file_gets_the_correction_of_its_srgb_twin(capsys, tmp_path):
    def decode(encoded):
        return np.where(encoded > 0.04045, ((np.abs(encoded) + 0.055) / 1.055) ** 2.4, encoded / 12.92)

    encoded = fringed((50, 60))
    tifffile.imwrite(tmp_path / "linear.tif", decode(encoded), photometric="rgb")
    tifffile.imwrite(tmp_path / "srgb.tif", encoded, photometric="rgb")
    common = ("-o", tmp_path / "out", "--method", "filter")
    assert run(capsys, "correct", tmp_path / "linear.tif", *common).status == 0
    assert run(capsys, "correct", tmp_path / "srgb.tif", *common, "--encoding", "srgb").status == 0
    linear, twin = (tifffile.imread(tmp_path / "out" / name) for name in ("linear.tif", "srgb.tif"))
    assert np.abs(twin - encoded).mean() > 0.005
    assert (np.abs(linear - decode(twin)) > 1e-3).mean() < 0.002  # A few decisions flip at ties.
    assert jaxca.read(tmp_path / "out/srgb.tif").icc is None


def test_strength_zero_copies_the_file(capsys, tmp_path):
    folder = make_photos(tmp_path / "in", "a.jpg")
    assert run(capsys, "correct", folder, "-o", tmp_path / "out", "--strength", 0).status == 0
    assert contents(tmp_path / "out") == contents(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method best", "auto, shift, filter, chung"),
        ("--strength 2", "strength"),
        ("--radii 0 4", "radi"),
        ("--params nothing.json", "nothing.json"),
        ("--profile nothing.json", "nothing.json"),
        ("--profile lens.json --scales 1 1", "Give one of them"),
        ("--scales 0 1", "scale"),
    ],
)
def test_a_wrong_option_is_one_line_before_any_work(capsys, tmp_path, options, message):
    folder = make_photos(tmp_path / "in", "a.jpg")
    status, _, problems = run(capsys, "correct", folder, "-o", tmp_path / "out", *options.split())
    assert (status, problems.count("\n"), (tmp_path / "out").exists()) == (2, 1, False)
    assert message in problems
