"""Keep blown highlights from ringing.

Heide et al. leave clipped pixels out of the data term, which is enough for light a little above white. A
lamp at ten times white still rings, even at the exact optimum: the prior trades the height of its edge for
ripples that the lens cannot see, and any error in the PSF is multiplied by ten. So before the restoration,
the recording around such a light is replaced by what a merely white one would have left.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.planes import ramp
from jaxca.restore.deconvolution.morphology import Planes, local_minimum
from jaxca.restore.deconvolution.observation import Observation, sharpness
from jaxca.restore.fourier import filtered, smoothed, transfer
from jaxca.runtime import loops

PILOT_ITERATIONS = 12
BLOWN = (1.15, 1.3)  # Multiples of the clip level. Below the first, the pilot's own overshoot explains it.
FEWEST_CLIPPED = 4  # An unclipped image has its brightest pixel or so counted as clipped.


def limit_highlights(observation: Observation, clip_level: Float[Array, " c"]) -> Observation:
    """Return the observation as it would be with no light far above `clip_level`."""
    clipped = jnp.max(jnp.sum(observation.clipped & observation.seen, (1, 2)))
    ceiling = jnp.maximum(clip_level, 1e-3)[:, None, None]
    return loops.when(
        clipped >= FEWEST_CLIPPED, lambda blown: _with_lights_at_white(blown, ceiling), observation
    )


def _with_lights_at_white(observation: Observation, ceiling: Array) -> Observation:
    blurred = observation.blurred
    blur = transfer(observation.kernel, blurred.shape)
    radius = max(observation.kernel.shape[-2:]) // 2 + 1
    pilot = _richardson_lucy(observation, blur)
    blown = ramp(pilot / ceiling, *BLOWN) * ramp(smoothed(observation.clipped.astype("f4"), 2.0), 0.01, 0.05)
    # A very blurred channel hides how bright its light is. The sharpest one tells.
    sharpest = jnp.argmax(sharpness(observation.kernel))
    blown = jnp.maximum(blown, blown[sharpest][None] * ramp(pilot / ceiling, 0.4, 0.5))
    # The zone that a blown light reaches, with a soft rim.
    zone = ramp(smoothed(filtered(blown, blur), 1.5), 0.0005, 0.01)

    # The pilot has a dark ring around a light. Nothing there was recorded darker than this.
    floor = local_minimum(blurred, radius)
    own = jnp.minimum(jnp.maximum(pilot, floor), jnp.maximum(ceiling, blurred))

    # Where the sharpest channel is blown too, it gives the light's outline and the surroundings the color.
    outline = own[sharpest][None]
    tint = _fill(
        blurred - filtered(jnp.broadcast_to(outline, own.shape), blur),
        (1 - zone) * ~observation.clipped,
        radius,
    )
    guided = outline + tint * (1 - ramp(outline / ceiling[sharpest][None], 0.5, 1.0))
    nearby = jnp.maximum(smoothed(blown, radius), 0)
    trust = zone * jnp.clip(8 * nearby[sharpest][None] / (nearby + 1e-5), 0, 1)
    scene = own + trust * (guided - own)

    return observation._replace(
        blurred=blurred + zone * (filtered(scene, blur) - blurred), clipped=observation.clipped & (zone < 0.5)
    )


def _richardson_lucy(observation: Observation, blur: Array) -> Planes:
    """A rough restoration. Its steps multiply, so it finds lights quickly and rings only beside them."""
    pedestal = 0.02  # Keeps the ratio finite in black.

    def iterate(_: int, scene: Planes) -> Planes:
        predicted = filtered(scene, blur)
        shortfall = -observation.misfit(predicted - pedestal) / jnp.maximum(predicted, pedestal)
        return scene * jnp.maximum(1 + filtered(shortfall, blur.conj()), 0.1) ** 1.5

    start = jnp.maximum(observation.blurred, 0) + pedestal
    return loops.fori_loop(0, PILOT_ITERATIONS, iterate, start) - pedestal


def _fill(values: Planes, known: Planes, radius: int) -> Planes:
    """Spread the known values smoothly, near ones first. Far from any, the result is zero."""
    total, weight = (
        smoothed(part, radius / 3) + 0.01 * smoothed(part, 1.5 * radius) for part in (values * known, known)
    )
    return total / (jnp.maximum(weight, 0) + 1e-4)
