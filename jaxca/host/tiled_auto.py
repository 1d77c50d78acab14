"""The auto method on a frame in host memory: measure, then run the stages in tiles."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxca.auto.executor import Job, execute
from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.auto.plan import plan
from jaxca.auto.sensitivity import evidence_scale
from jaxca.auto.user_filter import filter_settings
from jaxca.filters.params import Params, Radii
from jaxca.host.cutouts import extended
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.host.visibility import is_visible
from jaxca.optics.profile import Profile, check_profile, turned
from jaxca.runtime.frames import Pixels, as_array
from jaxca.runtime.tiles import run_in_tiles


class Outcome(NamedTuple):
    pixels: np.ndarray  # The input itself when no stage made a visible change.
    profile: Profile
    beliefs: dict[str, Belief]  # Empty for a profile that was given.
    stages: list[str]  # The names of those that ran.


def run_auto(
    image: np.ndarray,
    profile: Profile | None,
    params: Params | None,
    radii: Radii | None,
    encoding: str,
    sensitivity: Any,
    subsampled: bool,
    protected_hues: tuple[float, ...],
    removed_hues: tuple[float, ...],
) -> Outcome:
    filled, clear = extended(image)
    shape, pyramid = image.shape[:2], Pyramid(Pixels(filled, encoding))
    if profile is None:
        profile, beliefs = measure_lens(sample_of(pyramid), shape, evidence_scale(sensitivity))
    else:
        profile, beliefs = _facing(check_profile(profile, shape), pyramid), {}
    # A gray picture never had color to shift, whatever a batch's profile says. One row of color ends this.
    if all((row[:, 0:3:2] == row[:, 1:2]).all() for row in filled):
        return Outcome(image, profile, beliefs, [])
    settings = filter_settings(params, radii)
    steps = plan(profile, shape, subsampled=subsampled, filtered=settings is not None)
    if steps[0].level == 0:  # The halves would be out of date, and they are large.
        pyramid.forget_halves()
    job = Job(run_in_tiles, profile, shape, settings, sensitivity, protected_hues, removed_hues)
    result, stages = execute(steps, pyramid[0], job, pyramid.__getitem__)
    pixels = as_array(result, pyramid.pixels) if stages else image
    if stages and clear is not None:
        np.copyto(pixels, image, where=clear[..., None])
    # Whoever gives the lens for data of more than 8 bits may mean to undo less than can be seen.
    if stages and (beliefs or image.dtype == np.uint8) and not is_visible(image, pixels, encoding):
        return Outcome(image, profile, beliefs, [])
    return Outcome(pixels, profile, beliefs, stages)


def _facing(profile: Profile, pyramid: Pyramid) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [turned(profile, pyramid.pixels.shape[1:], clockwise=clockwise) for clockwise in (False, True)]
    if all(
        np.array_equal(*(getattr(turn, name) for turn in turns)) for name in ("center", "offset", "field")
    ):
        return turns[0]
    return max(turns, key=partial(gain, sample_of(pyramid).edges[:2]))
