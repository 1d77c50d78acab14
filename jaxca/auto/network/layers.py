"""The network's layers. Their features are (height, width, feature), and a convolution drops its margin."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxca.auto.network.weights import Weights
from jaxca.planes import Stack, materialize, trim

Features = Float[Array, "_ _ _"]
Layer = tuple[Array, Array]

# An accelerator's matrix units then keep at least as many digits as the weights have. A CPU keeps all.
_PRECISION = "high"


def as_features(planes: Stack) -> Features:
    return jnp.moveaxis(planes, 0, -1)


def as_planes(features: Features) -> Stack:
    # Fused with a transposition, the arithmetic before it would not be vectorized.
    return jnp.moveaxis(materialize(features), -1, 0)


def block(weights: Weights, name: str, x: Features, context: Array | None = None, side: int = 3) -> Features:
    """A gated residual block."""
    change = branch(weights, name, x, context, side)
    return middle(x, change) + change


def branch(weights: Weights, name: str, x: Features, context: Array | None = None, side: int = 3) -> Features:
    """A gated convolution, and a mix of its features."""
    (matrix, bias), (mixing, mixing_bias) = weights[name], weights[f"{name}_mix"]
    if context is not None:  # It shifts and scales the features. Folded into the weights, that costs no time.
        shifts, scales = jnp.split(dense(weights[f"{name}_context"], context), [len(bias)])
        bias, mixing = bias + shifts, mixing * (1 + scales[:, None])
    return dense((mixing, mixing_bias), gated(convolved((matrix, bias), x, side)))


def gated(x: Array) -> Array:
    """One half times a sigmoid of the other. The algebraic sigmoid is much quicker than the exponential."""
    value, gate = jnp.split(x, 2, axis=-1)
    return value * (0.5 + 0.5 * gate * lax.rsqrt(1 + gate**2))


def convolved(layer: Layer, x: Features, side: int) -> Features:
    matrix, bias = layer
    kernel, layout = matrix.reshape(side, side, x.shape[-1], -1), ("NHWC", "HWIO", "NHWC")
    result = lax.conv_general_dilated(x[None], kernel, (1, 1), "VALID", None, None, layout, 1, 1, _PRECISION)
    return result[0] + bias[None, None]


def dense(layer: Layer, x: Array) -> Array:
    """A convolution would be a little quicker, but gives wrong results in a batch that is sharded."""
    matrix, bias = layer
    result = jnp.matmul(x.reshape(-1, x.shape[-1]), matrix, precision=_PRECISION) + bias[None]
    return result.reshape(*x.shape[:-1], -1)


def shuffled(x: Features) -> Features:
    """Spread each pixel's features over two by two pixels."""
    height, width, _ = x.shape
    return x.reshape(height, width, 2, -1).swapaxes(1, 2).reshape(2 * height, 2 * width, -1)


def unshuffled(x: Features) -> Features:
    """Gather two by two pixels into one. XLA's strided convolutions are slower than this."""
    height, width, _ = x.shape
    return x.reshape(height // 2, 2, width // 2, -1).swapaxes(1, 2).reshape(height // 2, width // 2, -1)


def middle(x: Features, like: Features) -> Features:
    margin = (len(x) - len(like)) // 2
    return trim(x, margin, margin)
