"""`jaxca.apply` under JAX's transformations."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.halo_shot import LENS, halo_shot
from helpers.lowering import assert_lowers_everywhere
from numpy.testing import assert_allclose

import jaxca
from jaxca.optics.profile import check_profile

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fringed():
    return halo_shot()


def test_correct_is_apply_in_tiles(fringed):
    tiled, whole = jaxca.correct(fringed, profile=LENS), np.asarray(jaxca.apply(fringed, LENS))
    assert abs(tiled - fringed).mean() > 0.003
    assert (abs(tiled - whole) > 1e-3).mean() < 0.001


def test_everything_works_in_double_precision(fringed):
    image = np.uint8(fringed * 255)
    expected = jaxca.correct(image)
    with jax.enable_x64():
        profile = jaxca.measure(image)
        assert profile.glow.any()
        assert abs(jaxca.correct(image).astype(int) - expected).max() <= 1
        applied = jaxca.apply(image / 255, profile)
        assert applied.dtype == np.float64
        assert abs(255 * applied.clip(0, 1) - expected).max() < 1


def test_vmap_gives_each_image_its_own_result(fringed):
    batch = np.stack([fringed[48:96, left : left + 64] for left in (176, 256)])
    results = jax.jit(jax.vmap(lambda image: jaxca.apply(image, LENS)))(batch)
    for result, image in zip(results, batch, strict=True):
        assert abs(result - image).max() > 0.05
        assert_allclose(result, jaxca.correct(image, profile=LENS), atol=1 / 255)


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
@pytest.mark.parametrize("name", ["correct", "measure"])
def test_transforming_a_host_function_names_the_pure_ones(transform, name):
    with pytest.raises(TypeError, match=r"jaxca\.apply\(image, profile\)"):
        transform(getattr(jaxca, name))(jnp.zeros((2, 8, 8, 3)))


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
