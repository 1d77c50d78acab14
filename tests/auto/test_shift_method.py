"""The shift method, on spots whose true places are known."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers.commands import run
from helpers.lowering import assert_lowers_everywhere
from helpers.pictures import quantized
from numpy.testing import assert_allclose, assert_array_equal

import jaxca
from jaxca.color import to_srgb
from jaxca.io.color.icc import matrix_profile
from jaxca.io.photo import Photo

SHAPE = 240, 416
MIDDLE = (np.array(SHAPE) - 1) / 2
SCALES, OFFSETS = (1.006, 1, 0.993), ((0.7, -0.4), (0, 0), (-1.3, 0.6))
LENS = replace(jaxca.Profile.from_scales(*SCALES[::2]), offset=OFFSETS[::2])
PROPHOTO_XY = 0.3457, 0.3585, 0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001


def spots(seeds, *, aberrated=True):
    """Linear light. Channels with one seed show the same spots."""
    planes = []
    for seed, scale, offset in zip(seeds, SCALES, OFFSETS, strict=True):
        places = np.random.default_rng(seed).uniform(16, np.subtract(SHAPE, 16), (120, 2))
        places, size = ((places - MIDDLE) * scale + MIDDLE + offset, scale) if aberrated else (places, 1)
        distances = ((np.arange(side) - places[:, [axis]]) / size for axis, side in enumerate(SHAPE))
        down, right = (np.exp(-(distance**2) / 4.5) for distance in distances)
        planes.append(0.01 + 0.4 * down.T @ right)
    return np.float32(np.dstack(planes))


SEEN, TRUTH = spots((1, 2, 3)), spots((1, 2, 3), aberrated=False)
CLOSE = 0.004  # A hundredth of a spot's height, which is what a misplacement of 0.025 pixels changes.


def shifted(image, encoding="linear", **options):
    return jaxca.correct(image, method="shift", profile=LENS, encoding=encoding, **options)


def test_spots_return_to_their_places_and_green_stays():
    result = shifted(SEEN)
    assert abs(SEEN - TRUTH).max() > 0.2
    assert_allclose(result, TRUTH, atol=CLOSE)
    assert_array_equal(result[..., 1], SEEN[..., 1])


def test_it_is_linear_and_each_channel_is_alone(rng):
    a, b = rng.normal(0, 1e6, (2, *SEEN.shape)).astype("f4")
    assert_allclose(shifted(a - 2 * b), shifted(a) - 2 * shifted(b), atol=5)
    assert_array_equal(shifted(np.dstack([a[..., :1], b[..., 1:]]))[..., 0], shifted(a)[..., 0])


@pytest.mark.parametrize("dtype", [np.uint16, np.float16, np.float64])
def test_display_encoded_values_move_as_light(dtype):
    def stored(light):
        encoded = to_srgb(np.float64(light).clip(0, 1), np)
        return quantized(encoded, dtype) if dtype is np.uint16 else encoded.astype(dtype)

    result, white = shifted(stored(SEEN / 2), "srgb"), 65535 if dtype is np.uint16 else 1
    assert result.dtype == dtype
    assert_allclose(result / white, stored(shifted(SEEN / 2)) / white, atol=1e-3)
    assert_array_equal(result[..., 1], stored(SEEN / 2)[..., 1])


def test_a_photograph_keeps_its_own_primaries_and_curve():
    pixels = quantized((SEEN / 2) ** (1 / 1.8), np.uint16)
    result = shifted(
        Photo(pixels, icc=matrix_profile("ProPhoto", PROPHOTO_XY, (1.8,), gray=False)), "srgb"
    ).pixels
    assert_allclose(2 * (result / 65535) ** 1.8, TRUTH, atol=CLOSE)
    assert_array_equal(result[..., 1], pixels[..., 1])


def test_a_lens_that_is_measured_on_beads_registers_a_specimen():
    beads = spots((0, 0, 0))
    lens = jaxca.measure(beads, encoding="linear")
    registered = jaxca.correct(SEEN, method="shift", profile=lens, encoding="linear")
    assert_allclose(registered, TRUTH, atol=4 * CLOSE)
    blind = jaxca.correct(beads, method="shift", encoding="linear")
    assert_allclose(blind, beads[..., [1, 1, 1]], atol=4 * CLOSE)


def test_a_perfect_lens_changes_nothing():
    assert_array_equal(jaxca.correct(SEEN, method="shift", profile=jaxca.Profile(glow=[1, 1])), SEEN)
    assert_allclose(jaxca.apply(SEEN, jaxca.Profile(), method="shift"), SEEN, atol=1e-6)


def test_apply_agrees_with_correct_and_its_gradient_with_a_central_step():
    def result(factor):
        lens = replace(LENS, offset=factor * jnp.array(OFFSETS[::2]))
        return jaxca.apply(SEEN, lens, method="shift", encoding="linear")

    assert_allclose(jax.jit(result)(1.0), shifted(SEEN), atol=1e-5)
    loss = jax.jit(jax.value_and_grad(lambda factor: jnp.sum((result(factor) - TRUTH) ** 2)))
    assert float(loss(0.5)[1]) == pytest.approx(float(loss(0.51)[0] - loss(0.49)[0]) / 0.02, rel=0.01)
    assert_lowers_everywhere(result, 1.0)


def test_the_command_takes_scales_and_offsets_or_a_pool(tmp_path, capsys):
    jaxca.write(tmp_path / "specimen.tif", SEEN)
    lens = "--scales", *SCALES[::2], "--offsets", *np.ravel(OFFSETS[::2])
    said = run(capsys, "correct", tmp_path / "specimen.tif", "--in-place", "--method", "shift", *lens)
    assert said.status == 0
    assert "shift red +" in said.out + said.err
    assert_allclose(jaxca.read(tmp_path / "specimen.tif").pixels, TRUTH, atol=CLOSE)

    beads = [tmp_path / f"beads-{seed}.tif" for seed in (4, 5)]
    for seed, path in zip((4, 5), beads, strict=True):
        jaxca.write(path, spots([seed] * 3))
    said = run(capsys, "correct", *beads, "--in-place", "--method", "shift", "--pool")
    assert "pooled" in said.out + said.err
    assert_allclose(jaxca.read(beads[0]).pixels, spots([4] * 3, aberrated=False), atol=4 * CLOSE)


@pytest.mark.parametrize("option", [{"params": "wide"}, {"protect": "violet"}, {"remove": "violet"}])
def test_options_that_change_color_are_refused(option):
    with pytest.raises(ValueError, match="The shift method"):
        shifted(SEEN, **option)


def test_apply_names_its_methods():
    with pytest.raises(ValueError, match="auto or shift"):
        jaxca.apply(SEEN, LENS, method="filter")
