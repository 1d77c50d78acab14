"""The auto method on a frame in host memory: measure, then run the stages in tiles."""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.auto.order import Correction
from jaxca.auto.sensitivity import Sensitivity
from jaxca.filters.params import Params, Radii
from jaxca.host.cutouts import extended
from jaxca.host.sampling import Pyramid, sample_of
from jaxca.optics.profile import Profile, check_profile, turned
from jaxca.runtime.frames import Pixels, as_array, run_in_tiles


class Outcome(NamedTuple):
    pixels: np.ndarray  # The input itself when no stage ran.
    profile: Profile
    beliefs: dict[str, Belief]  # Empty for a profile that was given.
    stages: list[str]  # The names of those that ran.


def run_auto(
    image: np.ndarray,
    profile: Profile | None,
    params: Params | None,
    radii: Radii | None,
    encoding: str,
    sensitivity: Sensitivity,
    subsampled: bool,
    lens_undone: bool,
) -> Outcome:
    filled, clear = extended(image)
    shape, pyramid = image.shape[:2], Pyramid(Pixels(filled, encoding))
    if profile is None:
        profile, beliefs = measure_lens(sample_of(pyramid), shape, sensitivity.eagerness)
    else:
        profile, beliefs = _facing(check_profile(profile, shape), pyramid), {}
    correction = Correction(run_in_tiles, profile, shape, params, radii, sensitivity, subsampled, lens_undone)
    if correction.changes_full_size_first:  # The halves would be out of date, and they are large.
        pyramid.forget_halves()
    result = correction(pyramid[0], pyramid.__getitem__)
    pixels = as_array(result, pyramid.pixels) if correction.stages else image
    if correction.stages and clear is not None:
        np.copyto(pixels, image, where=clear[..., None])
    return Outcome(pixels, profile, beliefs, correction.stages)


def _facing(profile: Profile, pyramid: Pyramid) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [turned(profile, pyramid.pixels.shape[1:], clockwise=clockwise) for clockwise in (False, True)]
    if all(
        np.array_equal(*(getattr(turn, name) for turn in turns)) for name in ("center", "offset", "field")
    ):
        return turns[0]
    return max(turns, key=partial(gain, sample_of(pyramid).edges[:2]))
