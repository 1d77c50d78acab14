"""Cross-channel deconvolution of one tile, after Heide et al. (2013), Section 5.

The objective is the paper's, but it is split differently. The paper keeps the data and dark terms in G,
whose resolvent then needs conjugate gradients in every iteration (Eq. 17). Here they join F, where their
resolvents are pointwise, and the primal step is preconditioned in the Fourier domain, much like Eq. 13.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.planes import materialize
from jaxca.restore.deconvolution.gradient_terms import (
    PEDESTAL,
    Plane,
    Planes,
    Weights,
    apply_stencils,
    prior_terms,
    transpose_stencils,
)
from jaxca.restore.deconvolution.observation import Observation, sharpness
from jaxca.restore.fourier import filtered, frequencies, power, transfer
from jaxca.restore.primal_dual import largest_eigenvalue, primal_dual
from jaxca.restore.pyramid import double
from jaxca.runtime import loops

ITERATIONS = 16
POWER_ITERATIONS = 4
RESIDUAL_SCHEDULE = (1.5, 1.0)  # λₖ of Figure 8, relative to the last.
COARSEST_KERNEL = 32  # Scale space halves a problem until its kernel is no wider than this.
MOST_GUIDES = 6  # The paper couples all pairs of channels, at a cost that grows with their square.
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
    Each weight is one number, or one for each channel.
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
        other_ranks = jnp.arange(min(count - 1, MOST_GUIDES))
        other_ranks += other_ranks >= rank
        channel, others = order[rank], order[other_ranks]
        guidance = authority[others] * ((sweep > 0) | (other_ranks < rank))  # Only restored channels guide.
        guidance /= jnp.maximum(jnp.sum(guidance), 1)
        # What a channel borrows from sharper ones, it needs less from its own prior.
        factor = jnp.asarray(RESIDUAL_SCHEDULE)[sweep] * (1 - jnp.sum(guidance) / 2)
        own = Weights(*(jnp.broadcast_to(weight, (count,))[channel] for weight in weights))
        eased = own._replace(slope=own.slope * factor, curvature=own.curvature * factor)
        plane = restore_channel(
            observation.channel(channel), planes[channel], planes[others], guidance, eased
        )
        return planes.at[channel].set(plane), None

    return loops.scan(jax.checkpoint(take_turn), start, jnp.arange(len(RESIDUAL_SCHEDULE) * count))[0]


def restore_channel(
    observation: Observation,
    start: Plane,
    others: Planes,
    guidance: Float[Array, " others"],
    weights: Weights,
    iterations: int = ITERATIONS,
) -> Plane:
    """Solve Eq. 10 with the dark term of Eq. 16, by Algorithm 1."""
    shape = start.shape
    blur = transfer(observation.kernel, shape)
    terms = prior_terms(start, others, guidance, weights)
    stencils = [term.stencil for term in terms]
    slope_step = STEP_PER_WEIGHT * weights.slope + 0.1 * weights.dark * jnp.sum(guidance) + 1e-7
    curvature_step = STEP_PER_WEIGHT * weights.curvature + 1e-7
    hue_steps = STEP_PER_WEIGHT * weights.hue * 2 * PEDESTAL * guidance
    steps = [slope_step] * 2 + [curvature_step] * 3 + list(jnp.repeat(hue_steps, 2))

    data_metric = DATA_STEP * power(blur)
    metric = data_metric + _prior_metric(shape, slope_step, curvature_step, jnp.sum(hue_steps))

    def normal(plane: Array) -> Array:
        rows = [
            materialize(step * row) for step, row in zip(steps, apply_stencils(stencils, plane), strict=True)
        ]
        spectrum = jnp.fft.rfft2(transpose_stencils(stencils, rows)) + data_metric * jnp.fft.rfft2(plane)
        return jnp.fft.irfft2(spectrum / metric, shape)

    # The metric is exact but for the cross-channel rows, so L² is near 1 and a short power iteration will do.
    norm_squared = jnp.maximum(largest_eigenvalue(normal, shape, POWER_ITERATIONS), 1.0)
    tau = 0.9 / (jax.lax.stop_gradient(norm_squared) * metric)

    def primal_step(primal: Any, dual: Any) -> Any:
        (plane, predicted), (data_dual, prior_duals) = primal, dual  # Carrying Bx beside x saves a transform.
        pull = blur.conj() * jnp.fft.rfft2(data_dual) + jnp.fft.rfft2(
            transpose_stencils(stencils, prior_duals)
        )
        return plane - jnp.fft.irfft2(tau * pull, shape), predicted - jnp.fft.irfft2(blur * tau * pull, shape)

    def dual_step(dual: Any, primal: Any) -> Any:
        (plane, predicted), (data_dual, prior_duals) = primal, dual
        data_dual = observation.admissible(data_dual + DATA_STEP * (predicted - observation.blurred))
        rows = zip(terms, steps, prior_duals, apply_stencils(stencils, plane + PEDESTAL), strict=True)
        return data_dual / (1 + DATA_STEP), [
            term.resolvent(old + step * row, step) for term, step, old, row in rows
        ]

    primal = start, filtered(start, blur)
    dual = dual_step(jax.tree.map(jnp.zeros_like, (start, apply_stencils(stencils, start))), primal)
    return primal_dual(dual_step, primal_step, primal, dual, iterations)[0][0]


def _prior_metric(shape: tuple[int, ...], slope: Array, curvature: Array, hue: Array) -> Array:
    """The spectrum of SᵀσS, with a hue row taken for a first derivative plus a little of the pixel itself."""
    down, across = (2 - 2 * jnp.cos(2 * jnp.pi * jnp.asarray(f, jnp.float32)) for f in frequencies(shape))
    return (
        slope * (down + across)
        + curvature * (down**2 + across**2 + down * across)
        + hue * (down + across + 0.3)
    )
