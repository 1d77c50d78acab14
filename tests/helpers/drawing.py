"""Scenes and lens faults for the tests of the auto method, made with NumPy and SciPy alone."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

SHAPE = (288, 384)


def light(encoded):
    return np.where(encoded > 0.04045, ((np.abs(encoded) + 0.055) / 1.055) ** 2.4, encoded / 12.92)


def recorded(linear, noise=0.0, seed=0):
    """Clip, encode and quantize, as a camera does."""
    linear = np.clip(linear, 0, 1)
    encoded = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, linear * 12.92)
    encoded = encoded + np.random.default_rng(seed).normal(0, noise, encoded.shape)
    return np.round(encoded.clip(0, 1) * 255).astype(np.uint8)


def softened(linear, width=0.7):
    return ndimage.gaussian_filter(linear, (width, width, 0))


def leaves(seed=0, shape=SHAPE, saturation=0.25):
    """Overlapping discs with a little texture, in linear light and nowhere blown."""
    rng = np.random.default_rng(seed)
    rows, cols = np.indices(shape, sparse=True)
    image = np.full((*shape, 3), 0.4)
    for radius in np.sort(4 * 8 ** rng.random(shape[0] * shape[1] // 400))[::-1]:
        row, col = rng.random(2) * shape
        image[(rows - row) ** 2 + (cols - col) ** 2 < radius**2] = rng.uniform(0.1, 0.7) * np.exp(
            saturation * rng.uniform(-1, 0.3, 3)
        )
    return softened(light(image * (1 + 0.04 * rng.standard_normal((*shape, 1)))))


def shift_at(points, shape, corner_shift, cubic=0.0, center=(0.0, 0.0)):
    """The outward shift of the light that lands on `points` (2, ...)."""
    unit = np.hypot(*shape) / 2
    axis = (np.subtract(shape, 1) / 2 + np.multiply(center, unit)).reshape(2, *[1] * (points.ndim - 1))
    offset = (points - axis) / unit
    return corner_shift * offset * (1 - cubic + cubic * (offset**2).sum(0))


def magnified(linear, red, blue, **geometry):
    """Move red and blue outward by so many pixels at the corner."""
    result, grid = linear.copy(), np.indices(linear.shape[:2])
    for channel, shift in ((0, red), (2, blue)):
        sources = grid - shift_at(grid, linear.shape[:2], shift, **geometry)
        result[..., channel] = ndimage.map_coordinates(linear[..., channel], sources, order=3, mode="nearest")
    return result


def defocused(linear, red, blue):
    result = linear.copy()
    for channel, radius in ((0, red), (2, blue)):
        disc = np.clip(radius + 0.5 - np.hypot(*np.ogrid[-12:13, -12:13]), 0, 1)
        result[..., channel] = ndimage.convolve(linear[..., channel], disc / disc.sum(), mode="nearest")
    return result


def glowing(linear, width, red, blue):
    """Add a halo to the parts brighter than white."""
    halo = ndimage.gaussian_filter(linear[..., 1] * (linear[..., 1] > 1), width)
    return linear + halo[..., None] * (red, 0, blue)


def smooth_color(image, width):
    """A compact camera's noise reduction: luma keeps its detail, and color loses it."""
    luma = (image @ [0.299, 0.587, 0.114])[..., None]
    return np.round(luma + softened(image - luma, width)).clip(0, 255).astype(np.uint8)


def printed(size, shape=SHAPE, **style):
    """Lines of text as an antialiased mask, (h, w, 1)."""
    canvas = Image.new("L", (2 * shape[1], 2 * shape[0]))
    words = "Sphinx of black quartz, judge my 1234 vow. " * 9
    for line, top in enumerate(range(0, 2 * shape[0], 3 * size)):
        ImageDraw.Draw(canvas).text((4, top), words[line:], 255, ImageFont.load_default(2 * size), **style)
    return np.asarray(canvas.reduce(2))[..., None] / 255


def color_error(image, truth, where=np.s_[8:-8, 8:-8]):
    """The root mean square error of red less green and of blue less green."""
    error = (image.astype(float) - truth)[where]
    return np.sqrt(np.mean((error[..., 0:3:2] - error[..., 1:2]) ** 2))


def chroma(image):
    return np.ptp(image.astype(float), axis=-1)


def psnr(image, truth):
    return 10 * np.log10(255**2 / np.mean((image.astype(float) - truth) ** 2))
