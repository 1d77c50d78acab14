import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.drawing import SHAPE, defocused, glowing, leaves, light, magnified, psnr, recorded
from helpers.lowering import assert_lowers_everywhere
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import jaxca
from jaxca.auto import gate, order
from jaxca.auto.stages import Gated, Realign, RemoveFringe
from jaxca.optics import defocus, warp
from jaxca.optics.profile import check_profile
from jaxca.runtime.devices import Tiling
from jaxca.runtime.method import run_whole
from jaxca.runtime.tiles import run_tiled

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


def test_realigning_is_exact_on_a_ramp():
    lens = jaxca.Profile(lateral=np.float32([[0.01, 0.02, -0.01], [0, 0, 0]]), center=np.float32([0.1, -0.2]))
    rows, cols = np.indices((40, 60), np.float32)
    down, right = lens.displacement(rows, cols, (40, 60))[0]
    moved = jax.jit(lambda plane: warp.realign(plane, 0, lens, (0, 0), (40, 60), 5))(
        1 + 0.02 * rows + 0.01 * cols
    )
    assert_allclose(moved, (1 + 0.02 * (rows + down) + 0.01 * (cols + right))[5:-5, 5:-5], atol=1e-5)


@pytest.mark.parametrize("radius", [0.0, 1.0, 2.0])
def test_the_disc_agrees_with_scipy(radius, rng):
    plane, disc = rng.random((30, 40), "f4"), np.clip(radius + 0.5 - np.hypot(*np.ogrid[-6:7, -6:7]), 0, 1)
    expected = ndimage.convolve(plane, disc / disc.sum())[6:-6, 6:-6]
    assert_allclose(jax.jit(defocus.disc_blur)(plane, radius), expected, atol=1e-6)


@pytest.mark.parametrize("fault", [lambda x: magnified(x, 3, -2), lambda x: defocused(x, 1.5, 3)])
def test_correcting_blind_comes_close_to_the_truth(fault):
    scene = leaves(10, saturation=0.5)
    image = recorded(fault(scene), noise=0.003)
    assert psnr(jaxca.correct(image), recorded(scene)) > psnr(image, recorded(scene)) + 7


def test_fringes_that_vary_with_depth_are_left_to_the_last_stage():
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
    assert_array_equal(whole[..., 1], fringed[..., 1])


def test_any_tiling_and_thread_count_give_one_result_rt_6929(fringed):
    lens = check_profile(LENS)
    params, radii = order.last_stage_settings(None, None)
    last = RemoveFringe(1, radii, "srgb"), Gated(lens, gate.shipped("fringe"), params, np.full(25, 0.3, "f4"))
    for method, values in [
        (step.method_at(1), step.values) for step in order.lens_steps(lens, SHAPE, "srgb")
    ] + [last]:
        image = fringed[:113, 150:281]
        outputs = np.empty((2, *image.shape), "f4")
        run_tiled(method, values, [image], [outputs[0]], threads=1)
        run_tiled(method, values, [image], [outputs[1]], tiling=Tiling(56, 44, 2), threads=4)
        assert (abs(outputs[0] - outputs[1]) > 1e-4).mean() < 0.001, method


def test_strength_alpha_and_batches(fringed):
    image = np.dstack([fringed, fringed[..., 0]])
    full, batch = jaxca.correct(image, profile=LENS), jaxca.correct(image[None], profile=LENS, strength=0.5)
    assert_allclose(batch[0], (full + image) / 2, atol=1e-6)
    assert_array_equal(batch[0, ..., [1, 3]], image[None][0, ..., [1, 3]])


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


def test_the_gradient_of_realigning_agrees_with_finite_differences(fringed):
    @jax.value_and_grad
    def loss(scale):
        lens = check_profile(jaxca.Profile(lateral=jnp.array([[0.03, 0, 0], [-0.02, 0, 0]]) * scale))
        return jnp.mean((run_whole(image, lens, method=Realign(8, "srgb")) - image) ** 2)

    image = fringed[120:152, 190:238]
    assert float(loss(1.0)[1]) == pytest.approx(float(loss(1.02)[0] - loss(0.98)[0]) / 0.04, rel=0.02)


def test_vmap_and_grad_trace_through_every_stage(fringed):
    # Traced only, since the whole gradient takes minutes to compile.
    gradient = jax.vmap(jax.grad(lambda image: jaxca.apply(image, LENS).sum()))
    batch = np.stack([fringed[:32, :48]] * 3)
    assert jax.eval_shape(gradient, batch).shape == batch.shape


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
