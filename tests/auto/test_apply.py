from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers.drawing import (
    color_error,
    defocused,
    glowing,
    leaves,
    light,
    magnified,
    psnr,
    recorded,
    softened,
)
from helpers.lowering import assert_lowers_everywhere
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import jaxca
from jaxca.auto.executor import Job, execute
from jaxca.auto.plan import Step, plan
from jaxca.filters.preset import as_preset
from jaxca.optics import defocus, warp
from jaxca.optics.profile import check_profile, oriented_to_frame
from jaxca.runtime import frames, tiles
from jaxca.runtime.whole_frames import run_whole

pytestmark = pytest.mark.slow

LENS = jaxca.Profile(
    lateral=[[0.008, 0, 0.002], [-0.006, 0, 0]], blur=[0.005, 0.01], glow=[0.2, 0.5], glow_width=0.02
)


@pytest.fixture(scope="module")
def fringed():
    scene = leaves(9)
    scene[60:90, 200:300] = 3
    return np.float32(
        recorded(defocused(magnified(glowing(scene, 5, 0.07, 0.16), 2.4, -1.5), 1.2, 2.4)) / 255
    )


def test_moving_is_exact_on_a_ramp():
    lens = jaxca.Profile(
        lateral=[[0.01, 0, 0], [0, 0, 0]], center=[0.1, -0.2], offset=[[0.7, -1.2], [-2, 0.3]]
    )
    rows, cols = np.indices((80, 96), np.float32) - 8
    shifts = np.asarray(lens.displacement(rows, cols, (64, 80)))
    grid = np.pad(warp.shift_grid(check_profile(lens), (64, 80), 1), ((0, 0), (2, 1), (2, 1)), "edge")
    moved, *_ = jax.jit(warp.moved, static_argnums=2)(np.stack([1 + 0.02 * rows + 0.01 * cols] * 2), grid, 8)
    expected = 1 + 0.02 * (rows + shifts[:, 0]) + 0.01 * (cols + shifts[:, 1])
    assert_allclose(moved, expected[:, 8:-8, 8:-8], atol=1e-5)


def test_the_disc_agrees_with_scipy(rng):
    plane, radii = rng.random((30, 40), "f4"), np.float32([0, 1, 2])
    for radius, blurred in zip(radii, jax.jit(defocus.disc_blurs)(plane, radii), strict=True):
        disc = np.clip(radius + 0.5 - np.hypot(*np.ogrid[-6:7, -6:7]), 0, 1)
        assert_allclose(blurred, ndimage.convolve(plane, disc / disc.sum())[6:-6, 6:-6], atol=1e-6)


@pytest.mark.parametrize("fault", [lambda x: magnified(x, 3, -2), lambda x: defocused(x, 1.5, 3)])
def test_correcting_blind_comes_close_to_the_truth(fault):
    scene = leaves(10, saturation=0.5)
    image = recorded(fault(scene), noise=0.003)
    assert psnr(jaxca.correct(image), recorded(scene)) > psnr(image, recorded(scene)) + 7


def test_fringes_that_vary_with_depth_are_left_to_the_network():
    scene = leaves(11)
    truth = scene.copy()
    truth[:, :190] = defocused(scene[..., [1, 1, 1]], 3, 3)[:, :190, [0, 0, 0]]
    truth[:, :190, ::2] = defocused(scene, 3, 3)[:, :190, ::2]
    image = truth.copy()
    image[:, :190, ::2] = defocused(scene, 4.5, 5)[:, :190, ::2]
    image = recorded(image, noise=0.003)
    assert not jaxca.measure(image).blur.any()
    assert psnr(jaxca.correct(image), recorded(truth)) > psnr(image, recorded(truth)) + 2


def test_correct_is_apply_in_tiles(fringed):
    tiled, whole = jaxca.correct(fringed, profile=LENS), np.asarray(jaxca.apply(fringed, LENS))
    assert abs(tiled - fringed).mean() > 0.003
    assert (abs(tiled - whole) > 1e-3).mean() < 0.001


# Every stage at half size.
WIDE_LENS = replace(LENS, color_smoothing=0.02, blur=[0.02, 0.03], glow_width=0.07)


@pytest.mark.parametrize("lens", [LENS, WIDE_LENS])
def test_any_tiling_and_thread_count_give_one_result_rt_6929(lens, fringed):
    # Tiles lie elsewhere in a part of the frame, which is cut here to a prime size and a tile less one.
    def corrected(top, left, threads):
        def run(stage, values, *planes):
            if stage.is_placed:
                return tiles.run_in_tiles(stage, values, *planes, threads=threads)
            padded = [
                np.pad(frame, ((0, 0), (top // reads.step, 0), (left // reads.step, 0)), "edge")
                for frame, reads in zip(planes, stage.reads, strict=True)
            ]
            result = tiles.run_in_tiles(stage, values, *padded, threads=threads)
            return result[:, top // (stage.step or 1) :, left // (stage.step or 1) :]

        job = Job(run, oriented_to_frame(lens, image.shape[:2]), image.shape[:2])
        return execute(plan(job.profile, job.shape), np.moveaxis(image, -1, 0), job)[0]

    image = fringed[:256, :383]
    one, other = corrected(0, 0, 1), corrected(288, 160, 4)
    assert abs(one - np.moveaxis(image, -1, 0)).mean() > 0.003
    assert (abs(one - other) > 1e-4).mean() < 0.001


def test_a_large_frame_keeps_its_dtype_between_stages(fringed, monkeypatch):
    image = np.uint16(fringed * 65535)
    expected = jaxca.correct(image, profile=LENS)
    monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
    # Integers clip between the stages, where floats do not.
    assert (abs(jaxca.correct(image, profile=LENS).astype(int) - expected) > 257).mean() < 0.01


def test_a_huge_frame_loses_nothing_visible_to_half_precision(fringed, monkeypatch):
    image, lens = np.uint8(fringed * 255), replace(WIDE_LENS, color_smoothing=0.0)
    monkeypatch.setattr(frames, "_MAX_FLOAT_PIXELS", 0)
    expected = jaxca.correct(image, profile=lens)
    monkeypatch.setattr(tiles, "_MAX_FLOAT32_PIXELS", 20_000)
    assert (abs(jaxca.correct(image, profile=lens).astype(int) - expected) > 1).mean() < 0.001
    assert_array_equal(image, np.uint8(fringed * 255))


def test_a_change_made_at_half_size_removes_wide_fringes():
    scene = softened(leaves(14), 1.5)
    image = recorded(defocused(scene, 7, 9))
    lens = jaxca.Profile(blur=np.array([7, 9]) / 240)
    assert psnr(jaxca.correct(image, profile=lens), recorded(scene)) > psnr(image, recorded(scene)) + 6


def test_everything_works_in_double_precision(fringed):
    image = np.uint8(fringed * 255)
    expected = jaxca.correct(image)
    with jax.enable_x64():
        profile = jaxca.measure(image)
        assert profile.glow.any()
        assert abs(jaxca.correct(image).astype(int) - expected).max() <= 1
        assert jax.eval_shape(jaxca.apply, np.float64(fringed), profile).dtype == np.float64


def test_strength_alpha_and_batches(fringed):
    image = np.dstack([fringed, fringed[..., 0]])
    full, batch = jaxca.correct(image, profile=LENS), jaxca.correct(image[None], profile=LENS, strength=0.5)
    assert_allclose(batch[0], (full + image) / 2, atol=1e-6)
    assert_array_equal(batch[0, ..., 3], image[..., 3])


def test_linear_light_gets_the_correction_of_its_srgb_twin():
    image = np.float32(recorded(magnified(leaves(4), 2, -2)) / 255)
    twin = jaxca.correct(light(image), encoding="linear")
    assert abs(twin - light(jaxca.correct(image))).mean() < 1e-4


def test_a_profile_fits_other_resolutions_and_both_portrait_turns():
    scene, geometry = leaves(12, (432, 576)), {"center": (0.05, 0.15)}
    profile = jaxca.measure(recorded(magnified(leaves(13), 2, -2, **geometry)))
    image = recorded(magnified(scene, 3, -3, **geometry))
    for turns in (0, 1, -1):
        assert (
            psnr(jaxca.correct(np.rot90(image, turns), profile=profile), np.rot90(recorded(scene), turns))
            > 46
        )
    with pytest.raises(ValueError, match=r"384 × 288.*cropped"):
        jaxca.correct(image[:300], profile=profile)


def test_the_gradient_agrees_with_a_central_step(fringed):
    image, lens = (
        fringed[48:96, 176:240],
        replace(LENS, lateral=[[0.04, 0, 0], [-0.03, 0, 0]], blur=[0.03, 0.05]),
    )
    weights = softened(np.random.default_rng(0).normal(1, 1, image.shape), 2).astype("f4")
    direction = image - image[..., 1:2]  # Scales the chroma, which every stage depends on.

    @jax.jit
    @jax.value_and_grad
    def loss(image):
        return jnp.mean(weights * (jaxca.apply(image, lens) - image) ** 2)

    step = float(loss(image + 0.01 * direction)[0] - loss(image - 0.01 * direction)[0]) / 0.02
    assert float((loss(image)[1] * direction).sum()) == pytest.approx(step, rel=0.1)
    for flat in (0 * image, 0 * image + 1, 6 * image - 0.3):
        assert np.isfinite(loss(flat)[1]).all()


def test_the_gradient_of_realigning_agrees_with_finite_differences(fringed):
    @jax.jit
    @jax.value_and_grad
    def loss(scale):
        lens = check_profile(jaxca.Profile(lateral=jnp.array([[0.03, 0, 0], [-0.02, 0, 0]]) * scale))
        realigned, _ = execute([Step("lateral", 0)], planes, Job(run_whole, lens, (32, 48)))
        return jnp.mean((realigned - planes) ** 2)

    planes = np.moveaxis(fringed[120:152, 190:238], -1, 0)
    assert float(loss(1.0)[1]) == pytest.approx(float(loss(1.01)[0] - loss(0.99)[0]) / 0.02, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"params": "paper"}, {"radii": (3, 2)}, {"params": jaxca.Params(tau=0.2)}]
)
def test_params_and_radii_add_the_filter_as_a_further_step(options, fringed):
    plain = jaxca.correct(fringed, profile=LENS)
    preset = as_preset(options.get("params", "tuned"))
    radii = options.get("radii") or as_preset("paper" if options.get("params") == "paper" else "tuned").radii
    expected = jaxca.correct(plain, method="filter", params=preset.params, radii=radii)
    assert abs(expected - plain).mean() > 1e-4
    assert abs(jaxca.correct(fringed, profile=LENS, **options) - expected).mean() < 1e-5


def test_the_filter_s_parameters_keep_a_gradient(fringed):
    image, lens = fringed[48:96, 176:240], jaxca.Profile(glow=[0.2, 0.5], glow_width=0.05)

    @jax.jit
    @partial(jax.grad, has_aux=True)
    def slope(gamma):
        result = jaxca.apply(image, lens, jaxca.Params(gamma_2=gamma), radii=(2, 2))
        squares = (result - result[..., 1:2]) ** 2
        return squares.mean(), squares

    # The filter has kinks, so the step is small, and the pixels are subtracted before they are summed.
    difference = float((slope(0.2502)[1] - slope(0.2498)[1]).mean())
    assert slope(0.25)[0] != 0
    assert float(slope(0.25)[0]) == pytest.approx(difference / 0.0004, rel=0.1)


def test_a_frame_above_twenty_megapixels_is_corrected():
    """Purple out-of-focus fringes on its left half, and green ones on its right."""
    scene = softened(leaves(15, (384, 384), 0.1), 2)
    blurred = [defocused(scene, radius, radius)[..., ::2] for radius in (2, 4, 6)]
    green = defocused(scene[..., [1, 1, 1]], 4, 4)[..., 0]
    behind, truth, before = (recorded(np.insert(planes, 1, green, -1)) for planes in blurred)
    image = np.hstack([np.tile(part, (10, 7, 1)) for part in (before, behind)])
    assert image[..., 0].size > 20e6
    result = jaxca.correct(image)
    for left in (384, 10 * 384):
        seen, corrected = (one[1152:1536, left : left + 384] for one in (image, result))
        assert color_error(corrected, truth) < 0.7 * color_error(seen, truth)


def test_vmap_traces_through_every_stage(fringed):
    batch = np.stack([fringed[:32, :48]] * 3)
    assert jax.eval_shape(jax.vmap(lambda image: jaxca.apply(image, LENS)), batch).shape == batch.shape


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
@pytest.mark.parametrize("name", ["correct", "measure"])
def test_transforming_a_host_function_names_the_pure_ones(transform, name):
    with pytest.raises(TypeError, match=r"jaxca\.apply\(image, profile\)"):
        transform(getattr(jaxca, name))(jnp.zeros((2, 8, 8, 3)))


def test_an_optax_loop_over_a_profile_is_traced_once():
    traces = []

    @jax.jit
    def step(lens):
        traces.append(1)
        return optax.apply_updates(lens, jax.grad(lambda p: p.displacement(1.0, 2.0, (8, 8)).sum())(lens))

    step(step(replace(jaxca.Profile.from_scales(1.001, 0.999), glow_width=0.01)))
    assert len(traces) == 1


def test_a_traced_profile_gives_what_a_known_one_does(fringed):
    """Each fault is narrow in one lens, and in the other wider than any that this frame's plan expects."""
    image, traced = fringed[32:128, 176:304], jax.jit(jaxca.apply)
    wide = replace(
        LENS, lateral=[[0.12, 0, 0], [-0.1, 0, 0]], blur=[0.02, 0.1], glow_width=0.3, color_smoothing=0.07
    )
    for lens in map(check_profile, (LENS, wide)):
        assert_allclose(traced(image, lens), jaxca.apply(image, lens), atol=1 / 255)


def test_lowers_for_every_back_end_with_a_traced_profile(fringed):
    assert_lowers_everywhere(jaxca.apply, fringed[:32, :48], check_profile(LENS))


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("lens.json", "Profile.load"),
        (jaxca.Profile(lateral=[1.001, 0.999]), "shape"),
        (jaxca.Profile(lateral=[[1.001, 0, 0], [1, 0, 0]]), "from -0.2 to 0.2"),
        (jaxca.Profile(glow=[np.nan, 0]), "finite"),
    ],
)
def test_a_bad_profile_is_named(profile, message, fringed):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.apply(fringed, profile)
