import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.lowering import assert_lowers_everywhere
from helpers.raw_files import X_TRANS, mosaic_of, psnr, waves
from numpy.testing import assert_allclose

import jaxca
from jaxca import Profile

pytestmark = pytest.mark.slow

SHAPE = 101, 171  # Odd, and more than one tile each way.
UNIT = np.hypot(*SHAPE) / 2
LENS = Profile.from_scales(red=0.985, blue=1.02)
BAYER = ["RG/GB", "GR/BG", "GB/RG", "BG/GR"]
QUICK_COMPILE = {"xla_backend_optimization_level": 0}


def restored(rows, lens, told, **options):
    return np.asarray(jaxca.demosaic(mosaic_of(waves(SHAPE, lens), rows), rows, told, **options))


@pytest.mark.parametrize("rows", BAYER)
def test_every_bayer_phase_is_restored_through_the_lens(rows):
    truth = waves(SHAPE)
    assert psnr(restored(rows, LENS, LENS), truth) > 48
    assert psnr(restored(rows, LENS, None), truth) < 35
    assert psnr(restored(rows, None, None), truth) > 50


@pytest.mark.parametrize(("rows", "least"), [(X_TRANS, 42), ("RG/WB", 38)])
def test_other_arrays_are_restored_through_the_lens(rows, least):
    assert psnr(restored(rows, LENS, LENS), waves(SHAPE)) > least


@pytest.mark.parametrize(
    "lens",
    [
        Profile(
            lateral=np.float32([[0.004, 0, -0.012], [-0.003, 0.004, 0.008]]), center=np.float32([0.1, -0.15])
        ),
        Profile(blur=np.float32([1.2, 2.0]) / UNIT),
        Profile(lateral=np.float32([[0.04, 0, 0], [-0.04, 0, 0]]), center=np.float32([0, -1.9])),
    ],
    ids=["decentered cubic", "discs", "ten pixels off"],
)
def test_any_profile_is_undone(lens):
    truth = waves(SHAPE)
    assert psnr(restored("RG/GB", lens, lens), truth, 12) > max(
        44, psnr(restored("RG/GB", lens, None), truth, 12) + 6
    )


def test_the_border_that_the_lens_pushed_out_keeps_its_detail():
    assert np.abs(restored("RG/GB", LENS, LENS) - waves(SHAPE)).max() < 0.125  # The detail spans 0.5.


def test_the_papers_prior_inverts_a_scene_within_its_bands():
    rows, cols = np.indices(SHAPE)

    def scene(scale):
        down, right = (
            (index - (side - 1) / 2) / scale for index, side in zip((rows, cols), SHAPE, strict=True)
        )
        return 0.5 + 0.2 * np.cos(np.pi * (0.6 * down + 0.1 * right)), 0.1 * np.cos(
            np.pi * (0.1 * down - 0.2 * right)
        )

    def image(scales):
        return np.dstack(
            [scene(s)[0] + sign * scene(s)[1] for s, sign in zip(scales, (1, 0, -1), strict=True)]
        )

    mosaic = mosaic_of(image((0.985, 1, 1.02)), "RG/GB")
    assert psnr(jaxca.demosaic(mosaic, "RGGB", LENS, prior="bandlimited"), image((1, 1, 1)), 12) > 42


@pytest.mark.parametrize("rows", [*BAYER, X_TRANS, "RG/WB"])
@pytest.mark.parametrize("shape", [(6, 7), (81, 160)])
@pytest.mark.parametrize("color", [(0.9, 0.1, 0.4), (0, 0, 0)])
def test_a_flat_color_stays_flat_to_the_last_pixel(rows, shape, color):
    flat = np.full((*shape, 3), color, np.float32)
    assert_allclose(jaxca.demosaic(mosaic_of(flat, rows), rows, LENS), flat, atol=1e-3)


def test_noise_is_as_strong_wherever_the_samples_fall(rng):
    # Across this frame red and blue slide over green six times. Coupling them always gives a ratio of 1.5.
    noise = rng.normal(0.3, 0.01, (960, 960)).astype(np.float32)
    luma = np.asarray(jaxca.demosaic(noise, "RGGB", Profile.from_scales(0.9875, 1.0125))) @ [0.3, 0.59, 0.11]
    cells = luma.reshape(6, 8, 20, 6, 8, 20).std((0, 2, 3, 5))
    assert cells.max() / cells.min() < 1.12
    columns = luma[:, :840].reshape(-1, 10, 84).std((0, 1))  # A tile is 84 pixels wide.
    assert columns.max() / columns.min() < 1.15
    assert np.ptp(luma.reshape(480, 2, 480, 2).mean((0, 2))) < 2e-4


def test_exposure_only_scales_the_result():
    mosaic = mosaic_of(waves(SHAPE, LENS), "RG/GB")
    for factor in 2.0**-10, 2.0**14:
        assert_allclose(
            jaxca.demosaic(mosaic * factor, "RGGB", LENS) / factor, restored("RG/GB", LENS, LENS), atol=1e-4
        )


@pytest.mark.parametrize("axis", [0, 1])
def test_fine_gray_stripes_get_no_false_color(axis):
    stripes = 0.5 + 0.3 * np.cos(2 * np.pi * 0.42 * np.indices(SHAPE, np.float32)[axis])
    assert psnr(jaxca.demosaic(stripes), stripes[..., None]) > 35


def test_a_saturated_edge_does_not_zipper():
    image = np.where(np.arange(SHAPE[1])[:, None] < 60, [0.9, 0.1, 0.1], [0.1, 0.6, 0.8]) * np.ones(
        (*SHAPE, 1)
    )
    result = np.asarray(jaxca.demosaic(mosaic_of(image, "RG/GB")))
    assert np.abs(np.diff(result, axis=0)).max() < 0.02


def test_gradients_match_finite_differences_under_jit_and_vmap():
    mosaic, truth = mosaic_of(waves((30, 42), LENS), "GR/BG"), waves((30, 42))

    def loss(lens, mosaic):
        image = jaxca.demosaic(mosaic, "GRBG", lens)
        return jnp.mean((image - truth) ** 2), image

    batched = jax.jit(jax.vmap(jax.grad(loss, has_aux=True), (None, 0)), compiler_options=QUICK_COMPILE)
    slopes, images = batched(Profile(), np.stack([mosaic, 0 * mosaic]))
    assert_allclose(images[0], jaxca.demosaic(mosaic, "GRBG"), atol=1e-4)
    assert all(np.isfinite(slope).all() for slope in jax.tree.leaves(slopes))
    for channel, change in enumerate(1e-3 * np.eye(2)):
        up, down = (loss(Profile.from_scales(*(1 + sign * change)), mosaic)[0] for sign in (1, -1))
        assert_allclose(slopes.lateral[0, channel, 0], (up - down) / 2e-3, rtol=0.1)


@pytest.mark.parametrize("rows", ["GR/BG", X_TRANS])
def test_it_lowers_everywhere(rows):
    assert_lowers_everywhere(
        lambda mosaic, lens: jaxca.demosaic(mosaic, rows, lens), np.zeros((9, 8), "f4"), LENS
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mosaic": np.zeros((8, 8, 3))}, "not .height, width."),
        ({"mosaic": np.zeros((8, 8), np.uint16)}, "black level"),
        ({"mosaic": [[0.0]]}, "NumPy or JAX"),
        ({"mosaic": np.zeros((1, 8))}, "whole cell"),
        ({"mosaic": np.full((8, 8), np.nan)}, "dead pixels"),
        ({"pattern": "RGGX"}, "letters"),
        ({"pattern": "RGB/GB"}, "equal rows"),
        ({"pattern": ""}, "equal rows"),
        ({"pattern": "RGGR"}, "cannot tell"),
        ({"pattern": [[0, 1], [1, 2]]}, "shape"),
        ({"pattern": -np.ones((2, 2, 3))}, "negative"),
        ({"profile": "lens.json"}, "Profile.load"),
        ({"pattern": "RGWB", "profile": LENS, "mosaic": np.zeros((2, 3000))}, "mixed color"),
        ({"prior": "sparse"}, "adaptive, bandlimited"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.demosaic(**{"mosaic": np.zeros((8, 8)), **arguments})


def test_every_way_to_name_a_pattern_agrees(rng):
    mosaic = rng.random((12, 12), np.float32)
    for first, *others in [("GRBG", "gr bg", "GRGR/BGBG", np.eye(3)[[[1, 0], [2, 1]]]), (X_TRANS, "X-Trans")]:
        for other in others:
            assert np.array_equal(jaxca.demosaic(mosaic, other), jaxca.demosaic(mosaic, first))
