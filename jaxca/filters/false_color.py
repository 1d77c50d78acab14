"""The false color filter of Chang, Kang and Kang (2013), with the equation numbers of Eboli (2023).

X is the red or the blue channel, G green, Y luma and K = X - G chroma. Where the paper's equations
and algorithms disagree, the comments give our reading.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxca.checks import check_image
from jaxca.color import luma_of_planes
from jaxca.filters.operators import Operators, operators_for
from jaxca.filters.params import PAPER_RADII, Params, Radii, Scalar, check_params, check_radii
from jaxca.filters.windows import MAX_UNROLLED_RADIUS, Flat, Window
from jaxca.planes import Plane, stored
from jaxca.runtime.kernels import is_traced

_FAR = 1e4  # Beyond any display-encoded value.


class Stages(NamedTuple):
    """The filter's intermediate results."""

    ti: Float[Array, "h w 3"]  # After transient improvement.
    fc: Float[Array, "h w 3"]  # After false color filtering.
    weight: Float[Array, "h w 2"]  # The share of `fc` in the output, for red and for blue.
    output: Float[Array, "h w 3"]


class ChannelStages(NamedTuple):
    """The same for one channel, as chroma."""

    ti: Array
    fc: Array
    weight: Array
    output: Array


class _Inputs(NamedTuple):
    """What filtering one channel reads."""

    x: Flat
    g: Flat
    y: Flat
    chroma: Flat
    boosted: Flat  # The part of the prefiltered chroma that does not depend on the center (Eq. 1).
    highs: Flat  # X less its chroma penalty (Eq. 17a and 17c).
    lows: Flat  # X plus that penalty (Eq. 17b and 17d).


class _Pass(NamedTuple):
    """What filtering in one direction yields."""

    ti: Flat
    fc: Flat
    x_max: Flat
    x_min: Flat
    contrast: Flat


def false_color_filter(
    image: Float[ArrayLike, "h w 3"],
    params: Params = Params(),
    *,
    radii: Radii = PAPER_RADII,
    softness: ArrayLike = 0.0,
) -> Float[Array, "h w 3"]:
    """Remove color fringes from one display-encoded float image, white at 1.

    `radii` are the horizontal and the vertical window radius, from 1 to 64, and are static.
    A positive `softness` spreads every decision over that range of values, which gives each parameter a
    gradient; 0.02 to 0.004 suits tuning. It may be traced, so annealing it does not recompile.
    """
    return false_color_stages(image, params, radii=radii, softness=softness).output


def false_color_stages(
    image: Float[ArrayLike, "h w 3"],
    params: Params = Params(),
    *,
    radii: Radii = PAPER_RADII,
    softness: ArrayLike = 0.0,
) -> Stages:
    """Run `false_color_filter`, and return `ti`, `fc`, the arbitration `weight` and the `output`."""
    check_image(image)
    if not is_traced(params):
        check_params(params)
    hard = type(operators_for(softness)) is Operators
    return _stages(image, params, None if hard else softness, check_radii(radii))


def margin(radii: Radii) -> tuple[int, int]:
    """The rows and columns that the filter reads beyond a pixel: its window, and one for gradients."""
    return radii[1] + 1, radii[0] + 1


def filter_planes(
    planes: tuple[Plane, Plane, Plane], params: Params, radii: Radii, ops: Operators = Operators()
) -> tuple[ChannelStages, ChannelStages]:
    """Filter red and blue, given the three planes with a `margin`, which the results lack."""
    (rows, cols), width = margin(radii), planes[0].shape[1]
    red, green, blue = stored(tuple(plane.ravel() for plane in planes))
    luma = stored(luma_of_planes(red, green, blue))
    unrolled = [type(ops) is Operators and radius <= MAX_UNROLLED_RADIUS for radius in radii]
    horizontal, vertical = Window(1, radii[0], unrolled[0]), Window(width, radii[1], unrolled[1])
    inner_rows = slice(rows * width - cols, cols - rows * width)

    def filter_channel(x: Flat, alpha: Scalar, beta: Scalar) -> ChannelStages:
        penalty = beta * jnp.abs(x - green)
        derived = x - green, params.rho_1 * x - green, x - penalty, x + penalty
        inputs = _Inputs(x, green, luma, *map(stored, derived))
        along_rows = _filter_along(horizontal, _Inputs(*(p[inner_rows] for p in inputs)), alpha, params, ops)
        along_cols = _filter_along(vertical, inputs, alpha, params, ops)
        flat = _arbitrate(along_rows, along_cols, params, ops)
        return ChannelStages(*(plane.reshape(-1, width)[:, cols:-cols] for plane in flat))

    return filter_channel(red, params.alpha_r, params.beta_r), filter_channel(
        blue, params.alpha_b, params.beta_b
    )


@partial(jax.jit, static_argnames="radii")
def _stages(image: Array, params: Params, softness: ArrayLike | None, radii: Radii) -> Stages:
    precise = image.astype(jnp.promote_types(image.dtype, jnp.float32))
    # The paper leaves a frame uncorrected; we replicate the edge pixel.
    padded = [jnp.pad(precise[..., c], [(m, m) for m in margin(radii)], mode="edge") for c in range(3)]
    ops = operators_for(0.0 if softness is None else softness)
    red, blue = filter_planes((padded[0], padded[1], padded[2]), params, radii, ops)

    def to_rgb(red_chroma: Plane, blue_chroma: Plane) -> Array:  # Eq. 19
        green = precise[..., 1]
        return jnp.stack([green + red_chroma, green, green + blue_chroma], -1).astype(image.dtype)

    weight = jnp.stack([red.weight, blue.weight], -1)
    return Stages(to_rgb(red.ti, blue.ti), to_rgb(red.fc, blue.fc), weight, to_rgb(red.output, blue.output))


def _filter_along(window: Window, inputs: _Inputs, alpha: Scalar, params: Params, ops: Operators) -> _Pass:
    x, g, y, chroma, boosted, highs, lows = (window.shorten(plane, 1, by=2) for plane in inputs)
    # Gradients are backward differences. The 1e-8 keeps Eq. 9 finite on flat areas.
    g_slope = stored(jnp.abs(g - window.shorten(inputs.g, 0, by=2)) + 1e-8)
    both_slopes = stored(g_slope + jnp.abs(x - window.shorten(inputs.x, 0, by=2)))

    x_max, x_min = _opposite_extrema(window, x, x, ops)  # Eq. 2
    above = ops.greater(window.tap(x), window.tap(g))  # The center picks the branch for its whole slice.
    # Chroma relative to the center's sign folds the two branches of Eq. 1, 3, 8 and 10 into one.
    sign = ops.select(above, 1.0, -1.0)
    offset = ops.select(
        above, params.rho_0 * x_max + params.rho_2 * x_min, -params.rho_0 * x_min - params.rho_2 * x_max
    )
    extreme = ops.select(above, x_min, -x_max)
    # The limits can cross, so Eq. 4 is no clip. It tests X's upper limit first: the ceiling when `above`,
    # else the floor.
    floor_waived = ops.select(above, _FAR, 0.0)

    def improved_chroma(at: int) -> Flat:
        prefiltered = offset + sign * window.tap(boosted, at)  # Eq. 1 and 6
        # Eq. 3
        ceiling, floor = (
            sign * window.tap(chroma, at),
            ops.maximum(extreme - sign * window.tap(g, at), 0.0),
        )
        overshoots = ops.greater(prefiltered, ops.maximum(ceiling, floor - floor_waived))
        return ops.select(overshoots, ceiling, ops.maximum(prefiltered, floor))  # Eq. 4

    ti = improved_chroma(0)  # Eq. 5

    def add_neighbor(sums: tuple[Flat, Flat], at: int) -> tuple[Flat, Flat]:
        improved = improved_chroma(at)
        # Eq. 11, with green's slope added on both sides of the maximum, which saves an instruction.
        edge_cost = ops.maximum(
            window.tap(both_slopes, at), window.tap(g_slope, at) + alpha * jnp.abs(improved)
        )
        cost = edge_cost + jnp.abs(window.tap(y, at) - window.tap(y))
        weight = ops.select(ops.greater(improved, -params.tau), 1 / cost, 0.0)  # Eq. 9 and 10
        return sums[0] + weight * ops.minimum(improved, ti), sums[1] + weight  # Eq. 8

    zero = jnp.zeros_like(ti)
    total, weights = window.fold(add_neighbor, (zero, zero), -window.radius, window.radius)
    # Eq. 7. A gray center stays gray, and with tau at 0 it may have no neighbor.
    fc = ops.select(ops.greater(ti, 0.0), sign, 0.0) * total / (weights + 1e-12)

    high, low = _opposite_extrema(window, highs, lows, ops)  # Eq. 17
    return _Pass(sign * ti, stored(fc), x_max, x_min, high - low)


def _opposite_extrema(window: Window, highs: Flat, lows: Flat, ops: Operators) -> tuple[Flat, Flat]:
    """The maximum of one half window and the minimum of the other, paired for most contrast (Eq. 2e)."""
    west_max, east_max = window.halves(ops.maximum, highs)
    west_min, east_min = window.halves(ops.minimum, lows)
    falling = ops.greater(west_max - east_min, east_max - west_min)
    return ops.select(falling, west_max, east_max), ops.select(falling, east_min, west_min)


def _arbitrate(horizontal: _Pass, vertical: _Pass, params: Params, ops: Operators) -> ChannelStages:
    def grayer(a: Flat, b: Flat) -> Flat:
        # Eq. 12 and 13 as printed lose the sign; we keep it, and take the vertical value on a tie.
        return ops.select(ops.greater(jnp.abs(b), jnp.abs(a)), a, b)

    ti, fc = grayer(horizontal.ti, vertical.ti), grayer(horizontal.fc, vertical.fc)
    # Eq. 14
    span = ops.maximum(horizontal.x_max, vertical.x_max) - ops.minimum(horizontal.x_min, vertical.x_min)
    contrast = ops.maximum(horizontal.contrast, vertical.contrast)  # Eq. 18
    divisor = ops.minimum(ops.maximum(span, params.gamma_2), params.gamma_1)
    weight = ops.minimum(ops.maximum(contrast / divisor, 0.0), 1.0)  # Eq. 16
    return ChannelStages(ti, fc, weight, ti + weight * (fc - ti))  # Eq. 15
