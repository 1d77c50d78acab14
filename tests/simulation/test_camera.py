from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers.lowering import assert_lowers_everywhere
from helpers.pictures import fringed
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca import Lens
from jaxca.optics import sensor
from jaxca.optics.lens import as_arrays

pytestmark = pytest.mark.slow

SIDE = 96  # The side of the tuning scenes, whose compiled camera these tests share.
ROWS, COLS = np.indices((SIDE, SIDE))
DISTANCE = np.hypot(ROWS - 48, COLS - 48)
SCENE = fringed((SIDE, SIDE))


def photograph(light, lens, key=0, **options):
    """`simulate` from linear light to linear light."""
    light = np.broadcast_to(np.atleast_3d(light), SCENE.shape)
    encoded = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    result = np.float64(jaxca.simulate(encoded.astype("f4"), lens, key, **options))
    return np.where(result > 0.04045, ((result + 0.055) / 1.055) ** 2.4, result / 12.92)


def spread(plane):
    """The variance of a point's image along the rows."""
    return np.sum(plane * (ROWS - 48) ** 2) / plane.sum()


def test_a_perfect_lens_changes_nothing():
    assert_allclose(jaxca.simulate(SCENE, Lens(), 0), SCENE, atol=2e-5)


def test_lateral_aberration_follows_its_polynomial_about_the_axis():
    lens = Lens(lateral=(2.0, -1.5), cubic=(0.0, 0.5), center=(0.1, -0.2))
    unit = SIDE / 2**0.5
    axis = 47.5 + unit * np.array(lens.center)[:, None, None]
    # Photographing ramps tells, at each pixel, which point of the scene it shows.
    sources = np.stack([(photograph(0.1 + ramp / 200, lens) - 0.1) * 200 for ramp in (ROWS, COLS)])
    for channel, shift, cubic in ((0, 2.0, 0.0), (1, 0.0, 0.0), (2, -1.5, 0.5)):
        offset = sources[..., channel] - axis
        growth = shift / unit * (1 - cubic + cubic * (offset**2).sum(0) / unit**2)
        assert_allclose((axis + offset * (1 + growth) - (ROWS, COLS))[:, 6:-6, 6:-6], 0, atol=0.02)


@pytest.mark.parametrize("depth", [-1.0, 0.0, 0.5])
def test_a_point_becomes_a_disc_whose_radius_follows_depth(depth):
    lens = Lens(defocus=(8.0, 0.0, -4.0), depth_blur=4.0)
    image = photograph(0.8 * (DISTANCE == 0), lens, depth=np.full((SIDE, SIDE), depth))
    for channel, defocus in enumerate(lens.defocus):
        radius, plane = abs(defocus + 4 * depth), image[..., channel]
        assert plane.sum() == pytest.approx(0.8, rel=1e-3)
        assert plane[radius + 0.5 < DISTANCE].max() < 1e-6
        # A disc's variance is r²/4, and its edge, one pixel wide, adds at most 1/6.
        assert -0.02 < spread(plane) - radius**2 / 4 < 0.17


def test_gaussian_blur_has_its_variance_however_narrow():
    image = photograph(0.8 * (DISTANCE == 0), Lens(blur=(0.3, 1.0, 3.0)))
    near = DISTANCE < 20
    assert_allclose([spread(image[..., c] * near) for c in range(3)], [0.09, 1, 9], rtol=0.02)


def test_only_blown_highlights_glow_and_the_halo_is_exponential():
    lens = Lens(glow=(0.1, 0.0, 0.4), glow_radius=4.0, headroom=3.0)
    halo = photograph(1.0 * (DISTANCE == 0), lens)
    ring = (DISTANCE > 0) & (DISTANCE < 20)
    expected = 3 * np.exp(-DISTANCE[ring, None] / 4) / (2 * np.pi * 4**2) * np.array(lens.glow)
    assert_allclose(halo[ring], expected, rtol=0.01, atol=1e-6)
    assert photograph(0.8 * (DISTANCE == 0), lens)[ring].max() < 1e-6


def test_noise_variance_is_linear_in_light_and_follows_the_key():
    lens = Lens(noise=0.02)
    for light in (0.05, 0.6):
        assert photograph(light, lens).std() == pytest.approx(0.02 * ((light + 0.01) / 1.01) ** 0.5, rel=0.02)
    assert_array_equal(photograph(0.5, lens, 1), photograph(0.5, lens, jax.random.PRNGKey(1)))
    assert (photograph(0.5, lens, 1) != photograph(0.5, lens, 2)).mean() > 0.99


def test_the_sensor_keeps_its_samples_and_ramps():
    recorded = np.asarray(jaxca.simulate(SCENE, Lens(bayer=1.0), 0))
    for row, col, channel in ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 2)):
        assert_allclose(recorded[row::2, col::2, channel], SCENE[row::2, col::2, channel], atol=2e-5)
    assert abs(recorded - SCENE).mean() > 0.005
    ramps = np.stack([ROWS / 200, COLS / 300, (ROWS + COLS) / 400], -1) + 0.1
    assert_allclose(photograph(ramps, Lens(bayer=1.0))[4:-4, 4:-4], ramps[4:-4, 4:-4], atol=1e-5)


def test_sharpening_and_subsampling_have_their_gain_at_the_highest_frequency():
    stripes = np.float32(0.1 * (-1) ** COLS)[..., None]
    sharpened = jaxca.simulate(0.5 + stripes * np.float32([1, 1, 1]), Lens(sharpening=0.5), 0)
    assert_allclose(sharpened - 0.5 - 1.5 * stripes, 0, atol=2e-5)
    colored = 0.5 + stripes * np.float32([1, 0, 0])
    assert_allclose(jaxca.simulate(colored, Lens(subsampling=1.0), 0) - 0.5 - 0.299 * stripes, 0, atol=2e-5)


def test_the_sensor_takes_odd_sizes():
    flat = np.broadcast_to(np.float32([0.7, 0.2, 0.4])[:, None, None], (3, 5, 3))
    assert_allclose(
        jax.jit(lambda x: sensor.subsample_chroma(sensor.through_bayer(x)))(flat), flat, atol=1e-6
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_random_lens_fringes_gray_and_its_achromatic_twin_does_not(seed):
    gray = np.clip(1.5 * SCENE[..., [1, 1, 1]], 0, 1)
    lens = replace(Lens.random(seed), noise=0.0, bayer=0.0, sharpening=0.0, subsampling=0.0)
    observed, truth = (np.asarray(jaxca.simulate(gray, one, seed)) for one in (lens, lens.achromatic()))
    assert np.ptp(observed, axis=-1).max() > 0.03
    assert_allclose(truth, observed[..., [1, 1, 1]], atol=1e-4)


def test_batched_gradients_agree_with_finite_differences():
    optics = Lens((1.3, -0.8), (0.2, 0.3), (0.1, 0.05), (1.71, 0.83, -1.26), 0.58, (0.5, 0.6, 0.7), 1.5)
    rest = {"glow_radius": 3.0, "noise": 0.003, "bayer": 0.5, "sharpening": 0.3, "subsampling": 0.5}
    lens = as_arrays(replace(optics, glow=(0.1, 0.05, 0.2), **rest))
    scene = np.where(DISTANCE[..., None] < 5, 1, 0.1 + 0.7 * SCENE).astype("f4")

    def error(lens, image):
        return ((jaxca.simulate(image, lens, 0) - scene) ** 2).sum()

    lenses = jax.tree.map(lambda *leaves: np.stack(leaves), lens, as_arrays(Lens()))
    gradient = jax.vmap(jax.grad(error, argnums=(0, 1)))
    slopes = jax.jit(gradient, compiler_options={"xla_backend_optimization_level": 0})(
        lenses, np.stack([scene, 0 * scene])
    )
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))
    for name, value in vars(lens).items():
        step = {"noise": 1e-3, "center": 5e-3, "defocus": 5e-3, "depth_blur": 5e-3}.get(name, 0.02)
        above, below = (
            float(error(replace(lens, **{name: value + change}), scene)) for change in (step, -step)
        )
        assert float(getattr(slopes[0], name)[0].sum()) == pytest.approx(
            (above - below) / (2 * step), rel=0.05
        ), name


def test_random_cameras_lower_everywhere():
    shoot = jax.vmap(lambda key: jaxca.simulate(SCENE[:9, :14], Lens.random(key), key))
    assert_lowers_everywhere(shoot, np.arange(2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.zeros((4, 4, 3), "u1")}, "not float"),
        ({"lens": jaxca.Profile()}, "pass a jaxca.Lens"),
        ({"lens": Lens(lateral=2.0)}, r"lens.lateral has shape \(\)"),
        ({"lens": Lens(noise=np.nan)}, "lens.noise is nan"),
        ({"lens": Lens(glow=(0.1, 0, -1))}, "lens.glow is"),
        ({"lens": Lens(defocus=(40, 0, 0))}, "at most 32"),
        ({"key": None}, "key is None"),
        ({"depth": np.zeros((2, 2))}, "one per pixel"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.simulate(**{"image": SCENE, "lens": Lens(), "key": 0} | arguments)
