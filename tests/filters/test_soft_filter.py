from dataclasses import fields, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.lowering import assert_lowers_everywhere
from helpers.pictures import fringed, quantized

import jaxca
from jaxca import Params

pytestmark = pytest.mark.slow

SHAPE = (37, 53)
IMAGE = fringed(SHAPE)
PROBE = np.sign(IMAGE - IMAGE[..., 1:2]) * np.random.default_rng(1).random(IMAGE.shape, np.float32)
PARAMS = jax.tree.map(np.float32, Params(gamma_2=0.35))


def probed(params, image, softness):
    output = jaxca.false_color_filter(image, params, softness=softness)
    return jnp.sum((output - image[..., 1:2]) * PROBE), output


@pytest.fixture(scope="module")
def evaluate():
    """One compilation gives the value, the output and both gradients, at every softness."""
    # Ahead of time, so that a call that needed another compilation would fail.
    function = jax.jit(jax.value_and_grad(probed, argnums=(0, 1), has_aux=True))
    compiled = function.lower(PARAMS, IMAGE, np.float32(0)).compile()
    return lambda params, image, softness: compiled(
        jax.tree.map(np.float32, params), image, np.float32(softness)
    )


def test_a_known_zero_runs_the_hard_filter_itself():
    hard = jaxca.false_color_filter(IMAGE)
    for zero in (0, np.float32(0), jnp.zeros(())):
        np.testing.assert_array_equal(jaxca.false_color_filter(IMAGE, softness=zero), hard)


@pytest.mark.parametrize("image", [IMAGE, quantized(IMAGE).astype("f4") / 256], ids=["smooth", "with ties"])
def test_the_result_tends_to_the_hard_filters(evaluate, image):
    hard = jaxca.false_color_filter(image, Params(gamma_2=0.35))
    errors = [abs(evaluate(PARAMS, image, softness)[0][1] - hard) for softness in (0.1, 0.01, 1e-3, 1e-5, 0)]
    means = [float(error.mean()) for error in errors]
    assert means[0] > 2 * means[1] > 4 * means[2] > 8 * means[3]
    assert means[3] < 2e-5
    assert (errors[4] > 1e-6).mean() < 0.001  # Rounding may flip a decision.


@pytest.mark.parametrize("name", [field.name for field in fields(Params)])
def test_each_gradient_agrees_with_finite_differences(evaluate, name):
    step, softness = 2e-3, 0.05
    slope = getattr(evaluate(PARAMS, IMAGE, softness)[1][0], name)
    above, below = (
        np.float64(evaluate(replace(PARAMS, **{name: getattr(PARAMS, name) + change}), IMAGE, softness)[0][1])
        for change in (step, -step)
    )
    assert abs(slope) > 0.05
    assert slope == pytest.approx(np.sum((above - below) * PROBE) / (2 * step), rel=0.02)


def test_a_traced_zero_has_the_hard_filters_gradient_despite_ties(evaluate):
    image = quantized(IMAGE).astype("f4") / 255
    slopes = evaluate(PARAMS, image, 0)[1]
    above, below = (jaxca.false_color_filter(image, Params(beta_b=b, gamma_2=0.35)) for b in (0.252, 0.248))
    assert slopes[0].beta_b == pytest.approx(np.sum(np.float64(above - below) * PROBE) / 0.004, rel=0.02)
    assert slopes[0].tau == 0
    assert abs(slopes[1]).max() < 1e3


def test_the_image_gradient_agrees_with_finite_differences(evaluate):
    step, softness = 2e-5, 0.05
    slopes = np.asarray(evaluate(PARAMS, IMAGE, softness)[1][1])
    direction = np.sign(slopes) * np.random.default_rng(2).random(IMAGE.shape, np.float32)
    images = [IMAGE + np.float32(change) * direction for change in (step, -step)]
    above, below = (np.float64(evaluate(PARAMS, image, softness)[0][1]) - image[..., 1:2] for image in images)
    assert np.sum((above - below) * PROBE) == pytest.approx(
        np.sum(slopes * (images[0] - images[1])), rel=0.02
    )


@pytest.mark.parametrize("softness", [0.1, 1e-3, 0])
@pytest.mark.parametrize("params", [PARAMS, Params(0, 0, 0, 0, 0, 1e-3, 1e-3)], ids=["usual", "extreme"])
def test_gradients_are_finite_on_degenerate_images(evaluate, params, softness):
    flat = np.broadcast_to(np.float32([0.9, 0.2, 0.5]), IMAGE.shape)
    for image in (
        flat,
        0 * IMAGE,
        0 * IMAGE + 1,
        IMAGE[..., [1, 1, 1]],
        np.clip(8 * IMAGE - 3, 0, 1),
        3 * IMAGE - 1,
    ):
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(evaluate(params, image, softness)))


def test_a_batched_gradient_lowers_everywhere():
    gradient = jax.vmap(jax.grad(probed, has_aux=True), (None, 0, None))
    assert_lowers_everywhere(gradient, PARAMS, IMAGE[None], np.float32(0.01))


@pytest.mark.parametrize("softness", [-0.1, np.nan, 5, "0.1", None, [0.1, 0.2]])
def test_a_bad_softness_is_refused(softness):
    with pytest.raises((TypeError, ValueError), match="softness is"):
        jaxca.false_color_filter(IMAGE, softness=softness)
