"""The step in which the network removes halos, out-of-focus color, and whatever else the profile leaves."""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto import network
from jaxca.auto.evidence import gather_evidence
from jaxca.auto.measuring.belief import weight_for
from jaxca.auto.sensitivity import Sensitivity
from jaxca.optics.profile import may_act
from jaxca.optics.warp import on_pixels
from jaxca.planes import Stack, enlarged, inset, larger, ramp, smaller
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

# The smallest changes are the network's own noise, which grows with a pixel's chroma. A change that is as
# large as the first term, plus the second times that chroma, is halved.
_NOISE, _NOISE_PER_CHROMA = 0.7 / 255, 0.03
# Between weak and plain evidence, the factor on the network's change rises from the first gain to the second.
_STRENGTHS, _GAINS = (0.5, 3.0), (0.5, 1.08)
# After a shift was undone, the network expects a smear whether there is one or not. For the gain, the
# strength is therefore divided by 1 plus this times the shift's size from `hints.fault_sizes`.
_SHIFT_DISCOUNT = 4.0
# Cameras differ in how far their matrix pushes green down under a fringe, and only a crushed green shows it.
# Between these levels of green, up to this fraction of its rise is left out.
_CRUSHED, _DOUBTFUL_RISE = (0.1, 0.3), 0.45
_ADDED_COLOR = 0.75  # The weight of a change that only adds color. Such a change is wrong more often.
_CLIPPED = (0.0, 3 / 255)  # The distance from black or white over which the change sets in.


def defringed(
    run: Runner, image: Any, sizes: Any, directions: Any, min_weight: Any, sensitivity: Sensitivity
) -> tuple[Any, Any]:
    """The corrected image, and the weight of that correction. At a weight of 0 it is `image` itself."""
    evidence = gather_evidence(run, image, sizes, directions)
    weight = 1 - (1 - min_weight) * (1 - weight_for(sensitivity.evidence_scale * evidence.strength))
    if not may_act(weight):
        return image, weight
    gain = sensitivity.gain * weight * _gain(evidence.strength / (1 + _SHIFT_DISCOUNT * sizes[0]))
    values = network.shipped(), evidence.context, gain
    return run(_DEFRINGE, values, image, directions, evidence.presence), weight


def _gain(strength: Any) -> Any:
    """Fitted on a few crops at a time, the network hedges. A whole frame's evidence allows more, or less."""
    (weak, plain), (least, most) = _STRENGTHS, _GAINS
    return least + (most - least) * ((strength - weak) / (plain - weak)).clip(0, 1)


def _defringe(
    image: Stack, grid: Stack, presence: Stack, values: tuple[network.Weights, Array, Array]
) -> Stack:
    weights, context, gain = values
    images = jnp.moveaxis(image, 0, -1)[None]
    height, width = inset(image, network.STEM_REACH).shape[1:]
    directions = on_pixels(grid, (height // 2, width // 2), GRID // 2)
    features = network.encode(weights, images, directions.reshape(3, 2, 1, *directions.shape[1:]), "VALID")
    change = jnp.moveaxis(network.decode(weights, images, features, context, "VALID")[0], -1, 0)
    return _changed(inset(image, network.MARGIN), change, gain, enlarged(presence, GRID))


def _changed(image: Stack, change: Stack, gain: Array, presence: Stack) -> Stack:
    """Make the network's change, less the parts of it that are doubtful."""
    red, green, blue = image[:1], image[1:2], image[2:]
    # Red and blue follow green here, which keeps the change of color whole.
    change = change - _DOUBTFUL_RISE * ramp(green, *_CRUSHED) * larger(change[1:2], 0.0)
    color, step = (planes[::2] - planes[1:2] for planes in (image, change))

    size = change[:1] ** 2 + change[1:2] ** 2 + change[2:] ** 2
    certainty = size / (size + _NOISE**2 + _NOISE_PER_CHROMA**2 * (color[:1] ** 2 + color[1:] ** 2))
    adds_color = larger((_chroma(color + step) - _chroma(color)) / _chroma(step), 0.0)
    # Pure black and pure white have no color to remove. They may be a border that never passed the lens.
    from_clipping = smaller(larger(larger(red, green), blue), 1 - smaller(smaller(red, green), blue))
    weight = certainty * (1 - (1 - _ADDED_COLOR) * adds_color) * ramp(from_clipping, *_CLIPPED) * presence

    # A gain above 1 stops at gray. Beyond it, a purple rim would turn green.
    to_gray = -(color[:1] * step[:1] + color[1:] * step[1:]) / (step[:1] ** 2 + step[1:] ** 2 + 1e-6)
    return image + smaller(gain, larger(to_gray, 1.0)) * weight * change


def _chroma(color: Stack) -> Stack:
    """The distance from gray, for red less green and blue less green. It is never zero."""
    red, blue = color[:1], color[1:]
    return jnp.sqrt(red**2 + blue**2 - red * blue + 1e-8)


_READS = Reads(network.MARGIN), Reads(math.ceil(network.MARGIN / GRID) + 1, GRID), Reads(1, GRID)
_DEFRINGE = Stage(_defringe, _READS, is_sparse=True, tile=(384, 384))
