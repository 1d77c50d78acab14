"""Generated scenes without aberration, so that tuning needs no data."""

import operator
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from scipy import ndimage

from jaxca.color import to_srgb
from jaxca.optics.keys import as_key
from jaxca.simulation import subjects
from jaxca.simulation.canvas import Canvas, noise

_REFERENCE_AREA = 256 * 256  # Counts of things are per this many pixels, so a crop looks like a small scene.
_DETAILS = ((subjects.fence, 0.9), (subjects.twigs, 1.2), (subjects.sign, 0.5), (subjects.wires, 0.5))


def scenes(key: Any, count: int, size: int | tuple[int, int]) -> Float[np.ndarray, "count h w 3"]:
    """Generate clean scenes: textures, skies, twigs, text, thin colored lines and blown highlights.

    Args:
        key: A JAX key, or an integer seed.
        count: How many scenes to make. A larger count extends the same sequence.
        size: A side in pixels, or (height, width).

    Returns:
        Display-encoded float32 from 0 to 1, of shape (count, height, width, 3).

    Example:
        >>> jaxca.scenes(0, 2, (48, 64)).shape
        (2, 48, 64, 3)
    """
    shape = _check_size(size)
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"count is {count!r}; ask for a whole number of scenes, at least 1.")
    seed = np.asarray(jax.random.key_data(as_key(key))).tolist()
    result = np.empty((count, *shape, 3), np.float32)
    for index in range(count):
        result[index] = _encode(_scene(np.random.default_rng([*seed, index]), shape))
    return result


@jax.jit
def _encode(light: jax.Array) -> jax.Array:
    return to_srgb(light).clip(0, 1).transpose(1, 2, 0)


def _scene(rng: np.random.Generator, shape: tuple[int, int]) -> Float[np.ndarray, "3 h w"]:
    canvas = Canvas(shape, rng)
    saturation = float(np.clip(rng.lognormal(0.1, 0.65), 0.1, 3.0))
    palette = subjects.Palette(rng, saturation, vivid_fraction=min(0.8, 0.4 * saturation * rng.random() ** 2))
    area = shape[0] * shape[1] / _REFERENCE_AREA

    horizon = -np.inf
    if rng.random() < 0.45:
        subjects.sky(canvas, palette)
        horizon = rng.uniform(0, 0.6) * shape[0]
    else:
        canvas.paint(palette.color(palette.brightness()), subjects.Surface(rng.uniform(0, 0.3), 0.3))
    clutter = rng.lognormal(np.log(28), 0.6) * area
    subjects.dead_leaves(canvas, palette, 1 + int(clutter), horizon)
    first_near_paint = canvas.paint_count
    subjects.dead_leaves(canvas, palette, 1 + int(clutter / 3), horizon)
    for draw, density in (*_DETAILS, (subjects.highlights, 0.7)):
        for _ in range(rng.poisson(density * area * rng.exponential())):
            draw(canvas, palette)

    light = canvas.light()
    if rng.random() < 0.3:
        light = _blur_background(light, canvas.covered_since(first_near_paint), rng.uniform(1, 4))
    # Light changes its color slowly across a scene, and no lens is perfectly sharp.
    cast = rng.normal(0, 0.06) + 0.05 * noise(rng, shape, 2.0)
    light *= np.exp(saturation * np.multiply.outer(np.array([1, 0, -1.3], np.float32), cast))
    softness = rng.uniform(0.2, 0.65)
    return ndimage.gaussian_filter(light, (0, softness, softness))


def _blur_background(light: np.ndarray, near: np.ndarray, sigma: float) -> np.ndarray:
    far = ndimage.gaussian_filter(light * (1 - near), (0, sigma, sigma))
    return near * light + (1 - near) * far / (ndimage.gaussian_filter(1 - near, sigma) + 1e-6)


def _check_size(size: Any) -> tuple[int, int]:
    try:
        height, width = (operator.index(side) for side in (size if np.ndim(size) else (size, size)))
    except (TypeError, ValueError):
        raise TypeError(f"size is {size!r}; pass a side in pixels, or (height, width).") from None
    if min(height, width) < 1:
        raise ValueError(f"size is {size!r}; each side must be at least 1 pixel.")
    return height, width
