"""What is listed here is released: add to it, but never change or remove anything."""

# ruff: noqa: E501

import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import jaxca
from jaxca.cli.main import app

REFERENCE = (Path(__file__).parent.parent / "docs" / "api.md").read_text()
BATCH = "--output -o --in-place --overwrite --format --quality --encoding --max-megapixels --device --cluster --dry-run --quiet -q --json"

FUNCTIONS = {
    "apply": '(image, profile, params=None, *, radii=None, encoding="srgb")',
    "correct": '(images, *, method="auto", profile=None, params=None, radii=None, strength=1.0, encoding="srgb")',
    "deconvolve": '(image, psf, *, prior="gradient", noise=None, smoothing=1.0, coupling=1.0)',
    "demosaic": '(mosaic, pattern="RGGB", profile=None, *, prior="adaptive")',
    "false_color_filter": "(image, params=..., *, radii=(7, 4), softness=0.0)",
    "false_color_stages": "(image, params=..., *, radii=(7, 4), softness=0.0)",
    "load_psf": "(path)",
    "measure": '(images, *, encoding="srgb")',
    "read": '(path, *, max_megapixels=1000.0, demosaic="joint", profile=None)',
    "scenes": "(key, count, size)",
    "simulate": "(image, lens, key, *, depth=None)",
    "tune": "(observed, truth, *, params=None, radii=None, freeze=(), clean_share=0.2, loss=..., optimizer=None, steps=200, batch_size=16, seed=0, progress=None)",
    "write": "(path, photo, *, format=None, quality=None)",
}
FIGURES = {
    "compare": '(before, after, *, crops=3, size=96, titles=("before", "after"))',
    "edge": '(before, after, *, at=None, size=32, titles=("before", "after"))',
    "history": "(result, examples=())",
    "profile": "(profile, *, shape=None)",
    "psf_grid": "(psf)",
    "stages": "(image, params=None, *, radii=None, size=96)",
}
FIELDS = {
    "Lens": "lateral cubic center defocus depth_blur blur headroom glow glow_radius noise bayer sharpening subsampling",
    "Params": "tau alpha_r alpha_b beta_r beta_b gamma_1 gamma_2 rho_0 rho_1 rho_2",
    "Preset": "params radii description",
    "Profile": "lateral center color_smoothing blur glow glow_width significance frame",
}
FLAGS = {
    "correct": BATCH + " --method --profile --scales --params --radii --strength --demosaic",
    "measure": "--output -o --profile --lens --focal --plot --json --encoding --overwrite",
    "compare": "--output -o --crops --size --encoding --overwrite",
    "tune": "--output -o --observed --truth --params --radii --freeze --clean-share --count --steps --batch-size --seed --encoding --device --overwrite --quiet -q",
    "simulate": BATCH + " --lateral --defocus --glow --noise --bayer --truth --pairs --seed",
    "demo": "--output -o --overwrite",
    "deconvolve": BATCH
    + " --psf --prior --noise --smoothing --coupling --f-number --pixel-pitch --wavelengths",
    "calibrate": "--output -o --target --overwrite --encoding --device",
}


def signature(function):
    def plain(parameter):
        is_literal = (
            isinstance(parameter.default, str | int | float | tuple | None)
            or parameter.default is parameter.empty
        )
        return parameter.replace(annotation=parameter.empty, default=parameter.default if is_literal else ...)

    text = str(inspect.Signature([plain(p) for p in inspect.signature(function).parameters.values()]))
    return text.replace("Ellipsis", "...").replace("'", '"')


def test_the_names_are_pinned():
    assert sorted(jaxca.__all__) == sorted(FUNCTIONS | FIELDS)
    assert {name: signature(getattr(jaxca.plot, name)) for name in jaxca.plot.__all__} == FIGURES


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_signature_is_pinned_and_documented(name):
    assert signature(getattr(jaxca, name)) == FUNCTIONS[name]
    assert f"`{name}{FUNCTIONS[name]}`" in REFERENCE


@pytest.mark.parametrize("name", FIELDS)
def test_the_fields_are_pinned_in_order(name):
    assert [field.name for field in dataclasses.fields(getattr(jaxca, name))] == FIELDS[name].split()


def test_the_flags_are_pinned():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag for p in command.params for flag in p.opts if flag[0] == "-"}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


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
