"""The work of `jaxca correct` on one file."""

from dataclasses import dataclass, replace
from pathlib import Path

from jaxca.io.photo import Photo
from jaxca.schedule.correction import Settings, correct_image
from jaxca.schedule.task import Outcome, Task


@dataclass(frozen=True)
class CorrectTask(Task):
    settings: Settings
    demosaic: str = "joint"

    def process(self, photo: Photo) -> Outcome:
        result = correct_image(photo.pixels, self.settings, photo.encoding)
        return Outcome(replace(photo, pixels=result.pixels), result.changed, result.summary, result.figures)

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        from jaxca.schedule.development import correct_raw  # Other files need not wait for SciPy.

        return correct_raw(path, max_megapixels, self.demosaic, self.settings)
