import jax
import numpy as np
import pytest
from helpers import oracles
from helpers.lowering import assert_lowers_everywhere
from helpers.pictures import fringed
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca import Params

OTHER = Params(0.02, 1.3, 0.2, 0.4, 1.5, 0.8, 0.1, -0.6, 1.5, 0.1)


@pytest.mark.parametrize(
    ("shape", "params", "radii"),
    [
        ((37, 53), Params(), (7, 4)),
        ((37, 53), OTHER, (7, 4)),
        ((37, 53), Params(tau=0.0, alpha_r=0.0, beta_b=0.0), (7, 4)),
        ((31, 40), OTHER, (1, 2)),
        ((30, 41), Params(), (64, 17)),
        ((2, 3), Params(), (3, 2)),
        ((1, 1), Params(), (1, 1)),
    ],
)
def test_every_stage_agrees_with_the_equations(shape, params, radii):
    image = fringed(shape, seed=sum(radii))
    stages = jaxca.false_color_stages(image, params, radii=radii)
    for ours, expected in zip(stages, oracles.false_color_filter(image, params, radii), strict=True):
        # A hard decision may flip at a float32 tie, so bound how often that happens.
        assert (abs(ours - expected) > 1e-4).any(-1).mean() < 0.001


@pytest.mark.parametrize("seed", range(3))
def test_green_is_kept_and_chroma_never_grows_past_tau(seed):
    image = np.random.default_rng(seed).uniform(-0.2, 1.5, (37, 53, 3)).astype("f4")
    output = np.asarray(jaxca.false_color_filter(image))
    assert_array_equal(output[..., 1], image[..., 1])
    assert (abs(output - output[..., 1:2]) <= np.maximum(abs(image - image[..., 1:2]), 0.059) + 1e-6).all()


def test_gray_and_flat_images_are_fixed_points():
    for image in (fringed((37, 53))[..., [1, 1, 1]], np.full((37, 53, 3), (0.9, 0.2, 0.5), "f4")):
        assert_allclose(jaxca.false_color_filter(image), image, atol=1e-6)


def test_jit_and_vmap_apply_and_new_values_do_not_retrace():
    traces = []

    @jax.jit
    def batched(images, params):
        traces.append(1)
        return jax.vmap(lambda image: jaxca.false_color_filter(image, params))(images)

    images = np.stack([fringed((37, 53), seed) for seed in range(2)])
    for params in (Params(), OTHER):
        one_by_one = np.stack([jaxca.false_color_filter(image, params) for image in images])
        assert (abs(batched(images, params) - one_by_one) > 1e-5).mean() < 0.001
    assert len(traces) == 1


def test_lowers_for_every_back_end():
    assert_lowers_everywhere(jaxca.false_color_filter, fringed((20, 30)), Params())
    assert_lowers_everywhere(jaxca.false_color_stages, fringed((20, 30)), Params())


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((3, 8, 9), "f4"), {}, "channels-first"),
        (np.zeros((2, 8, 9, 3), "f4"), {}, "vmap"),
        (np.zeros((8, 9, 3), "u1"), {}, "white level"),
        (np.zeros((8, 9, 3), "f4"), {"radii": (0, 4)}, "1 to 64"),
        (np.zeros((8, 9, 3), "f4"), {"radii": 7}, "two whole numbers"),
        (np.zeros((8, 9, 3), "f4"), {"params": Params(rho_1=2.0)}, "set rho_1 to 1.375"),
        (np.zeros((8, 9, 3), "f4"), {"params": Params(gamma_2=0.9)}, "gamma_2 <= gamma_1"),
        (np.zeros((8, 9, 3), "f4"), {"params": Params(tau=float("nan"))}, "tau is nan"),
        (np.zeros((8, 9, 3), "f4"), {"params": Params(alpha_b=-1.0)}, "alpha_b .* negative"),
    ],
)
def test_bad_input_names_its_remedy(image, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxca.false_color_filter(image, **options)
