from functools import partial

import jax
import numpy as np
import pytest
from helpers import oracles
from helpers.lowering import assert_lowers_everywhere
from helpers.pictures import fringed
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca import Params
from jaxca.filters.false_color import filter_in_form, margin
from jaxca.filters.forms import Form, Use, form_for
from jaxca.filters.operators import operators_for

pytestmark = pytest.mark.slow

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


@pytest.mark.parametrize(
    ("form", "radii", "softness"),
    [(Form.STACKED, (7, 4), 0), (Form.STACKED, (2, 5), 1e-8), (Form.LOOPED, (5, 8), 1e-8)],
)
def test_the_other_forms_agree_with_the_equations(form, radii, softness):
    image = fringed((31, 40), seed=1)
    planes = tuple(np.pad(image[..., c], [(m, m) for m in margin(radii)], "edge") for c in range(3))
    channels = jax.jit(lambda p: filter_in_form(form, p, OTHER, radii, operators_for(softness)))(planes)
    ti, fc, weight, output = oracles.false_color_filter(image, OTHER, radii)
    ti, fc, output = (rgb[..., ::2] - rgb[..., 1:2] for rgb in (ti, fc, output))
    for red, blue, expected in zip(*channels, (ti, fc, weight, output), strict=True):
        assert (abs(np.dstack([red, blue]) - expected) > 1e-4).any(-1).mean() < 0.001


def test_an_accelerator_stacks_a_tile_but_not_a_whole_frame():
    assert form_for(Use.EXACT, 1034 * 2064, (7, 4), on_cpu=False) is Form.STACKED
    assert form_for(Use.EXACT, 4000 * 6000, (7, 4), on_cpu=False) is Form.LOOPED
    assert_lowers_everywhere(jax.grad(lambda x: jaxca.false_color_filter(x).sum()), fringed((21, 30)))


def test_the_form_follows_the_target_and_not_the_host():
    def operations(platform):
        exported = jax.export.export(jax.jit(jaxca.false_color_filter), platforms=[platform])(
            fringed((21, 30))
        )
        return exported.mlir_module().count("stablehlo.")

    assert operations("cuda") < 800 < 2000 < operations("cpu")


@pytest.mark.parametrize("softness", [0.0, 0.01])
def test_maps_give_each_half_the_result_of_its_own_numbers(softness):
    image, is_left = fringed((24, 60), seed=2), np.arange(60) * np.ones((24, 1)) < 30
    maps = jax.tree.map(lambda left, right: np.float32(np.where(is_left, left, right)), jaxca.Params(), OTHER)
    run = partial(jaxca.false_color_filter, image, radii=(2, 2), softness=softness)
    result = run(maps)
    for params, half in ((jaxca.Params(), np.s_[:, :27]), (OTHER, np.s_[:, 33:])):
        assert (abs(result - run(params))[half] > 1e-4).mean() < 0.002


def test_a_map_s_gradient_sums_to_that_of_its_number():
    image = fringed((16, 20), seed=3)

    @jax.jit
    @jax.grad
    def slope(beta):
        return jaxca.false_color_filter(image, jaxca.Params(beta_b=beta), radii=(2, 2), softness=0.01).std()

    by_pixel = slope(np.full((16, 20), 0.3, "f4"))
    assert by_pixel.any()
    assert float(by_pixel.sum()) == pytest.approx(float(slope(0.3)), rel=1e-3)


def test_a_bad_map_is_named():
    image, tau = fringed((16, 20)), np.full((16, 20), 0.1)
    for wrong, message in ((tau.T, r"tau has shape \(20, 16\)"), (-tau, "negative"), (tau * np.nan, "NaN")):
        with pytest.raises(ValueError, match=message):
            jaxca.false_color_filter(image, jaxca.Params(tau=wrong))
    with pytest.raises(ValueError, match="only false_color_filter takes maps"):
        jaxca.correct(image, method="filter", params=jaxca.Params(tau=tau))


def test_a_preset_brings_its_radii_unless_others_are_given():
    image, preset = fringed((21, 30)), jaxca.Preset(OTHER, (2, 2))
    for given, radii in (({}, (2, 2)), ({"radii": (7, 4)}, (7, 4))):
        expected = jaxca.false_color_filter(image, OTHER, radii=radii)
        assert (jaxca.false_color_filter(image, preset, **given) == expected).all()
    assert (jaxca.false_color_filter(image, "paper") == jaxca.false_color_filter(image)).all()


def test_the_hard_filters_derivative_agrees_with_the_equations():
    image, radii, step = fringed((12, 15)), (3, 2), 1e-8
    rng = np.random.default_rng(0)
    along = rng.normal(size=image.shape).astype("f4"), Params(*rng.normal(size=10).tolist())
    filtered = partial(jaxca.false_color_filter, radii=radii)
    slopes = jax.jit(lambda: jax.jvp(filtered, (image, OTHER), along)[1])()
    start = np.float64(image), OTHER
    above, below = (
        oracles.false_color_filter(
            *jax.tree.map(lambda x, d, h=h: x + h * np.float64(d), start, along), radii
        )[3]
        for h in (step, -step)
    )
    # Where values tie, as along the replicated edge, there is only a one-sided derivative.
    assert np.isclose(slopes, (above - below) / (2 * step), rtol=0.01, atol=0.01).mean() > 0.98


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
        (255 * fringed((8, 9)), {}, "divide it by 255"),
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
