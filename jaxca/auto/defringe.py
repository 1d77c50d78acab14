"""The step in which the network removes halos, out-of-focus color, and whatever else the profile leaves.

`tuning/network/training.py` differentiates this very function. Whatever the network does wrong is mended in
its pairs or its loss, and not here.
"""

from typing import Any, NamedTuple

from jaxca.auto.hints import Hints
from jaxca.auto.network import decoder
from jaxca.auto.network.context import context_of
from jaxca.auto.network.encoder import encode
from jaxca.auto.network.weights import Weights
from jaxca.auto.sensitivity import weight_at
from jaxca.optics.profile import may_act
from jaxca.runtime.stage import Runner

_FLOOR = 0.3  # The strength of fringes, in 8-bit levels, that the network sees in a typical clean photograph.


class Defringed(NamedTuple):
    image: Any  # At a weight of 0, the input itself.
    weight: Any  # From 0 to 1, how far the network acted where it acted most.
    strength: Any  # Of the frame's fringes, as it estimates them.
    # For each cell of 8 pixels. Its first plane is the need, from which it acts at 0, and in full at 1.
    coarse: Any = None


def defringed(
    run: Runner, weights: Weights, image: Any, seen: Any, hints: Hints, sensitivity: Any, min_weight: Any
) -> Defringed:
    """The network looks at `seen`, which is `image` or its half, and changes `image`.

    `sensitivity` is a plane at a quarter of the size of `seen`.
    """
    quarter, eighth, sixteenth = encode(run, weights, seen, hints.directions)
    context, strength, places = context_of(run, weights, seen, sixteenth, hints.sizes)
    evidence = strength / _FLOOR
    weight = weight_at(sensitivity.max(), evidence, min_weight)
    if not may_act(weight):
        return Defringed(image, weight, strength)
    coarse = run(decoder.COARSE, (weights, context), sensitivity, eighth, sixteenth, places)
    frames = image, seen, hints.directions, quarter, sensitivity, coarse
    result = run(decoder.fine_stage(seen is not image), (weights, context, evidence, min_weight), *frames)
    return Defringed(result, weight, strength, coarse)
