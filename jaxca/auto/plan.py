"""Which steps the default method takes on a photograph, in which order, and at which size."""

from typing import Any, NamedTuple

import numpy as np

from jaxca.auto import realign
from jaxca.optics import defocus
from jaxca.optics.profile import Profile, Shape, half_diagonal, may_act
from jaxca.runtime.kernels import is_traced

_DEEPEST = 2
# Fringes span more pixels in a larger frame. Above these counts of pixels, the network runs at half and at
# quarter size. It does so sooner if the file has no finer color than that.
_MAX_PIXELS, _MAX_SUBSAMPLED_PIXELS = (6e6, 64e6), (2.5e6, 20e6)
_WIDEST_FAULT = 0.04  # In half diagonals: of a blur, or of the camera's color smoothing.
_VISIBLE_GLOW = 0.06
_HIDING_SMOOTHING = 1.4  # Color that is smoothed over more pixels loses little at half size.


class Step(NamedTuple):
    name: str  # "lateral", "blur", "fringe" or "filter".
    level: int  # How many times the frame is halved for it. The network changes one level larger.
    # From 0 to 1, how much the profile asks for it. For "fringe" the frame's own evidence can raise that.
    weight: Any = 1.0


def plan(
    profile: Profile,
    shape: Shape,
    *,
    subsampled: bool = False,
    filtered: bool = False,
) -> list[Step]:
    """The steps for a frame of `shape`. Each runs as small as its fault's width allows, which is quicker.

    `subsampled` tells that the file stored color at less than full size, and `filtered` that the user set
    the false color filter. A traced profile gets its steps at every level, with a weight of zero at all
    but one.
    """
    unit = half_diagonal(shape)
    shift, radius = profile.largest_shifts(shape).max(), profile.blur.max() * unit
    # Each weight reaches 1 where its part begins to be visible.
    lateral, blur, glow = (size.clip(0, 1) for size in (shift, radius, profile.glow.max() / _VISIBLE_GLOW))

    # Each level that a traced profile may need must be compiled, and a small frame needs only the first.
    # A known profile has the same levels to choose from, or `jit` would change the result.
    deepest = int(_level(np.float32(_WIDEST_FAULT * unit / defocus.MAX_RADIUS)))
    blur_level = _level(radius / defocus.MAX_RADIUS).clip(max=deepest)
    smoothing = profile.color_smoothing * unit
    color_level = _level((smoothing / _HIDING_SMOOTHING).clip(min=2.0 * subsampled))
    network_level = _level_for(shape, _MAX_PIXELS)
    if subsampled:
        network_level = max(network_level, min(int(color_level), _level_for(shape, _MAX_SUBSAMPLED_PIXELS)))
    lateral_level = color_level.clip(max=_level(smoothing / realign.WIDEST_SMOOTHING).clip(min=network_level))
    lateral_level = lateral_level.clip(max=blur_level + deepest * (blur == 0))  # Realigning comes first.
    lateral_level = lateral_level.clip(max=deepest)

    # A traced shift of zero is undone too. Otherwise a fit that starts from a perfect lens has no gradient.
    lateral = 1.0 if is_traced(profile) else lateral
    steps = [
        Step(name, level, weight * (own_level == level) if deepest else weight)
        for level in range(deepest + 1)
        for name, own_level, weight in (("lateral", lateral_level, lateral), ("blur", blur_level, blur))
    ]
    shift_left = (shift / 2**network_level).clip(0, 1)
    idle = (1 - shift_left**2) * (1 - blur**2) * (1 - glow)
    steps = [*(step for step in steps if may_act(step.weight)), Step("fringe", network_level, 1 - idle)]
    return [*steps, Step("filter", network_level)] if filtered else steps


def _level_for(shape: Shape, most_pixels: tuple[float, float]) -> int:
    return sum(shape[0] * shape[1] > most for most in most_pixels)


def _level(width: Any) -> Any:
    """The first level at which this width is at most 1."""
    return (width > 2 ** np.arange(_DEEPEST)).sum()
