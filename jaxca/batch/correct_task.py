"""The work of `jaxca correct` on one file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxca.auto.sensitivity import SENSITIVITIES
from jaxca.batch.photo_task import Outcome, Task
from jaxca.batch.plan import Job
from jaxca.batch.series import Series, measure_series
from jaxca.host.correction import Settings, correct_image
from jaxca.host.masks import as_stored
from jaxca.io.formats import DNG
from jaxca.io.photo import Photo, layout_of
from jaxca.io.provenance import Gear, gear_of

_DARK_MASK = 0.4  # Painted in a color, in black on nothing, or with 1 for white.


@dataclass(frozen=True)
class CorrectTask(Task):
    settings: Settings
    demosaic: str = "joint"
    pool: bool = False
    mask: np.ndarray | None = None  # As a viewer shows it.
    series: tuple[Series, ...] = ()
    notices: tuple[str, ...] = ()
    as_dng: bool = False

    def for_batch(self, jobs: Sequence[Job], rules: Any) -> Task:
        if self.mask is not None and any(job.format == DNG for job in jobs):
            raise ValueError("A DNG is corrected as a whole. Leave --mask out, or write a TIFF.")
        if not self.pool:
            return self
        return replace(
            self,
            series=tuple(measure_series(jobs, rules, SENSITIVITIES[self.settings.sensitivity].eagerness)),
        )

    def for_job(self, job: Job) -> Task:
        task, source = replace(self, as_dng=job.format == DNG), os.path.realpath(job.source)
        if not (own := next((series for series in self.series if source in series.sources), None)):
            return task
        count = len(own.sources)
        notice = f"measured as one of {count} files" if count > 1 else "no other file to pool it with"
        return replace(task, settings=replace(self.settings, profile=own.profile), notices=(notice,))

    def finish(self) -> None:
        for series in self.series:
            if series.kept_in:
                series.kept_in.unlink(missing_ok=True)

    def process(self, photo: Photo) -> Outcome:
        settings = (
            self.settings if self.mask is None else replace(self.settings, mask=as_stored(self.mask, photo))
        )
        jpeg = layout_of(photo, "jpeg")
        result = correct_image(
            photo.pixels, settings, photo.encoding, subsampled=bool(jpeg and jpeg.subsampled)
        )
        corrected = replace(photo, pixels=result.pixels)
        notices, warnings = self.notices, self._warnings(photo)
        if self.mask is not None and self.mask.max() < _DARK_MASK:
            warnings += (
                f"the mask is at most {self.mask.max():.0%} white. Paint it white where to correct.",
            )
        elif self.mask is not None and result.changed:
            notices += (f"the mask let {self.mask.mean():.0%} of it through",)
        return Outcome(corrected, result.changed, result.summary, result.figures, notices, warnings)

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        if self.mask is not None:  # Joint demosaicking has no uncorrected picture to blend with.
            return super().process_raw(path, max_megapixels)
        from jaxca.host.raw_development import correct_raw  # Other files need not wait for SciPy.

        photo, summary, figures, notices, warnings = correct_raw(
            path, max_megapixels, self.demosaic, self.settings, as_dng=self.as_dng
        )
        return Outcome(
            photo, True, summary, figures, self.notices + notices, warnings + self._warnings(photo)
        )

    def _warnings(self, photo: Photo) -> tuple[str, ...]:
        if (profile := self.settings.profile) is None:
            return ()
        measured, own = Gear(profile.camera, profile.lens), gear_of(photo.exif)._replace(aperture="")
        if not any(theirs and ours and theirs != ours for theirs, ours in zip(measured, own, strict=True)):
            return ()
        return (f"the profile was measured on {measured}, not {own}. Measure this lens, or use --pool.",)
