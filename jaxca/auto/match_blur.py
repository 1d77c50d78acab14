"""The stage that gives red and blue the detail that their wider blur took."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.auto import local_check
from jaxca.color import to_linear, to_srgb
from jaxca.optics import defocus
from jaxca.planes import (
    Stack,
    clamp,
    cropped,
    enlarged,
    gaussian,
    larger,
    materialize,
    shrunk,
    smaller,
    smoothed,
)
from jaxca.runtime.stage import Reads, Stage

_SLOPE_PRIOR = 0.003  # Relative variance of green below which a window's slope is taken from its color.
_SLOPES = (-1.0, 3.0)  # Of a channel against green. Noise gives steeper ones, and real edges do not.
_WINDOW_REACH = 6
_DETAIL_REACH = 6


def _match_blur(image: Stack, values: tuple[Float[Array, "2"], Array]) -> Stack:
    """Add k (G - G * disc) to each channel in linear light.

    Locally the sharp channel is k G + b, so the recorded one is k (G * disc) + b, which gives k.
    """
    radii, smoothing = values
    # A camera that smooths color has already copied green's finest detail, which must not be added twice.
    smooth = gaussian(image[1:2], smoothing, _DETAIL_REACH)
    detail = cropped(image[1:2], smooth.shape) - smooth
    light = materialize(to_linear(cropped(image, smooth.shape) - detail))
    blurred = defocus.disc_blurs(light[1], radii)
    others = cropped(light, blurred.shape)[::2]
    means = smoothed(shrunk([others, blurred, others * blurred, blurred**2], 2), (1, 2, 3, 2, 1))
    # The local means of the channel x, of blurred green g, and of their products.
    x, g, xg, gg = jnp.split(means, 4)
    # In texture too faint to regress on, light and shade scale all channels alike.
    prior_slope, prior_weight = clamp(x / larger(g, 1e-3), 0.0, 2.0), _SLOPE_PRIOR * g**2 + 1e-7
    slope = (xg - x * g + prior_weight * prior_slope) / (larger(gg - g**2, 0.0) + prior_weight)
    slope = enlarged(materialize(clamp(slope, *_SLOPES)), 2)
    others, green, blurred = (cropped(planes, slope.shape) for planes in (others, light[1:2], blurred))
    # Too steep a slope must not make light negative.
    sharpened = larger(others + slope * (green - blurred), smaller(others, 0.0))
    return local_check.checked(image, materialize(to_srgb(sharpened) + cropped(detail, slope.shape)))


MATCH_BLUR = Stage(_match_blur, (Reads(_DETAIL_REACH + defocus.REACH + _WINDOW_REACH + local_check.MARGIN),))
