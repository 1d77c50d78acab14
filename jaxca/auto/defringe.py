"""The step in which the network removes halos, out-of-focus color, and whatever else the profile leaves."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto import network
from jaxca.auto.evidence import gather_evidence
from jaxca.auto.measuring.belief import weight_for
from jaxca.auto.sensitivity import Sensitivity
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.planes import Stack, enlarged, inset, larger, ramp, smaller
from jaxca.runtime.kernels import array_module
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

# The smallest changes are the network's own noise, which grows with a pixel's chroma. A change that is as
# large as the first term, plus the second times that chroma, is halved.
_NOISE, _NOISE_PER_CHROMA = 0.7 / 255, 0.03
# Between weak and plain evidence, the factor on the network's change rises from the first gain to the second.
_STRENGTHS, _GAINS = (1.0, 4.5), (0.9, 1.15)
_CLIPPED = (0.0, 3 / 255)  # The distance from black or white over which the change sets in.
_TYPICAL_PIXELS, _TYPICAL_GLOW = 2.0, 0.06  # A shift or blur, and a glow, whose hint is one half.


def defringed(
    run: Runner, image: Any, hints: Any, min_weight: Any, sensitivity: Sensitivity
) -> tuple[Any, Any]:
    """The corrected image, and the weight of that correction. At a weight of 0 it is `image` itself."""
    evidence = gather_evidence(run, image, hints)
    weight = 1 - (1 - min_weight) * (1 - weight_for(sensitivity.evidence_scale * evidence.strength))
    if not may_act(weight):
        return image, weight
    values = network.shipped(), evidence.context, sensitivity.gain * weight * _gain(evidence.strength)
    return run(_DEFRINGE, values, image, evidence.presence), weight


def hints(profile: Profile, shape: Shape, level: int) -> Any:
    """What the network is told, each from 0 to 1: the sizes of the shift, both blurs and the glow."""
    xp, scale = array_module(profile), 2**level
    shift, blur = profile.largest_shifts(shape).max() / scale, profile.blur * half_diagonal(shape) / scale
    sizes = abs(
        xp.stack([shift / _TYPICAL_PIXELS, *blur / _TYPICAL_PIXELS, profile.glow.max() / _TYPICAL_GLOW])
    ).astype(xp.float32)
    return sizes / (sizes + 1)


def _gain(strength: Any) -> Any:
    """Fitted on a few crops at a time, the network hedges. A whole frame's evidence allows more, or less."""
    (weak, plain), (least, most) = _STRENGTHS, _GAINS
    return least + (most - least) * ((strength - weak) / (plain - weak)).clip(0, 1)


def _defringe(image: Stack, presence: Stack, values: tuple[network.Weights, Array, Array]) -> Stack:
    weights, context, gain = values
    images = jnp.moveaxis(image, 0, -1)[None]
    features = network.encode(weights, images, "VALID")
    change = jnp.moveaxis(network.decode(weights, images, features, context, "VALID")[0], -1, 0)
    image = inset(image, network.MARGIN)
    # A gain above 1 stops at gray. Beyond it, a purple rim would turn green.
    color, step = (planes[::2] - planes[1:2] for planes in (image, change))
    to_gray = -(color[:1] * step[:1] + color[1:] * step[1:]) / (step[:1] ** 2 + step[1:] ** 2 + 1e-6)
    size = change[:1] ** 2 + change[1:2] ** 2 + change[2:] ** 2
    certainty = size / (size + _NOISE**2 + _NOISE_PER_CHROMA**2 * (color[:1] ** 2 + color[1:] ** 2))
    # Pure black and pure white have no color to remove. They may be a border that never passed the lens.
    red, green, blue = image[:1], image[1:2], image[2:]
    from_clipping = smaller(larger(larger(red, green), blue), 1 - smaller(smaller(red, green), blue))
    weight = certainty * ramp(from_clipping, *_CLIPPED) * enlarged(presence, GRID)
    return image + smaller(gain, larger(to_gray, 1.0)) * weight * change


_DEFRINGE = Stage(_defringe, (Reads(network.MARGIN), Reads(1, GRID)), is_sparse=True, tile=(384, 384))
