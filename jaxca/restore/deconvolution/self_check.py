"""Hold a restoration against its recording, and back off where they disagree. A blind PSF needs that."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.planes import ramp
from jaxca.restore.deconvolution.morphology import Planes, local_maximum, local_minimum
from jaxca.restore.deconvolution.observation import Observation, sharpness
from jaxca.restore.deconvolution.problem import Problem
from jaxca.restore.fourier import filtered, smoothed, transfer

# Gaussians' widths, in pixels. A wrong PSF shows at a few edges, and is as wrong for some way around them.
FINE, COARSE, NEAR, AROUND = 0.8, 3.0, 4.0, 20.0
NOISE_PASSED = 0.6  # By FINE: 0.35 of white noise, with a margin for the brighter parts of a photograph.
HALF_DOUBT = 0.15  # The unexplained fraction of the detail's amplitude. A true PSF leaves under half of this.
MOST_BACKING_OFF = 0.45  # Even a rough PSF does more good than harm at about half strength.
DARKEST = (0.3, 0.95)  # Times the darkest recording nearby: without doubt, and in full doubt.
DEEPENING = 1.5  # How far a recorded valley or ridge may grow beyond its surroundings, times its depth.


def check_tile(problem: Problem, restored: Float[Array, "h w c"], tile: Array) -> Float[Array, "th tw c"]:
    """One tile's part of the checked result."""
    white, noise, _, clip = problem.levels
    seen, result = (
        problem.tiling.observe(image, problem.grid, clip, tile) for image in (problem.image, restored)
    )
    # Whoever asks for more smoothing gives up detail on purpose. The power inverts that of `weight_unit`.
    noise = noise / white * jnp.maximum(problem.smoothing, 1) ** 0.6
    planes = checked(seen._replace(blurred=seen.blurred / white), result.blurred / white, noise)
    return problem.tiling.feather(planes * white, tile)


def checked(observation: Observation, restored: Planes, noise: Array) -> Planes:
    """Return what the restoration erased, cut its rings, and blend it with the recording where in doubt."""
    recorded = observation.blurred
    passed = transfer(observation.kernel, restored.shape)
    missed = -observation.misfit(filtered(restored, passed))
    power, noise_power = smoothed(smoothed(missed, FINE) ** 2, NEAR), (NOISE_PASSED * noise) ** 2
    unexplained = jnp.maximum(power - noise_power, 0)
    # How the channels differ is far better known than their common blur, so only that is taken back.
    sharpest = jnp.argmax(sharpness(observation.kernel))[None]
    evened = recorded + filtered(restored, passed[sharpest] - passed)
    restored += missed * ramp(power / noise_power, 0.5, 1.0)

    doubt = _doubt(recorded[sharpest], unexplained[sharpest], noise)
    radius = max(observation.kernel.shape[-2:]) // 4 + 4
    restored, evened = (_without_rings(one, recorded, doubt, radius) for one in (restored, evened))
    return restored + MOST_BACKING_OFF * doubt * (evened - restored)


def _doubt(recorded: Planes, unexplained: Planes, noise: Array) -> Float[Array, "1 h w"]:
    """From 0 to 1, by how much of the recorded detail the result fails to give back when blurred again."""
    detail = jnp.sum((smoothed(recorded, FINE) - smoothed(recorded, COARSE)) ** 2, 0, keepdims=True)
    detail = jnp.maximum(smoothed(detail, NEAR), 0) + len(recorded) * noise**2
    unexplained = jnp.sum(unexplained, 0, keepdims=True)
    around = jnp.maximum(smoothed(unexplained, AROUND), 0) / jnp.maximum(smoothed(detail, AROUND), noise**2)
    fraction = unexplained / detail + around
    return fraction / (fraction + HALF_DOUBT**2)


def _without_rings(restored: Planes, recorded: Planes, doubt: Array, radius: int) -> Planes:
    """A blurred step stays between its two sides, so only a recorded valley or ridge may leave that range."""
    low, high = local_minimum(recorded, radius), local_maximum(recorded, radius)
    valley, ridge = local_minimum(high, radius) - recorded, recorded - local_maximum(low, radius)
    bounded = jnp.clip(
        restored, low - DEEPENING * smoothed(valley, 1.5), high + DEEPENING * smoothed(ridge, 1.5)
    )
    # In linear light a small error beside a bright area is a black rim.
    darkest = DARKEST[0] + (DARKEST[1] - DARKEST[0]) * doubt
    return jnp.maximum(bounded, jnp.minimum(darkest * low, low))
