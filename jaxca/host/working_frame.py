"""A photograph in the working space, with its lens, on which a method's stages can run."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxca.auto.executor import Conditions, execute
from jaxca.auto.measuring.belief import Belief
from jaxca.auto.measuring.lateral_fit import gain
from jaxca.auto.measuring.profile_fit import Measurement, measure_lens
from jaxca.auto.plan import plan
from jaxca.auto.sensitivity import evidence_scale
from jaxca.auto.shift import shifted
from jaxca.auto.user_filter import filter_settings
from jaxca.checks import with_extremes_kept
from jaxca.filters.params import PAPER_RADII, Params
from jaxca.filters.protection import protect_stage
from jaxca.filters.stages import chung_stage, false_color_stage
from jaxca.host.arrays import clipped_to_safe_range
from jaxca.host.cutouts import extended
from jaxca.host.masks import blend
from jaxca.host.sampling.samples import Pyramid, sample_of
from jaxca.host.settings import Settings
from jaxca.host.working_space import with_change, working_pixels
from jaxca.io.photo import Photo, origin_of
from jaxca.optics.orientation import turned
from jaxca.optics.profile import Profile, check_profile
from jaxca.runtime import devices
from jaxca.runtime.frames import WHOLE, Area, Frame, Pixels, array_in
from jaxca.runtime.resident import as_resident_frame, downloaded, run_resident, uploaded
from jaxca.runtime.stage import Runner
from jaxca.runtime.tiles import run_in_tiles


class WorkingFrame:
    """The lens is measured once, by these settings. The stages can then run under others of that method."""

    def __init__(self, photo: Photo, settings: Settings) -> None:
        self.photo, self._only_shifts = photo, settings.only_shifts
        self.pixels, self.encoding = working_pixels(photo, unmixed=self._only_shifts)
        # A shift alone cannot overflow, and must move large counts.
        is_safe = self._only_shifts and self.pixels.itemsize > 2
        self.safe_pixels = self.pixels if is_safe else clipped_to_safe_range(self.pixels, self.encoding)
        filled, self._clear = extended(self.safe_pixels) if settings.has_lens else (self.safe_pixels, None)
        # The other methods' stages take the values as they are stored.
        self._source = Pixels(filled, self.encoding if settings.method == "auto" else "srgb")
        self._pyramid = Pyramid(
            Pixels(clipped_to_safe_range(filled, self.encoding) if is_safe else filled, self.encoding)
        )
        self.profile: Profile | None = None
        self.beliefs: dict[str, Belief] = {}
        if settings.has_lens:
            self.profile, self.beliefs = self._lens(settings)
        # A gray picture never had color to shift, whatever a profile says.
        self._is_gray = settings.method == "auto" and _is_gray(filled)
        # Whoever gives the lens for data of more than 8 bits may mean to undo less than can be seen.
        is_exact = not self.beliefs and self.pixels.dtype != np.uint8
        self.needs_visible_change = settings.method == "auto" and not is_exact

    def corrected(self, settings: Settings) -> tuple[np.ndarray, list[str]]:
        """The working pixels after the stages, and the names of those that ran."""
        result, stages = self._run(settings)
        return self.pixels_of(result) if stages else self.safe_pixels, stages

    def staged(self, run: Runner, settings: Settings, frame: Any = None) -> tuple[Frame, list[str]]:
        """`frame` stands in for the pixels in host memory."""
        if settings.method == "auto":
            return self._auto(run, settings, frame)
        frame = frame or self._source
        if self.profile is None:
            return _filtered(run, frame, settings, self.encoding), [settings.method]
        if not self.profile.largest_shifts(frame.shape[1:]).any():
            return frame, []
        return shifted(run, frame, self.profile, self.encoding), ["lateral"]

    def pixels_of(self, result: Frame, area: Area = WHOLE) -> np.ndarray:
        """A frame that some stage made, in the form of the working pixels."""
        pixels = array_in(result, self._source, area)
        if self._clear is not None:
            np.copyto(pixels, self.safe_pixels[area], where=self._clear[area][..., None])
        return pixels

    def blended(self, output: np.ndarray, strength: float, mask: Any, area: Area = WHOLE) -> np.ndarray:
        """`output` and `mask` cover the area. This overwrites `output`."""
        strength = 1.0 if self.profile is None else strength  # A filter's stage has applied it.
        if strength < 1 or mask is not None:
            blend(output, self.safe_pixels[area], strength, None if mask is None else np.asarray(mask))
        if self.safe_pixels is self.pixels:
            return output
        return with_extremes_kept(output, self.pixels[area], self.encoding)

    def carried_back(self, output: np.ndarray, area: Area = WHOLE) -> np.ndarray:
        """From the working space to the photograph's own."""
        return with_change(self.photo, self.pixels[area], output, area, unmixed=self._only_shifts)

    def _run(self, settings: Settings) -> tuple[Frame, list[str]]:
        return self._on_accelerator(settings) or self.staged(run_in_tiles, settings)

    def _lens(self, settings: Settings) -> Measurement:
        shape = self.pixels.shape[:2]
        if settings.profile is None:
            profile, beliefs = measure_lens(
                sample_of(self._pyramid), shape, evidence_scale(settings.sensitivity)
            )
        else:
            profile, beliefs = _turned_to_match(check_profile(settings.profile, shape), self._pyramid), {}
        if self._only_shifts:
            profile = replace(profile.without("blur", "glow"), color_smoothing=np.float32(0))
            beliefs = {part: belief for part, belief in beliefs.items() if part == "lateral"}
        return Measurement(profile, beliefs)

    def _auto(self, run: Runner, settings: Settings, frame: Any) -> tuple[Frame, list[str]]:
        assert self.profile is not None
        if self._is_gray:
            return self._source, []
        shape, filter = self.pixels.shape[:2], filter_settings(settings.params, settings.radii)
        steps = plan(self.profile, shape, subsampled=origin_of(self.photo).subsampled, filtered=bool(filter))
        hues = settings.protected_hues, settings.removed_hues
        conditions = Conditions(run, self.profile, shape, filter, settings.sensitivity, *hues)
        if frame:
            return execute(steps, as_resident_frame(frame), conditions)
        if steps[0].level == 0:  # The halves would be out of date, and they are large.
            self._pyramid.forget_halves()
        return execute(steps, self._pyramid[0], conditions, self._pyramid.__getitem__)

    def _on_accelerator(self, settings: Settings) -> tuple[Frame, list[str]] | None:
        """None if there is none, or if its memory cannot hold the whole frame."""
        if not devices.has_accelerator():
            return None
        try:
            upload = uploaded(self._source)
            result: Any
            result, stages = self.staged(run_resident, settings, upload)
            return downloaded(result, upload, self._source) if stages else self._source, stages
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            return None


def _filtered(run: Runner, frame: Any, settings: Settings, encoding: str) -> Frame:
    """The frame after one of the two filter methods, at the settings' strength."""
    if settings.method == "chung":
        result = run(chung_stage(encoding), settings.strength, frame)
    else:
        stage = false_color_stage(settings.radii or PAPER_RADII, encoding)
        result = run(stage, (settings.params or Params(), settings.strength), frame)
    if settings.protected_hues:
        result = run(protect_stage(encoding), np.array(settings.protected_hues), result, frame)
    return result


def _is_gray(image: np.ndarray) -> bool:
    """But for rounding, as a codec or a color matrix leaves it. One row of color ends the search."""
    level = float(image[::8, ::8, 1].max()) / 255
    level = np.ceil(level) if image.dtype.kind == "u" else level
    return all(abs(row[:, 0:3:2] - row[:, 1:2].astype(float)).max() <= level for row in image)


def _turned_to_match(profile: Profile, pyramid: Pyramid) -> Profile:
    """A frame in the other orientation was turned one way or the other, and its edges tell which."""
    turns = [turned(profile, pyramid.pixels.shape[1:], clockwise=clockwise) for clockwise in (False, True)]
    if all(
        np.array_equal(*(getattr(turn, name) for turn in turns)) for name in ("center", "offset", "field")
    ):
        return turns[0]
    return max(turns, key=partial(gain, sample_of(pyramid).edges[:2]))
