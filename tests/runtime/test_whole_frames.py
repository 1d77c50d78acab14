"""On a CPU, the pure functions loop over the tiles of a large frame. An accelerator takes it whole."""

import re

import jax
import numpy as np
import pytest
from helpers.pictures import fringed
from jax import export
from numpy.testing import assert_allclose

import jaxca
from jaxca.auto.rescale import CARRY_UP
from jaxca.runtime.tiles import run_in_tiles
from jaxca.runtime.whole_frames import run_whole

pytestmark = pytest.mark.slow

SHAPE = 330, 1180


def test_a_stage_gives_the_same_in_nested_batches_and_has_a_gradient(rng):
    images, (before, after) = rng.random((2, 2, 3, *SHAPE), "f4"), rng.random((2, 3, 165, 590), "f4")

    def carry(image):
        return run_whole(CARRY_UP, None, image, before, after)

    expected = run_in_tiles(CARRY_UP, None, images[1, 0], before, after)
    assert_allclose(jax.jit(jax.vmap(jax.vmap(carry)))(images)[1, 0], expected, atol=1e-5)
    assert (jax.grad(lambda image: carry(image).sum())(images[0, 0])[0] == 1).all()


def test_the_filter_in_strips_takes_each_images_own_parameters():
    image, taus = fringed(SHAPE), np.float32([0.02, 0.2])
    outputs = jax.vmap(lambda tau: jaxca.false_color_filter(image, jaxca.Params(tau=tau)))(taus)
    for output, tau in zip(outputs, taus, strict=True):
        assert (
            abs(output - jaxca.false_color_stages(image, jaxca.Params(tau=tau)).output) > 1e-5
        ).mean() < 1e-3


def exported(function, platform):
    image = jax.ShapeDtypeStruct((*SHAPE, 3), np.float32)
    return export.export(jax.jit(function), platforms=[platform])(image).mlir_module()


def test_an_accelerator_gets_neither_the_loop_nor_the_unrolled_filter():
    on_cpu, on_gpu = (exported(jaxca.false_color_filter, platform) for platform in ("cpu", "cuda"))
    assert on_gpu.count("stablehlo.") < 800 < on_cpu.count("stablehlo.")
    assert "stablehlo.while" not in on_gpu


@pytest.mark.parametrize(
    ("profile", "is_warped"), [({"blur": [0.002, 0.004]}, False), ({"offset": [[1, 1], [0, 0]]}, True)]
)
def test_only_the_warp_gathers_an_images_pixels(profile, is_warped):
    module = exported(lambda image: jaxca.apply(image, jaxca.Profile(**profile)), "cuda")
    gathers = re.findall(
        r"stablehlo.gather.*slice_sizes = array<i64: ([\d, ]+)>.*-> tensor<([\dx]+)x", module
    )
    counts = [np.prod([*map(int, shape.split("x"))]) for sizes, shape in gathers if set(sizes) <= set("1, ")]
    assert (max(counts, default=0) > np.prod(SHAPE) / 8) == is_warped
