import jax.numpy as jnp
import numpy as np
import pytest
from helpers.pictures import fringed, quantized
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca.color import to_linear

IMAGE = fringed((37, 53))


def correct(images, **options):
    return jaxca.correct(images, **{"method": "filter"} | options)


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "f2", "f4", "f8"])
def test_every_dtype_gets_the_pure_filter(dtype):
    white = np.iinfo(dtype).max if "u" in dtype else 1
    image = (IMAGE * white).astype(dtype)
    output = correct(image)
    assert (output.dtype, output.shape) == (image.dtype, image.shape)
    expected = np.asarray(jaxca.false_color_filter((image / white).astype("f4")))
    if "u" in dtype:
        expected = expected.clip(0, 1)
    rounding = 0.51 / white + 1e-6 if "u" in dtype else 1e-3 if dtype == "f2" else 1e-5
    # Coarse values tie often, and x * (1 / 255) and x / 255 can break a tie differently.
    assert (abs(output / white - expected) > rounding).mean() < (0.01 if dtype == "u1" else 0.001)
    assert_array_equal(output[..., 1], image[..., 1])


def test_batches_alpha_and_strides(rng):
    batch = rng.integers(0, 256, (2, 3, 20, 60, 4), dtype=np.uint8)[:, ::-1, :, ::2]
    batch.flags.writeable = False
    output = correct(batch)
    assert_array_equal(output[..., [1, 3]], batch[..., [1, 3]])
    assert_array_equal(output[1, 2, ..., :3], correct(batch[1, 2, ..., :3].copy()))
    assert (output != batch).any()
    assert correct(batch[:0]).shape == (0, 3, 20, 30, 4)


def test_jax_arrays_come_back_as_numpy():
    output = correct(jnp.asarray(IMAGE))
    assert isinstance(output, np.ndarray)
    assert_array_equal(output, correct(IMAGE))


def test_strength_blends_from_the_input():
    image = IMAGE.astype("f8") + 1e-12
    untouched = correct(image, strength=0)
    assert untouched is not image
    assert_array_equal(untouched, image)
    assert_allclose(correct(IMAGE, strength=0.25), 0.75 * IMAGE + 0.25 * correct(IMAGE), atol=1e-6)


def test_floats_are_not_clipped():
    output = correct(IMAGE * 3 - 0.5)
    assert output[..., 0].max() > 2
    assert output[..., 0].min() < -0.1


def test_linear_light_gets_the_correction_of_its_srgb_twin():
    difference = correct(to_linear(IMAGE), encoding="linear") - to_linear(correct(IMAGE))
    assert (abs(difference) > 1e-4).mean() < 0.001


def test_radii_override_those_of_a_preset():
    image, params = quantized(IMAGE), jaxca.Params(tau=0.2)
    preset = jaxca.Preset(params, (2, 2))
    assert_array_equal(correct(image, params=preset, radii=(7, 4)), correct(image, params=params))
    assert (correct(image, params=preset) != correct(image, params=params)).any()


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        (np.zeros((8, 9)), {}, "gray"),
        (np.zeros((3, 8, 9)), {}, "moveaxis"),
        (np.zeros((5, 3, 8, 9)), {}, "moveaxis"),
        (np.zeros((0, 9, 3)), {}, "no pixels"),
        (np.zeros((8, 9, 3), int), {}, "uint8, uint16"),
        (np.full((8, 9, 3), np.nan), {}, "nan_to_num"),
        (np.full((8, 9, 3), 120.0), {}, "divide it by 255"),
        ([np.zeros((8, 9, 3)), np.zeros((7, 9, 3))], {}, "one at a time"),
        ("photo.jpg", {}, "jaxca.read"),
        (IMAGE, {"strength": 1.5}, "from 0"),
        (IMAGE, {"strength": "high"}, "from 0"),
        (IMAGE, {"method": "magic"}, "auto, shift, filter, chung"),
        (IMAGE, {"encoding": "gamma"}, "linear"),
        (IMAGE, {"radii": (65, 1)}, "1 to 64"),
        (IMAGE, {"params": jaxca.Params(beta_r=-1.0)}, "beta_r"),
        (IMAGE, {"profile": jaxca.Profile()}, "auto method"),
        (IMAGE, {"method": "chung", "radii": (3, 3)}, "filter method"),
    ],
)
def test_bad_input_names_its_remedy(images, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        correct(images, **options)
