"""The step in which the network removes halos, out-of-focus color, and whatever else the profile leaves."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.auto import network
from jaxca.auto.evidence import gather_evidence
from jaxca.auto.measuring.belief import weight_for
from jaxca.auto.sensitivity import Sensitivity
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.planes import Stack, enlarged, inset, larger, smaller
from jaxca.runtime.kernels import array_module
from jaxca.runtime.stage import GRID, Reads, Runner, Stage

_NOISE = 3 / 255  # A change of this size is halved, since the smallest ones are the network's own noise.
# Between weak and plain evidence, the factor on the network's change rises from the first gain to the second.
_STRENGTHS, _GAINS = (1.5, 6.5), (0.6, 1.4)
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
    certainty = size / (size + _NOISE**2)
    return image + smaller(gain, larger(to_gray, 1.0)) * certainty * enlarged(presence, GRID) * change


_DEFRINGE = Stage(_defringe, (Reads(network.MARGIN), Reads(1, GRID)), is_sparse=True, tile=(384, 384))
