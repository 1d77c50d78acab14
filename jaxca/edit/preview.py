"""One photograph in memory, and any part of it as Save would write it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from jaxca.batch.one_file import Record, Versions
from jaxca.edit.file_job import FileJob
from jaxca.host.correction import Correction
from jaxca.host.findings import Findings
from jaxca.host.finishing import exposed
from jaxca.host.settings import Settings
from jaxca.io import formats
from jaxca.io.photo import Photo, development_of, upright
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.live_frame import LiveFrame
from jaxca.review.adjusting.reviewed_task import with_corrector
from jaxca.review.layout import Layout
from jaxca.review.pictures import Picture, read_as_shot
from jaxca.runtime.frames import Area


class Box(NamedTuple):
    """A part of the upright picture, in its pixels."""

    left: int
    top: int
    width: int
    height: int


class Preview:
    def __init__(self, file_job: FileJob) -> None:
        self._file_job = file_job
        self._load(Adjustment())
        self.settings = self._frame.settings  # The batch's own.
        before = self._photo
        if self._is_developed:  # As on the page, a raw file's "before" is its plain development.
            before = read_as_shot(
                file_job.job.source, file_job.rules.max_megapixels, self._figures["demosaic"]
            )
        self.before = Picture(before)

    def pixels(self, adjustment: Adjustment, box: Box) -> np.ndarray:
        """Upright, but in the depth and the color space of the file."""
        if self._is_developed and adjustment.strength != self._developed_at:
            self._load(adjustment)
        pixels = self._frame.part(adjustment, self._area_of(box))
        if self._is_developed and (development := development_of(self._photo)):
            pixels = exposed(pixels, development.exposure)
        return upright(pixels, self.layout.orientation)

    def after(self, adjustment: Adjustment, box: Box, step: int) -> Image.Image:
        return Picture(replace(self._photo, pixels=self.pixels(adjustment, box), exif=None)).reduced(step)

    def _load(self, adjustment: Adjustment) -> None:
        """Run the file's job without writing, and stop it at the frame that it would correct."""
        frames: list[LiveFrame] = []

        def capture(photo: Photo, settings: Settings) -> Correction:
            frames.append(LiveFrame(photo, settings))
            return Correction(photo, Findings(settings.method, photo.pixels.shape[:2], "strength"))

        def photo_of(job: Any, rules: Any, turn: Any, record: Record, held: Versions) -> Photo | None:
            return held.after

        job, rules, task = self._file_job
        # A DNG holds the sensor's values, so its development is shown instead.
        job = (
            job._replace(format="tiff", target=job.target.with_suffix(".tif"))
            if job.format == formats.DNG
            else job
        )
        rules = replace(rules, skips_writing=True, examiner=photo_of)
        record = FileJob(job, rules, with_corrector(task, capture, adjustment)).run()
        if not frames or record.status == "failed":
            raise ValueError(record.message)
        photo, self._frame, self._figures = record.review, frames[0], record.figures
        self._photo: Photo = replace(photo, encoding=self._frame.photo.encoding)
        self._is_developed, self._developed_at = "demosaic" in record.figures, adjustment.strength
        self.layout = Layout.of(photo, self._is_developed)

    def _area_of(self, box: Box) -> Area:
        corners = (box.top, box.left), (box.top + box.height, box.left + box.width)
        rows, columns = (
            sorted(map(int, ends)) for ends in zip(*map(self.layout.in_frame, corners), strict=True)
        )
        return slice(*rows), slice(*columns)
