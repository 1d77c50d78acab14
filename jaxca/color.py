"""The sRGB transfer curve, luma and highlights. Values outside [0, 1] pass through unclipped."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

LUMA_WEIGHTS = (0.299, 0.587, 0.114)
_NEARLY_BLOWN, _BLOWN = 0.55, 0.95


def to_linear(encoded: Any, xp: Any = jnp) -> Any:
    """Decode sRGB, in JAX or in the NumPy given as `xp`.

    The curve is mirrored for negative values, which are colors outside the gamut. Continuing its straight toe
    would make them up to 13 times too large beside the others.
    """
    curved = abs(encoded) > 0.04045
    # Guarding the operand too keeps NaN out of the gradient.
    light = _power((xp.where(curved, abs(encoded), 1.0) + 0.055) / 1.055, 2.4, xp)
    return xp.where(curved, xp.where(encoded < 0, -light, light), encoded / 12.92)


def to_srgb(light: Any, xp: Any = jnp) -> Any:
    """Encode linear light, as the inverse of `to_linear`."""
    curved = abs(light) > 0.0031308
    encoded = 1.055 * _power(xp.where(curved, abs(light), 1.0), 1 / 2.4, xp) - 0.055
    return xp.where(curved, xp.where(light < 0, -encoded, encoded), light * 12.92)


def displayed(plane: Array, encoding: str) -> Array:
    """The filters expect display-encoded values."""
    return to_srgb(plane) if encoding == "linear" else plane


def undisplayed(plane: Array, encoding: str) -> Array:
    return to_linear(plane) if encoding == "linear" else plane


def luma(image: Float[Array, "*shape 3"]) -> Float[Array, "*shape"]:
    """Rec. 601 luma."""
    return luma_of_planes(image[..., 0], image[..., 1], image[..., 2])


def luma_of_planes(red: Array, green: Array, blue: Array) -> Array:
    """Rec. 601 luma of separate channels."""
    return LUMA_WEIGHTS[0] * red + LUMA_WEIGHTS[1] * green + LUMA_WEIGHTS[2] * blue


def blown(green: Any, blue: Any) -> Any:
    """From 0 to 1, how surely linear light is a highlight. Red is left out: a blown sky is often cyan."""
    level = (green + blue - abs(green - blue)) / 2
    return ((level - _NEARLY_BLOWN) / (_BLOWN - _NEARLY_BLOWN)).clip(0, 1) ** 2


def _power(base: Array, exponent: float, xp: Any) -> Array:
    # XLA vectorizes exp and log on a CPU, but calls the C library's pow once per element.
    return xp.exp(exponent * xp.log(base))
