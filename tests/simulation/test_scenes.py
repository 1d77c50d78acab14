import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

import jaxca


def chroma(image):
    return image[..., ::2] - image[..., 1:2]


def chroma_roughness(image):
    """Neighboring pixels' difference in chroma, relative to that in green."""
    return np.diff(chroma(image), axis=1).std() / np.diff(image[..., 1], axis=1).std()


def test_a_key_fixes_the_sequence():
    scenes = jaxca.scenes(jax.random.key(3), 3, (40, 56))
    assert (scenes.shape, scenes.dtype) == ((3, 40, 56, 3), np.float32)
    assert_array_equal(jaxca.scenes(3, 2, (40, 56)), scenes[:2])
    assert abs(scenes[0] - scenes[1]).mean() > 0.01
    assert abs(scenes[0] - jaxca.scenes(4, 1, (40, 56))[0]).mean() > 0.01


def test_scenes_span_the_statistics_of_photographs():
    scenes = jaxca.scenes(0, 80, 96)
    assert (scenes.min() >= 0, scenes.max()) == (True, pytest.approx(1, abs=1e-6))
    photographs = [data.astronaut() / 255, data.coffee() / 255, data.chelsea() / 255]
    for measure in (chroma_roughness, lambda image: abs(chroma(image)).mean()):
        low, high = np.quantile([measure(scene) for scene in scenes if scene.std() > 0.01], [0.1, 0.97])
        assert all(low < measure(photograph) < high for photograph in photographs)
    purple = np.minimum(scenes[..., 0], scenes[..., 2]) - scenes[..., 1] > 0.15
    assert purple.any(axis=(1, 2)).sum() >= 4


def test_a_single_pixel_is_a_scene():
    assert np.isfinite(jaxca.scenes(0, 20, 1)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 0, 8), "count is 0"),
        ((0, 1, 0), "size is 0"),
        ((0, 1, (8, 8, 3)), "size is"),
        (("a", 1, 8), "key is"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxca.scenes(*arguments)
