"""The gradients of `jaxca.apply`, against finite differences."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from helpers.drawing import (
    softened,
)
from helpers.halo_shot import LENS, halo_shot

import jaxca
from jaxca.auto.executor import Conditions, execute
from jaxca.auto.plan import Step
from jaxca.optics.profile import check_profile
from jaxca.runtime.whole_frames import run_whole

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fringed():
    return halo_shot()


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
        realigned, _ = execute([Step("lateral", 0)], planes, Conditions(run_whole, lens, (32, 48)))
        return jnp.mean((realigned - planes) ** 2)

    planes = np.moveaxis(fringed[120:152, 190:238], -1, 0)
    assert float(loss(1.0)[1]) == pytest.approx(float(loss(1.01)[0] - loss(0.99)[0]) / 0.02, rel=0.03)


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


def test_an_optax_loop_over_a_profile_is_traced_once():
    traces = []

    @jax.jit
    def step(lens):
        traces.append(1)
        return optax.apply_updates(lens, jax.grad(lambda p: p.displacement(1.0, 2.0, (8, 8)).sum())(lens))

    step(step(replace(jaxca.Profile.from_scales(1.001, 0.999), glow_width=0.01)))
    assert len(traces) == 1
