"""Giving a blurrier channel the detail that green has."""

from functools import reduce
from operator import add

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxca.planes import Plane, clamp, cropped, enlarged, larger, shrunk, smaller, smoothed, stored

REACH = 6  # The disc's taps on each side.
MAX_RADIUS = 5.5  # The widest disc that those taps hold.
MARGIN = 16  # In coarse pixels of `scale`.

_SLOPE_PRIOR = 0.003  # Relative variance of green below which a window's slope is taken from its color.


def disc_blur(plane: Plane, radius: ArrayLike) -> Plane:
    """Convolve with a disc, and drop `REACH` pixels all round.

    The rim is soft, because each channel spans wavelengths that focus differently.
    """
    distance = np.hypot(*np.indices((REACH + 1, REACH + 1))).astype(np.float32)
    disc = clamp((radius - distance) / larger(0.5 * radius, 1.0) + 0.5, 0.0, 1.0)
    disc = disc.at[0, 0].set(1.0)
    # The disc is symmetric, so one quadrant's weights apply to sums of mirrored taps. Axes count twice.
    once = np.where(np.arange(REACH + 1), 1.0, 0.5).astype(np.float32)
    disc = disc * np.outer(once, once)
    disc = stored(disc / (4 * disc.sum()))
    height, width = (side - 2 * REACH for side in plane.shape)
    folded = [stored(plane[REACH - i :][:height] + plane[REACH + i :][:height]) for i in range(REACH + 1)]
    terms = (
        disc[i, j] * (folded[i][:, REACH - j :][:, :width] + folded[i][:, REACH + j :][:, :width])
        for i, j in np.argwhere(distance < REACH + 0.9).tolist()
    )
    return stored(reduce(add, terms))


def match_blur(plane: Plane, green: Plane, radius: ArrayLike, scale: int) -> Plane:
    """Add k (G - G * disc) to a channel in linear light, and drop `MARGIN * scale` pixels all round.

    Locally the sharp channel is k G + b, so the recorded one is k (G * disc) + b, which gives k.
    """
    shape = tuple(side - 2 * MARGIN * scale for side in plane.shape)
    blurred = _wide_disc_blur(green, radius, scale)
    blurred = cropped(blurred, tuple(side + 2 * 8 * scale for side in shape))
    plane = cropped(plane, blurred.shape)

    def local_mean(values: Plane) -> Plane:
        return smoothed(shrunk(values, 2 * scale), (1, 2, 3, 2, 1))

    x, g = local_mean(plane), local_mean(blurred)
    covariance, variance = local_mean(plane * blurred) - x * g, larger(local_mean(blurred**2) - g**2, 0.0)
    # In texture too faint to regress on, light and shade scale all channels alike.
    prior_slope, prior_weight = clamp(x / larger(g, 1e-3), 0.0, 2.0), _SLOPE_PRIOR * g**2 + 1e-7
    slope = clamp((covariance + prior_weight * prior_slope) / (variance + prior_weight), -1.0, 3.0)
    slope, plane, green, blurred = (
        cropped(p, shape) for p in (enlarged(stored(slope), 2 * scale), plane, green, blurred)
    )
    # Too steep a slope must not make light negative.
    return larger(plane + slope * (green - blurred), smaller(plane, 0.0))


def _wide_disc_blur(plane: Plane, radius: ArrayLike, scale: int) -> Plane:
    if scale == 1:
        return disc_blur(plane, radius)
    # Shrinking and enlarging blur as much as a disc of radius `scale`. Less than that is a blend.
    coarse_radius = jnp.sqrt(larger((radius / scale) ** 2 - 1, 1e-2))
    blurred = enlarged(disc_blur(shrunk(plane, scale), coarse_radius), scale)
    plane = cropped(plane, blurred.shape)
    return stored(plane + clamp((radius / scale) ** 2, 0.0, 1.0) * (blurred - plane))
