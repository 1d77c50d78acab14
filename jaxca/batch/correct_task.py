"""The work of `jaxca correct` on one file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from jaxca.auto.sensitivity import evidence_scale
from jaxca.batch import held_profiles
from jaxca.batch.consensus import Measured
from jaxca.batch.jobs import Job
from jaxca.batch.one_file import is_in_place
from jaxca.batch.photo_task import Outcome, Task
from jaxca.batch.series import Series, measure_series
from jaxca.batch.wording import figures_of, summary_of
from jaxca.host.arrays import range_fault
from jaxca.host.correction import correct_photo
from jaxca.host.findings import Findings
from jaxca.host.masks import as_stored
from jaxca.host.measurement import sample_image
from jaxca.host.reading import read_for_measuring
from jaxca.host.settings import Settings
from jaxca.host.working_space import working_pixels
from jaxca.io.formats import DNG
from jaxca.io.photo import Photo
from jaxca.io.provenance import Gear, gear_of
from jaxca.io.raw.dng_tags import is_ours

_TWICE = "had been through jaxca correct before, and is now corrected twice. Start from the camera's file."
_DARK_MASK = 0.4  # Painted in a color, in black on nothing, or with 1 for white.


@dataclass(frozen=True)
class CorrectTask(Task):
    # Measuring keeps only one core busy, so another photograph's tiles run meanwhile, as memory allows.
    max_paired_pixels: ClassVar[int] = 27_000_000

    settings: Settings
    demosaic: str = "joint"
    pool: bool = False
    mask: np.ndarray | None = None  # As a viewer shows it.
    series: tuple[Series, ...] = ()
    mask_white: tuple[float, float] = (1.0, 1.0)  # Its most and its mean.
    # For one job:
    own_series: Series | None = None
    as_dng: bool = False
    in_place: bool = False

    def for_batch(self, jobs: Sequence[Job], rules: Any) -> Task:
        task = self
        if self.mask is not None:
            if any(job.format == DNG for job in jobs):
                raise ValueError("A DNG is corrected as a whole. Leave --mask out, or write a TIFF.")
            most, mean = float(self.mask.max()), float(self.mask.mean(dtype=np.float64))
            if 0 < most < _DARK_MASK and any(map(is_in_place, jobs)):
                # The originals would be gone for nothing.
                raise ValueError(
                    f"--in-place is refused, as {_too_dark(most)} For a weaker correction, use --strength."
                )
            task = replace(task, mask_white=(most, mean))
        if self.pool:
            task = replace(task, series=tuple(measure_series(jobs, rules, self._evidence_scale)))
        return task

    def for_job(self, job: Job) -> Task:
        source = os.path.realpath(job.source)
        own = next((series for series in self.series if source in series.sources), None)
        return replace(self, own_series=own, as_dng=job.format == DNG, in_place=is_in_place(job))

    def with_settings(self, **changes: Any) -> Task:
        return replace(self, settings=replace(self.settings, **changes))

    def finish(self, jobs: Sequence[Job]) -> None:
        held_profiles.release([job.source for job in jobs if is_in_place(job)])

    def process(self, photo: Photo) -> Outcome:
        settings, notices = self._pooled(lambda: working_pixels(photo))
        return self._corrected(photo, settings, notices)

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        from jaxca.host.raw.development import correct_raw  # Other files need not wait for SciPy.

        if self.mask is not None:  # Joint demosaicking has no uncorrected picture to blend with.
            outcome = super().process_raw(path, max_megapixels)
            return outcome._replace(
                notices=("developed by LibRaw, as a mask requires", *outcome.notices),
                warnings=(*outcome.warnings, *[_TWICE] * bool(self.settings.strength and is_ours(path))),
            )
        settings, pooling = self._pooled(lambda: read_for_measuring(path, max_megapixels, None))
        photo, findings = correct_raw(path, max_megapixels, self.demosaic, settings, as_dng=self.as_dng)
        assert findings.raw is not None
        notices = (f"{findings.raw.why_libraw} before the correction",) * bool(findings.raw.why_libraw)
        warnings = (_TWICE,) * findings.raw.was_corrected + self._warnings(photo)
        return Outcome(photo, True, *self._in_words(findings), pooling + notices, warnings)

    @property
    def _evidence_scale(self) -> float:
        return float(evidence_scale(self.settings.sensitivity))

    def _pooled(self, read: Callable[[], tuple[np.ndarray, str]]) -> tuple[Settings, tuple[str, ...]]:
        """The settings with the series' profile, if the photograph agrees with it; and a notice."""
        if not (series := self.own_series):
            return self.settings, ()
        if len(series.sources) == series.measured == 1:
            return self.settings, ("no other file to pool it with",)
        if series.measured > 1:
            pixels, encoding = read()
            own = Measured(sample_image(pixels, encoding), pixels.shape[:2], self._evidence_scale)
            profile = series.profile
            if own.accepts(profile):
                if not profile.glow.any():  # Few frames of a series may have the highlights that show a glow.
                    profile = replace(profile, glow=own.profile.glow, glow_width=own.profile.glow_width)
                return replace(self.settings, profile=profile), (
                    f"pooled, with the lens measured on {series.measured} files",
                )
        return self.settings, ("left out of the pool, as the files like it show another lens",)

    def _corrected(self, photo: Photo, settings: Settings, notices: tuple[str, ...]) -> Outcome:
        settings = settings if self.mask is None else replace(settings, mask=as_stored(self.mask, photo))
        corrected, findings = correct_photo(photo, settings)
        changed, warnings, (most, mean) = findings.changed, self._warnings(photo), self.mask_white
        if not changed and (fault := range_fault(photo.pixels)):
            warnings += (fault[0].lower() + fault[1:],)
        if most < _DARK_MASK:
            warnings += (_too_dark(most),)
        elif self.mask is not None and changed:
            notices += (f"the mask let {mean:.0%} of it through",)
        return Outcome(corrected, changed, *self._in_words(findings), notices, warnings)

    def _in_words(self, findings: Findings) -> tuple[str, dict[str, Any]]:
        may_retry = not (self.in_place and findings.changed)
        summary = summary_of(findings, may_retry=may_retry, may_pool=not self.own_series)
        return summary, figures_of(findings, may_retry=may_retry)

    def _warnings(self, photo: Photo) -> tuple[str, ...]:
        if (profile := self.settings.profile) is None:
            return ()
        measured, own = Gear(profile.camera, profile.lens), gear_of(photo.exif)._replace(aperture="")
        if not any(theirs and ours and theirs != ours for theirs, ours in zip(measured, own, strict=True)):
            return ()
        return (f"the profile was measured on {measured}, not {own}. Measure this lens, or use --pool.",)


def _too_dark(most: float) -> str:
    return f"the mask is at most {most:.0%} white. Paint it white where to correct."
