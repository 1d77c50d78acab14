"""The shift method: red and blue are resampled onto green, and nothing else is done.

It is for measurements, so it is linear in the light, and no channel takes anything from another.
"""

import functools
from typing import Any

from jaxca.color import to_linear, to_srgb
from jaxca.optics import warp
from jaxca.optics.profile import Profile
from jaxca.planes import Stack, materialize
from jaxca.runtime.stage import Reads, Runner, Stage


def shifted(run: Runner, image: Any, profile: Profile, encoding: str) -> Any:
    """`image` holds the values as they are stored, in `encoding`."""
    shape = image.shape[1:]
    stage = _stage(warp.margin_for(profile, shape, 1), encoding)
    return run(stage, None, image, warp.shift_grid(profile, shape, 1))


@functools.cache
def _stage(margin: int, encoding: str) -> Stage:
    return Stage(
        _shift, (Reads(margin), warp.grid_reads(margin)), options=(margin, encoding), tile=(192, 384)
    )


def _shift(image: Stack, grid: Stack, _: None, margin: int, encoding: str) -> Stack:
    is_linear = encoding == "linear"
    light = materialize(image[::2] if is_linear else to_linear(image[::2]))
    # Holding back the ringing would add light, most of all to noise.
    light = warp.moved(light, grid, margin, may_ring=True)[0]
    return light if is_linear else to_srgb(light)
