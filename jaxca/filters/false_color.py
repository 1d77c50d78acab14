"""The false color filter of Chang, Kang and Kang (2013), with the equation numbers of Eboli (2023).

X is the red or the blue channel, G green, Y luma and K = X - G chroma. Where the paper's equations
and algorithms disagree, we follow the equations. We take the absolute luma difference in Eq. 9, and the
comments give our other readings.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxca.color import luma_of_planes
from jaxca.filters.forms import Form, Use, form_for, shared
from jaxca.filters.operators import Operators
from jaxca.filters.params import Params, Radii, Scalar
from jaxca.filters.windows import Flat, Offset, Window, margin
from jaxca.planes import Planes, clamp, larger, smaller


class Stages(NamedTuple):
    """The filter's intermediate results."""

    ti: Float[Array, "h w 3"]  # After transient improvement.
    fc: Float[Array, "h w 3"]  # After false color filtering.
    weight: Float[Array, "h w 2"]  # The weight of `fc` in the output, for red and for blue.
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
    highs: Flat  # X less its chroma penalty (Eq. 17a and 17c).
    lows: Flat  # X plus that penalty (Eq. 17b and 17d).


class _Pass(NamedTuple):
    """What filtering in one direction yields."""

    ti: Flat
    fc: Flat
    x_max: Flat
    x_min: Flat
    contrast: Flat


def filter_planes(
    planes: Planes, params: Params, radii: Radii, ops: Operators = Operators()
) -> tuple[ChannelStages, ChannelStages]:
    """Filter red and blue, given the three planes with a `margin`, which the results and any maps lack."""
    if type(ops) is Operators:
        return _filter_exactly(planes, params, radii)
    return filter_for(Use.SOFT, planes, params, radii, ops)


def filter_for(
    use: Use, planes: Planes, params: Params, radii: Radii, ops: Operators = Operators()
) -> tuple[ChannelStages, ChannelStages]:
    """`filter_planes` in the form that suits this use on the device that the code is compiled for."""
    on_cpu, elsewhere = (form_for(use, planes[0].size, radii, on_cpu=flag) for flag in (True, False))
    if on_cpu is elsewhere:
        return filter_in_form(on_cpu, planes, params, radii, ops)
    return lax.platform_dependent(
        cpu=lambda: filter_in_form(on_cpu, planes, params, radii, ops),
        default=lambda: filter_in_form(elsewhere, planes, params, radii, ops),
    )


def filter_in_form(
    form: Form, planes: Planes, params: Params, radii: Radii, ops: Operators = Operators()
) -> tuple[ChannelStages, ChannelStages]:
    """`filter_planes` on a given schedule."""
    (rows, cols), width = margin(radii), planes[0].shape[1]
    red, green, blue = form.materialize(tuple(plane.ravel() for plane in planes))

    def laid_out(value: Scalar, rows: int) -> Array:
        """A map becomes a flat plane, with these rows of the margin."""
        value = jnp.asarray(value, green.dtype)
        return jnp.pad(value, ((rows, rows), (cols, cols)), "edge").ravel() if value.ndim else value

    # A pixel is filtered with its own parameters. Only beta is applied to its neighbors first.
    betas = jnp.broadcast_arrays(laid_out(params.beta_r, rows), laid_out(params.beta_b, rows))
    params = jax.tree.map(lambda value: laid_out(value, 0), params)
    luma = form.materialize(luma_of_planes(red, green, blue))
    # Taken together, both directions visit the offsets of the larger radius.
    each_direction: Any = form.map if max(radii) <= 2 * min(radii) else map

    def filter_channel(x: Flat, alpha: Scalar, beta: Scalar) -> ChannelStages:
        penalty = beta * jnp.abs(x - green)
        inputs = _Inputs(x, green, luma, form.materialize(x - penalty), form.materialize(x + penalty))

        def filter_direction(vertical: bool | Array) -> _Pass:
            return _filter_along(Window(form, width, radii, vertical), inputs, alpha, params, ops)

        horizontal, vertical = each_direction(filter_direction, (False, True))
        flat = _arbitrate(horizontal, vertical, params, ops)
        return ChannelStages(*(plane.reshape(-1, width)[:, cols:-cols] for plane in flat))

    alphas = jnp.broadcast_arrays(params.alpha_r, params.alpha_b)
    red_stages, blue_stages = form.map(filter_channel, (red, blue), alphas, betas)
    return red_stages, blue_stages


@partial(jax.custom_jvp, nondiff_argnums=(2,))
def _filter_exactly(planes: Planes, params: Params, radii: Radii) -> tuple[ChannelStages, ChannelStages]:
    return filter_for(Use.EXACT, planes, params, radii)


@partial(_filter_exactly.defjvp, symbolic_zeros=True)
def _filter_exactly_jvp(radii: Radii, primals: tuple[Planes, Params], tangents: Any) -> Any:
    """Plain autodiff, but of a form whose gradient compiles several times as fast as the unrolled one's."""
    leaves, tree = jax.tree.flatten(primals)
    moving = {i: leaf for i, leaf in enumerate(jax.tree.leaves(tangents)) if type(leaf) is not SymbolicZero}

    def filter_with(moved: dict[int, Array]) -> tuple[ChannelStages, ChannelStages]:
        planes, params = jax.tree.unflatten(tree, [moved.get(i, leaf) for i, leaf in enumerate(leaves)])
        return filter_for(Use.GRADIENT, planes, params, radii)

    return jax.jvp(filter_with, ({i: leaves[i] for i in moving},), (moving,))


def _filter_along(window: Window, inputs: _Inputs, alpha: Scalar, params: Params, ops: Operators) -> _Pass:
    x, g, y, highs, lows = inputs
    x_slope, g_slope = window.slopes(x), window.slopes(g)
    x_max, x_min = _opposite_extrema(window, x, x, ops)  # Eq. 2

    # The center picks the branch for its whole slice. A gray one takes neither, and stays gray.
    x_center, g_center = window.center(x), window.center(g)
    above, below = ops.greater(x_center, g_center), ops.greater(g_center, x_center)
    sign = ops.select(above, 1.0, -1.0)
    base = ops.select(
        above, params.rho_0 * x_max + params.rho_2 * x_min, params.rho_0 * x_min + params.rho_2 * x_max
    )

    def improved_chroma(x_at: Flat, g_at: Flat) -> Flat:
        """Relative to the center's sign, which folds the two branches of Eq. 8 and 10 into one."""
        prefiltered = base + params.rho_1 * x_at  # Eq. 1
        upper = ops.select(below, smaller(x_max, g_at), x_at)  # Eq. 3
        lower = ops.select(above, larger(x_min, g_at), x_at)
        # The limits can cross, so Eq. 4 is no clip.
        improved = ops.select(ops.greater(upper, prefiltered), ops.maximum(prefiltered, lower), upper)
        return shared(sign * (improved - g_at))  # Eq. 6

    ti = improved_chroma(x_center, g_center)  # Eq. 5

    def neighbor(at: Offset) -> tuple[Flat, Flat]:
        improved = improved_chroma(window.tap(x, at), window.tap(g, at))
        # Eq. 11. The 1e-8 keeps Eq. 9 finite on flat areas.
        x_cost = larger(x_slope(at), alpha * jnp.abs(improved) + 1e-8)
        cost = g_slope(at) + jnp.abs(window.tap(y, at) - window.center(y)) + x_cost
        weight = ops.select(ops.greater(improved, -params.tau), 1 / cost, 0.0)  # Eq. 9 and 10
        return weight * smaller(improved, ti), weight  # Eq. 8

    total, weights = window.sum(neighbor)
    # Eq. 7. A gray center stays gray, and with tau at 0 it may have no neighbor.
    fc = ops.select(ops.greater(ti, 0.0), sign, 0.0) * total / (weights + 1e-12)

    high, low = _opposite_extrema(window, highs, lows, ops)  # Eq. 17
    return _Pass(shared(sign * ti), shared(fc), x_max, x_min, high - low)


def _opposite_extrema(window: Window, highs: Flat, lows: Flat, ops: Operators) -> tuple[Flat, Flat]:
    """The maximum of one half window and the minimum of the other, paired for most contrast (Eq. 2e)."""
    (west_max, east_max), (west_min, east_min) = window.halves(highs, lows)
    falling = ops.greater(west_max - east_min, east_max - west_min)
    return shared(ops.select(falling, west_max, east_max)), shared(ops.select(falling, east_min, west_min))


def _arbitrate(horizontal: _Pass, vertical: _Pass, params: Params, ops: Operators) -> ChannelStages:
    def grayer(a: Flat, b: Flat) -> Flat:
        # Eq. 12 and 13 as printed lose the sign; we keep it, and take the vertical value on a tie.
        return ops.select(ops.greater(jnp.abs(b), jnp.abs(a)), a, b)

    ti, fc = grayer(horizontal.ti, vertical.ti), grayer(horizontal.fc, vertical.fc)
    span = larger(horizontal.x_max, vertical.x_max) - smaller(horizontal.x_min, vertical.x_min)  # Eq. 14
    contrast = larger(horizontal.contrast, vertical.contrast)  # Eq. 18
    weight = clamp(contrast / clamp(span, params.gamma_2, params.gamma_1), 0.0, 1.0)  # Eq. 16
    return ChannelStages(ti, fc, weight, shared(ti + weight * (fc - ti)))  # Eq. 15
