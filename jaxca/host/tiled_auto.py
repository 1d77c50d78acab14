"""The auto and shift methods on a frame in host memory: measure, then run the stages in tiles."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxca.auto.executor import Job, execute
from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import measure_lens
from jaxca.auto.plan import plan
from jaxca.auto.sensitivity import evidence_scale
from jaxca.auto.shift import shifted
from jaxca.auto.user_filter import FilterSettings
from jaxca.host.arrays import tamed
from jaxca.host.cutouts import extended
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.host.visibility import is_visible, white_of
from jaxca.optics.profile import Profile, check_profile, turned
from jaxca.runtime.frames import WHOLE, Area, Frame, Pixels, array_in
from jaxca.runtime.stage import Runner
from jaxca.runtime.tiles import run_in_tiles


class Outcome(NamedTuple):
    pixels: np.ndarray  # The input itself when no stage made a visible change.
    profile: Profile
    beliefs: dict[str, Belief]  # Empty for a profile that was given.
    stages: list[str]  # The names of those that ran.


class Steering(NamedTuple):
    """What the user says about the steps, as the executor's `Job` takes it."""

    filter: FilterSettings | None
    sensitivity: Any
    protected_hues: tuple[float, ...]
    removed_hues: tuple[float, ...]


class MeasuredFrame:
    """An image and its lens, which is measured unless `profile` gives it."""

    def __init__(
        self,
        image: np.ndarray,
        encoding: str,
        subsampled: bool,
        profile: Profile | None,
        sensitivity: Any,
        *,
        only_shifts: bool = False,
    ) -> None:
        self.image, self.encoding, self._subsampled = image, encoding, subsampled
        self.run: Runner = run_in_tiles
        filled, self._clear = extended(image)
        # The shift method takes the values as they are stored, however large.
        self._stored = Pixels(filled, "srgb") if only_shifts else None
        filled = tamed(filled, encoding) if only_shifts else filled
        shape, self._pyramid = image.shape[:2], Pyramid(Pixels(filled, encoding))
        if profile is None:
            sample = sample_of(self._pyramid)
            self.profile, self.beliefs = measure_lens(sample, shape, evidence_scale(sensitivity))
        else:
            self.profile, self.beliefs = _facing(check_profile(profile, shape), self._pyramid), {}
        self._is_gray = _is_gray(filled)  # It never had color to shift, whatever a profile says.
        # Whoever gives the lens for data of more than 8 bits may mean to undo less than can be seen.
        self.needs_visible_change = bool(self.beliefs) or image.dtype == np.uint8
        if only_shifts:
            self.profile = replace(self.profile.without("blur", "glow"), color_smoothing=np.float32(0))
            self.beliefs = {part: belief for part, belief in self.beliefs.items() if part == "lateral"}
            self.needs_visible_change = False

    def staged(self, steering: Steering) -> tuple[Frame, list[str]]:
        """The frame after the stages, and the names of those that ran."""
        shape, pyramid = self.image.shape[:2], self._pyramid
        if self._stored:
            if not self.profile.largest_shifts(shape).any():
                return self._stored, []
            return shifted(self.run, self._stored, self.profile, self.encoding), ["lateral"]
        if self._is_gray:
            return pyramid[0], []
        steps = plan(self.profile, shape, subsampled=self._subsampled, filtered=steering.filter is not None)
        if steps[0].level == 0:  # The halves would be out of date, and they are large.
            pyramid.forget_halves()
        job = Job(self.run, self.profile, shape, **steering._asdict())
        return execute(steps, pyramid[0], job, pyramid.__getitem__)

    def pixels_of(self, result: Frame, area: Area = WHOLE) -> np.ndarray:
        """A frame that some stage made, in the image's form."""
        pixels = array_in(result, self._pyramid.pixels, area)
        if self._clear is not None:
            np.copyto(pixels, self.image[area], where=self._clear[area][..., None])
        return pixels


def run_auto(frame: MeasuredFrame, steering: Steering) -> Outcome:
    image, encoding = frame.image, frame.encoding
    result, stages = frame.staged(steering)
    if stages:
        pixels = frame.pixels_of(result)
        if not frame.needs_visible_change or is_visible(image, pixels, encoding, white_of(image, encoding)):
            return Outcome(pixels, frame.profile, frame.beliefs, stages)
    return Outcome(image, frame.profile, frame.beliefs, [])


def _is_gray(image: np.ndarray) -> bool:
    """But for rounding, as a codec or a color matrix leaves it. One row of color ends the search."""
    level = float(image[::8, ::8, 1].max()) / 255
    level = np.ceil(level) if image.dtype.kind == "u" else level
    return all(abs(row[:, 0:3:2] - row[:, 1:2].astype(float)).max() <= level for row in image)


def _facing(profile: Profile, pyramid: Pyramid) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [turned(profile, pyramid.pixels.shape[1:], clockwise=clockwise) for clockwise in (False, True)]
    if all(
        np.array_equal(*(getattr(turn, name) for turn in turns)) for name in ("center", "offset", "field")
    ):
        return turns[0]
    return max(turns, key=partial(gain, sample_of(pyramid).edges[:2]))
