"""Small seeded pictures for tests, drawn with NumPy and SciPy alone."""

import numpy as np
from scipy import ndimage


def fringed(shape, seed=0):
    """Colored blocks and noise with red and blue displaced, as float32 in [0, 1]."""
    rng = np.random.default_rng(seed)
    coarse = (shape[0] // 6 + 2, shape[1] // 6 + 2)
    blocks = 0.7 * rng.random((*coarse, 1)) + 0.25 * rng.random((*coarse, 3))
    image = ndimage.gaussian_filter(np.kron(blocks, np.ones((6, 6, 1))), (0.7, 0.7, 0))
    image[..., 0], image[..., 2] = np.roll(image[..., 0], 1, 1), np.roll(image[..., 2], -2, 0)
    return (image[: shape[0], : shape[1]] + 0.04 * rng.random((*shape, 3))).astype(np.float32)


def quantized(image, dtype=np.uint8):
    return np.round(np.clip(image, 0, 1) * np.iinfo(dtype).max).astype(dtype)
