"""Whatever a valid image shows, the default method gives a finite result of its shape and type."""

import numpy as np
import pytest
from helpers.drawing import leaves, magnified, printed, recorded, softened
from PIL import Image
from skimage import data

import jaxca

pytestmark = pytest.mark.slow

SUBJECTS = (
    data.astronaut,
    data.coffee,
    lambda: recorded(magnified(leaves(1), 2, -2)),
    lambda: recorded(np.tile(0.9 * printed(30), 3)),
    lambda: recorded(softened(leaves(2, saturation=0), 6)),
)


def drawn(rng):
    """A resized crop, perhaps with a flat area, or of stripes alone."""
    picture = Image.fromarray(SUBJECTS[rng.integers(len(SUBJECTS))]())
    corner = rng.uniform(0, 0.8, 2) * picture.size
    box = (*corner, *(corner + rng.uniform(0.05, 1, 2) * (picture.size - corner)))
    size = np.rint(400 ** (rng.random(2) ** 0.3)).astype(int)
    image = np.array(picture.resize(tuple(size), Image.Resampling(rng.integers(4)), box))
    if rng.random() < 0.3:
        image[rng.integers(len(image)) :] = rng.choice([0, 128, 255], 3)
    if rng.random() < 0.2:
        image[...] = image[:1]
    dtype = rng.choice(["u1", "u2", "f2", "f4", "f8"])
    white = {"u1": 255, "u2": 65535}.get(dtype, rng.choice([1e-3, 1, 1, 3]))
    return (image * (white / 255)).astype(dtype)


@pytest.mark.parametrize("seed", range(4))
def test_any_valid_image_gives_a_finite_result(seed):
    for case in range(20):
        image = drawn(np.random.default_rng([seed, case]))
        result = jaxca.correct(image)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert np.isfinite(result).all(), case
