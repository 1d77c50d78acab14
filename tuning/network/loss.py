"""What the network's mistakes cost. Images here are (3, crop, height, width), display-encoded from 0 to 1.

Colors are lists of planes, because the gradient of stacking and unstacking them is several times slower.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import optax
from jax import Array

from jaxca.auto.network.decoder import NEED
from jaxca.color import luma_of_planes
from jaxca.planes import clamp, inset, larger, materialize, ramp, smaller, smoothed

Color = Sequence[Array]

# From linear sRGB, scaled so that white is 1 in all three.
_TO_XYZ = (0.434, 0.376, 0.190), (0.2126, 0.7152, 0.0722), (0.0177, 0.1095, 0.8728)
_RGB_SCALE = 130.0  # Of the error in each channel, beside CIELAB's a* and b*. It keeps lightness and detail.
# The price of lost color, beside that of a fringe that stays: at one sensitivity, and how many times it
# halves from the lowest to the highest. The network is more cautious on real photographs than on simulated
# ones, so that sensitivity lies below the normal one.
_PRICE, _AT_SENSITIVITY, _PRICE_HALVINGS = 1.15, 0.375, 16.0
_VIOLET_WEIGHT = 1.3  # Added to a fringe that stays, if it is blue or violet. People mind those most.
_WARM_PRICE = 6.0  # Added to the price's factor for yellow, and in part for red. Few fringes have such hues.
_PALE = 8.0  # The chroma below which a color has less and less of its own price.
_ABSOLUTE_WEIGHT = 0.6  # Of the mean absolute error, beside the root of the mean square.
_INVISIBLE = 0.25  # An error in CIELAB units, below which a crop counts less and less.
_VISIBLE = (1.0, 2.4)  # Between these errors in CIELAB units, a cell comes to need a change.
_NEED_WEIGHT, _STRENGTH_WEIGHT, _FLICKER_WEIGHT = 0.15, 0.5, 0.25


def loss(
    given: Array, result: Array, truth: Array, sensitivity: Array, need: Array, strength: Array
) -> Array:
    """`sensitivity` is the network's plane. `need` and `strength` are its own estimates."""
    # Files clip. A little of the excess stays, so that a pixel that was pushed out can come back.
    planes = materialize([0.9 * clamp(plane, 0.0, 1.0) + 0.1 * plane for plane in result])
    before, after, true = map(a_and_b, (given, planes, truth))
    step = given.shape[-1] // sensitivity.shape[-1]
    cautions = materialize(jnp.exp2(_PRICE_HALVINGS * (_AT_SENSITIVITY - sensitivity)))
    caution = materialize(inset(cautions.repeat(step, axis=1).repeat(step, axis=2), 1))
    error = [inset(plane, 1) for plane in _less(planes, truth)]
    squares = _color_cost(before, after, true, caution) + _detail_cost(error, caution)
    # Without this divisor, the most cautious crops would drown the gradient of all others.
    squares = materialize(2 * squares / (1 + larger(caution, 1.0)) + _INVISIBLE**2)
    # Taking each crop's root makes faint fringes and clean crops count beside gross ones. Under squares
    # alone, a color that may be a fringe would lose a part; absolute errors make the network decide.
    total = jnp.sqrt(squares.mean(axis=(1, 2))).mean() + _ABSOLUTE_WEIGHT * jnp.sqrt(squares).mean()
    return (
        total
        + _NEED_WEIGHT * _need_cost(need, _less(before, true), cautions)
        + _STRENGTH_WEIGHT * _strength_cost(strength, given - truth)
    )


def flicker(result: Array, pan: Array) -> Array:
    """The last crop is the first one, rolled by `pan`. Strides make the network treat the two differently."""
    difference = result[:, -1] - jnp.roll(result[:, 0], pan, (1, 2))
    return _FLICKER_WEIGHT * jnp.sqrt(_RGB_SCALE**2 * (difference**2).mean() + 1e-3)


def a_and_b(image: Color) -> Color:
    """Nearly CIELAB's planes of color. Noise and demosaicking are no fringe, so they are smoothed a little.

    A cubic stands in for sRGB's curve, and two square roots for the cube root, which halves a step's time.
    """
    red, green, blue = (x * (0.0125 + x * (0.6822 + 0.3053 * x)) for x in image)
    roots = (jnp.sqrt(larger(r * red + g * green + b * blue, 0.0) + 0.0035) for r, g, b in _TO_XYZ)
    x, y, z = materialize([0.33 * root + 0.71 * jnp.sqrt(root) for root in roots])
    return [smoothed(materialize(plane)) for plane in (500 * (x - y), 200 * (y - z))]


def _color_cost(before: Color, after: Color, true: Color, caution: Array) -> Array:
    """The squared error, with its own price on real color that was taken away.

    A bold network may go as far as gray cheaply, but no farther. A cautious one pays more for any new error.
    """
    error, fringe = _less(after, true), _less(before, true)
    vividness, size = materialize(
        [jnp.sqrt(_dot(true, true) + _PALE**2), jnp.sqrt(_dot(fringe, fringe) + 1e-4)]
    )
    had = smaller(_dot(before, true), _dot(true, true))
    lost = larger(had - larger(_dot(after, true), 0.0), 0.0) / vividness
    left, squares = clamp(_dot(error, fringe) / size, 0.0, size), _dot(error, error)
    price = _PRICE * smaller(caution * (1 + _WARM_PRICE * larger(true[1], 0.0) / vividness), 1.0)
    return (
        squares
        + (price - 1) * lost**2
        + _VIOLET_WEIGHT * larger(-fringe[1] / size, 0.0) * left**2
        + larger(caution - 1, 0.0) * (squares - left**2)
    )


def _detail_cost(error: Color, caution: Array) -> Array:
    luma = luma_of_planes(*error)
    color = _less(error, [luma] * 3)
    return _RGB_SCALE**2 * (luma**2 + smaller(caution, 1.0) * _dot(color, color) / 3)


def _need_cost(need: Array, fringe: Color, caution: Array) -> Array:
    """The coarse levels must tell which cells hold a visible fringe."""
    count, side, _ = need.shape

    def in_cells(plane: Array) -> Array:
        rows = plane.reshape(count, side, -1, plane.shape[-1]).mean(axis=2)
        return rows.reshape(count, side, side, -1).mean(axis=3)

    squares = materialize(jnp.pad(_dot(fringe, fringe), ((0, 0), (1, 1), (1, 1))))
    is_visible = ramp(jnp.sqrt(in_cells(squares)), *_VISIBLE)
    log_odds = NEED[0] + need * (NEED[1] - NEED[0]) + 0.25 * jnp.log(in_cells(caution))
    return optax.sigmoid_binary_cross_entropy(log_odds, is_visible).mean()


def _strength_cost(strength: Array, error: Array) -> Array:
    """The frame's context must tell how strong its fringes are. That also makes it learn far sooner."""
    true = 255 * jnp.sqrt(((error[0] - error[1]) ** 2 + (error[2] - error[1]) ** 2).mean() / 2)
    return (jnp.log1p(strength) - jnp.log1p(true)) ** 2


def _less(a: Color, b: Color) -> Color:
    return [x - y for x, y in zip(a, b, strict=True)]


def _dot(a: Color, b: Color) -> Array:
    return sum(x * y for x, y in zip(a, b, strict=True))
