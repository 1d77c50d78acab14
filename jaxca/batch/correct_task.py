"""The work of `jaxca correct` on one file."""

from dataclasses import dataclass, replace
from pathlib import Path

from jaxca.batch.photo_task import Outcome, Task
from jaxca.host.correction import Settings, correct_image
from jaxca.io.photo import Photo


@dataclass(frozen=True)
class CorrectTask(Task):
    settings: Settings
    demosaic: str = "joint"

    def process(self, photo: Photo) -> Outcome:
        result = correct_image(photo.pixels, self.settings, photo.encoding)
        return Outcome(replace(photo, pixels=result.pixels), result.changed, result.summary, result.figures)

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        from jaxca.host.raw_development import correct_raw  # Other files need not wait for SciPy.

        photo, summary, figures, notices = correct_raw(path, max_megapixels, self.demosaic, self.settings)
        return Outcome(photo, True, summary, figures, notices)
