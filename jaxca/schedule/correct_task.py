"""The work of `jaxca correct` on one file."""

from dataclasses import dataclass, replace

from jaxca.io.photo import Photo
from jaxca.schedule.correction import Settings, correct_image
from jaxca.schedule.task import Outcome, Task


@dataclass(frozen=True)
class CorrectTask(Task):
    settings: Settings

    def process(self, photo: Photo) -> Outcome:
        result = correct_image(photo.pixels, self.settings, photo.encoding)
        return Outcome(replace(photo, pixels=result.pixels), result.changed, result.summary, result.figures)
