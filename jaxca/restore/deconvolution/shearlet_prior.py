"""Deconvolution of one tile with the cross-channel shearlet prior of Li and Jin (2020), Section 2.

For each channel x with guide g, ADMM minimizes

    sparsity · Σⱼ sⱼ‖SHⱼ(x − borrowing · g)‖₁ + texture/2 · Σⱼ tⱼ‖SHⱼ(x − g)‖²   where ‖Hx − y‖² ≤ c.

With no borrowing and green itself for g, this is Eq. 5 under the constraint of Eq. 6. The departures:

- Eq. 6 has multipliers γ, which would force the textures to be equal, and so drain the color from every
  edge. Eq. 5 asks for a penalty, so γ stays zero.
- The ℓ₁ term of Eq. 5 shrinks the very texture that the quadratic term lends. Borrowing makes it shrink
  the channel's departure from its guide instead.
- The guide is green's texture times the channel's local gain, which is far from 1 in saturated colors.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.restore.deconvolution.observation import Observation, sharpness
from jaxca.restore.deconvolution.shearlets import Frame, analyze, band_scales, shearlet_frame, synthesize
from jaxca.restore.fourier import filtered, gaussian_response, power, smoothed, transfer
from jaxca.restore.primal_dual import RELAXATION
from jaxca.runtime import loops

ITERATIONS = 12
THRESHOLD = 1 / 120  # 1/β₁ of Eq. 6: about the size of a typical coefficient.
# The constraint amounts to a weight on the data. On a strongly blurred channel, an error of a few percent
# in the noise level would send that weight to zero or infinity, so it stays within this factor of 1.
DISCREPANCY_RANGE = 2.0
GAIN_WINDOW = 16.0  # Pixels.

Plane = Float[Array, "h w"]


class Weights(NamedTuple):
    """The weights in the module's equation, with white at 1."""

    noise: Array  # σ.
    sparsity: Array
    texture: Array  # β₂.
    borrowing: Array  # 0 to 1.
    adaptation: Array  # 0 lends green's texture as it is, 1 scales it by the local gain.


def weights_for(noise: Array, unit: Array, smoothing: Array | float, coupling: Array | float) -> Weights:
    """Weights in proportion to `levels.weight_unit`, as fitted on scikit-image's sample photographs."""
    borrowing = jnp.minimum(coupling, 1.0)
    return Weights(noise, 4 * unit * smoothing, 3 * unit * coupling**2, borrowing, jnp.float32(1))


def directions_for(kernel_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Shears per scale, doubling at every other one. The coarsest must reach the blur's first zeros."""
    scales = max(4, int(np.ceil(np.log2(max(kernel_shape[-2:])))) - 1)
    return (8, 8) + (4,) * (scales - 2)


def restore_tile(observation: Observation, weights: Weights) -> Float[Array, "c h w"]:
    """Restore the sharpest channel, which the paper takes to be green, then the others with it as guide."""
    count, *shape = observation.blurred.shape
    directions = directions_for(observation.kernel.shape)
    frame = shearlet_frame(tuple(shape), directions)
    # The middle channel wins a tie.
    order = jnp.argsort(-sharpness(observation.kernel) * (1 + 1e-3 * (jnp.arange(count) == count // 2)))

    def take_turn(reference: Plane, rank: Array) -> tuple[Plane, Plane]:
        channel = observation.channel(order[rank])
        guided = (rank > 0).astype(jnp.float32)
        own = weights._replace(texture=weights.texture * guided, borrowing=weights.borrowing * guided)
        guide, start = _guide_for(reference, channel, own)
        plane = restore_channel(channel, start, guide, frame, directions, own)
        return jnp.where(rank > 0, reference, plane), plane

    _, planes = loops.scan(jax.checkpoint(take_turn), jnp.zeros(shape, jnp.float32), jnp.arange(count))
    return planes[jnp.argsort(order)]


def band_weights(directions: tuple[int, ...]) -> tuple[Array, Array]:
    """sⱼ and tⱼ. Narrow bands hold less of the noise, and coarse bands hold more of the color."""
    scales = band_scales(directions)
    return jnp.asarray(np.asarray(directions)[scales] ** -0.5, "float32"), jnp.asarray(
        0.25**scales, "float32"
    )


def discrepancy(observation: Observation, noise: Array) -> Float[Array, ""]:
    """c = τn²σ² of Eq. 6, with BSNR in decibels."""
    count = jnp.maximum(jnp.sum(observation.seen), 1)
    mean = jnp.sum(observation.seen * observation.blurred) / count
    variance = jnp.sum(observation.seen * (observation.blurred - mean) ** 2) / count
    bsnr = 10 * jnp.log10(jnp.maximum(variance / noise**2, 1.0))
    return jnp.maximum(1.09 - 0.006 * bsnr, 0.1) * count * noise**2


def restore_channel(
    observation: Observation,
    start: Plane,
    guide: Plane,
    frame: Frame,
    directions: tuple[int, ...],
    weights: Weights,
    iterations: int = ITERATIONS,
) -> Plane:
    """Over-relaxed ADMM in scaled form, derived from Eq. 6 with α = 1, since Eq. 7 is misprinted.

    Each split variable is held added to its multiplier, and the two are recovered by one projection.
    """
    shape = start.shape
    blur = transfer(observation.kernel, shape)
    sparse, textured = band_weights(directions)
    penalties = weights.sparsity * sparse / THRESHOLD + 1e-8
    sparse_metric = jnp.sum(penalties[:, None, None] * frame.bands**2, 0)
    texture_metric = weights.texture * jnp.sum(textured[:, None, None] * frame.bands**2, 0)
    guide_spectrum = jnp.fft.rfft2(guide)
    lent = weights.borrowing * guide_spectrum
    radius_squared = discrepancy(observation, weights.noise)

    def data_multiplier(held: Plane) -> Plane:
        """What the projection onto Ω takes away."""
        misfit = observation.misfit(held)
        kept = jnp.sqrt(radius_squared / (jnp.sum(misfit**2) + 1e-6 * radius_squared))
        return misfit * (1 - jnp.clip(kept, 1 / (1 + DISCREPANCY_RANGE), 1 / (1 + 1 / DISCREPANCY_RANGE)))

    def iterate(state: Any, relaxation: Array) -> tuple[Any, None]:
        spectrum, held_data, held_bands = state
        held_data += relaxation * (analyze(spectrum, blur, shape) - held_data + data_multiplier(held_data))
        departure = spectrum - lent

        def update_band(total: Array, band: Any) -> tuple[Array, Plane]:
            held, window, penalty = band
            held += relaxation * (analyze(departure, window, shape) - held + _clipped(held))
            return total + penalty * synthesize(held - 2 * _clipped(held), window), held

        total = blur.conj() * jnp.fft.rfft2(held_data - 2 * data_multiplier(held_data))
        total += texture_metric * guide_spectrum + sparse_metric * lent
        total, held_bands = loops.scan(update_band, total, (held_bands, frame.bands, penalties))
        return (total / (power(blur) + sparse_metric + texture_metric + 1e-12), held_data, held_bands), None

    state = jnp.fft.rfft2(start), observation.blurred, jnp.zeros((len(penalties), *shape), jnp.float32)
    # The first step, unrelaxed, fills the split variables from the starting point.
    relaxations = jnp.full(iterations, RELAXATION, jnp.float32).at[0].set(1)
    return jnp.fft.irfft2(loops.scan(jax.checkpoint(iterate), state, relaxations)[0][0], shape)


def _clipped(held: Plane) -> Plane:
    """What soft thresholding takes away."""
    return jnp.clip(held, -THRESHOLD, THRESHOLD)


def _guide_for(reference: Plane, channel: Observation, weights: Weights) -> tuple[Plane, Plane]:
    """The guide for a channel, and a first estimate of it."""
    shape = reference.shape
    alike = filtered(reference, transfer(channel.kernel, shape))  # As this channel's lens would show it.
    band = gaussian_response(shape, 1.0) - gaussian_response(shape, 3.0)
    usable = channel.seen & ~channel.clipped
    theirs, ours = filtered(alike, band) * usable, filtered(channel.blurred, band) * usable
    # The slope of one band-passed channel against the other. Without contrast, their ratio stands in.
    ratio = (jnp.maximum(smoothed(channel.blurred, 2.0), 0) + 0.05) / (
        jnp.maximum(smoothed(alike, 2.0), 0) + 0.05
    )
    doubt = 0.003**2
    slope = (smoothed(theirs * ours, GAIN_WINDOW) + doubt * ratio) / (
        jnp.maximum(smoothed(theirs**2, GAIN_WINDOW), 0) + doubt
    )
    gain = 1 + weights.adaptation * (jnp.clip(slope, -1, 4) - 1)
    shading = smoothed(reference, 8.0)
    return shading + gain * (reference - shading), channel.blurred + weights.borrowing * gain * (
        reference - alike
    )
