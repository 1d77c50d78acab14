"""Cross-channel deconvolution of one tile, after Heide et al. (2013), Section 5.

The objective is the paper's, but it is split differently. The paper keeps the data and dark terms in G,
whose resolvent then needs conjugate gradients in every iteration (Eq. 17). Here they join F, where their
resolvents are pointwise, and the primal step is preconditioned in the Fourier domain, much like Eq. 13.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.restore.fourier import filtered, frequencies, power, transfer
from jaxca.restore.gradient_terms import (
    PEDESTAL,
    DarkTerm,
    Plane,
    Planes,
    Weights,
    dark_terms,
    derivatives,
    hue_changes,
    hue_terms,
)
from jaxca.restore.observation import Observation, sharpness
from jaxca.restore.primal_dual import adjoint, largest_eigenvalue, primal_dual
from jaxca.restore.pyramid import double

ITERATIONS = 16
POWER_ITERATIONS = 4
RESIDUAL_SCHEDULE = (1.5, 1.0)  # λₖ of Figure 8, relative to the last.
COARSEST_KERNEL = 32  # Scale space halves a problem until its kernel is no wider than this.
DATA_STEP = 0.3  # σ of the data term. Smaller steps fill clipped areas faster, and fit the rest slower.
STEP_PER_WEIGHT = 30.0  # σ of a prior is its weight over a typical derivative.


def weights_for(unit: Array, smoothing: Array | float, coupling: Array | float) -> Weights:
    """Weights in proportion to `levels.weight_unit`, as fitted on scikit-image's sample photographs."""
    own, shared = unit * smoothing, unit * coupling
    return Weights(slope=2.2 * own, curvature=0.9 * own, hue=12 * shared, dark=50 * shared)


def restore_tile(observation: Observation, weights: Weights) -> Float[Array, "c h w"]:
    """Minimize Eq. 9 by turns over the channels, sharpest first, in scale space (Section 5.6).

    Each sweep after the first is residual deconvolution: under a smaller λ, it adds what explains j − Bi.
    The prior judges the sum. On the addition alone, as in Figure 8, it let speckles through.
    """
    start = observation.blurred
    if max(observation.kernel.shape[-2:]) > COARSEST_KERNEL and not any(n % 2 for n in start.shape[-2:]):
        # Averaging four pixels halves the noise.
        start = double(restore_tile(observation.halved(), Weights(*(weight / 2 for weight in weights))))

    count = len(start)
    passed = sharpness(observation.kernel)
    order = jnp.argsort(-passed)
    # βₗ: a channel guides the others as far as it is sharp, so a blurred one cannot soften a sharp one.
    authority = (passed / jnp.max(passed)) ** 2

    def take_turn(planes: Array, turn: Array) -> tuple[Array, None]:
        sweep, rank = jnp.divmod(turn, count)
        other_ranks = (rank + 1 + jnp.arange(count - 1)) % count
        channel, others = order[rank], order[other_ranks]
        shares = authority[others] * ((sweep > 0) | (other_ranks < rank))  # Only restored channels guide.
        shares /= jnp.maximum(jnp.sum(shares), 1)
        # What a channel borrows from sharper ones, it needs less from its own prior.
        factor = jnp.asarray(RESIDUAL_SCHEDULE)[sweep] * (1 - jnp.sum(shares) / 2)
        eased = weights._replace(slope=weights.slope * factor, curvature=weights.curvature * factor)
        plane = restore_channel(observation.channel(channel), planes[channel], planes[others], shares, eased)
        return planes.at[channel].set(plane), None

    return jax.lax.scan(jax.checkpoint(take_turn), start, jnp.arange(len(RESIDUAL_SCHEDULE) * count))[0]


def restore_channel(
    observation: Observation,
    start: Plane,
    others: Planes,
    shares: Float[Array, " others"],
    weights: Weights,
    iterations: int = ITERATIONS,
) -> Plane:
    """Solve Eq. 10 with the dark term of Eq. 16, by Algorithm 1."""
    shape = start.shape
    blur = transfer(observation.kernel, shape)
    hues, darks = hue_terms(others, weights.hue * shares), dark_terms(start, others, shares, weights.dark)
    bounds = [weights.slope] * 2 + [weights.curvature] * 3
    steps = [STEP_PER_WEIGHT * bound + 1e-7 for bound in bounds]
    hue_steps = (STEP_PER_WEIGHT * weights.hue * (2 * PEDESTAL) * shares)[:, None, None]

    def priors(plane: Array) -> tuple[list[Array], list[Array]]:  # S of Eq. 10.
        return derivatives(plane), hue_changes(plane, hues)

    def scaled(rows: Any) -> tuple[list[Array], list[Array]]:
        return [a * b for a, b in zip(steps, rows[0], strict=True)], [hue_steps * row for row in rows[1]]

    priors_adjoint = adjoint(priors, shape)
    data_metric = DATA_STEP * power(blur)
    metric = data_metric + _prior_metric(shape, steps[0], steps[2], jnp.sum(hue_steps))

    def normal(plane: Array) -> Array:
        spectrum = jnp.fft.rfft2(priors_adjoint(scaled(priors(plane)))) + data_metric * jnp.fft.rfft2(plane)
        return jnp.fft.irfft2(spectrum / metric, shape)

    # The metric is exact for all but the hue rows, so L² is near 1. The margin covers a short power iteration.
    norm_squared = jnp.maximum(largest_eigenvalue(normal, shape, POWER_ITERATIONS), 1.0)
    tau = 0.9 / (jax.lax.stop_gradient(norm_squared) * metric)

    def primal_step(primal: Any, dual: Any) -> Any:
        # Carrying Bx beside x saves a transform.
        descent = tau * (blur.conj() * jnp.fft.rfft2(dual[0]) + jnp.fft.rfft2(priors_adjoint(dual[1])))
        return primal[0] - jnp.fft.irfft2(descent, shape), primal[1] - jnp.fft.irfft2(blur * descent, shape)

    def dual_step(dual: Any, primal: Any) -> Any:
        (plane, predicted), (data_dual, (derivative_duals, hue_duals)) = primal, dual
        data_dual += DATA_STEP * (predicted - observation.blurred)
        terms = zip(derivative_duals, derivatives(plane), steps, bounds, darks, strict=True)
        derivative_duals = [
            _derivative_resolvent(old + step * change, step, bound, dark)
            for old, change, step, bound, dark in terms
        ]
        hue_duals = [
            jnp.clip(old + hue_steps * change, -hue.bound, hue.bound)  # Eq. 12.
            for old, change, hue in zip(hue_duals, hue_changes(plane + PEDESTAL, hues), hues, strict=True)
        ]
        return observation.admissible(data_dual) / (1 + DATA_STEP), (derivative_duals, hue_duals)

    primal = start, filtered(start, blur)
    dual = dual_step(jax.tree.map(jnp.zeros_like, (start, priors(start))), primal)
    return primal_dual(dual_step, primal_step, primal, dual, iterations)[0][0]


def _derivative_resolvent(dual: Array, step: Array, bound: Array, dark: DarkTerm) -> Array:
    """prox_σF* for F(z) = bound·|z| + ½ stiffness·(z − target)². Without stiffness it is Eq. 12."""
    stiffness, pull = dark.stiffness, dark.stiffness * dark.target
    return (stiffness * dual + step * (jnp.clip(dual + pull, -bound, bound) - pull)) / (step + stiffness)


def _prior_metric(shape: tuple[int, ...], slope: Array, curvature: Array, hue: Array) -> Array:
    """The spectrum of SᵀσS, with a hue row taken for a first derivative plus a little of the pixel itself."""
    down, across = (2 - 2 * jnp.cos(2 * jnp.pi * jnp.asarray(f, jnp.float32)) for f in frequencies(shape))
    return (
        slope * (down + across)
        + curvature * (down**2 + across**2 + down * across)
        + hue * (down + across + 0.3)
    )
