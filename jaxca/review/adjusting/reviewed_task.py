"""A batch's task under a review page: it applies the page's adjustments, and notes the network's doubt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from jaxca.batch.jobs import Job
from jaxca.batch.photo_task import Outcome, Task
from jaxca.host.correction import Correction
from jaxca.host.settings import Settings
from jaxca.io.formats import DNG
from jaxca.io.photo import Photo
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.adjustment_file import Adjusted
from jaxca.review.adjusting.doubt import doubt_about
from jaxca.review.adjusting.live_frame import LiveFrame
from jaxca.review.entry import Doubt
from jaxca.review.likeness import likeness_of
from jaxca.review.pictures import Picture
from jaxca.review.stored.places import identity


class Remarks(NamedTuple):
    """What the task tells the page."""

    adjustment: str = ""  # The digest of the one that was applied.
    doubt: Doubt | None = None  # Its places are in the frame that was corrected.


@dataclass(frozen=True)
class ReviewedTask(Task):
    task: Task
    adjustments: Mapping[str, Sequence[Adjusted]]
    file_name: str  # Of the adjustments, for messages.
    # For one job:
    candidates: Sequence[Adjusted] = ()
    as_dng: bool = False

    @property
    def max_paired_pixels(self) -> int:  # type: ignore[override]
        return self.task.max_paired_pixels

    def for_batch(self, jobs: Sequence[Job], rules: Any) -> Task:
        return replace(self, task=self.task.for_batch(jobs, rules))

    def for_job(self, job: Job) -> Task:
        candidates = self.adjustments.get(identity(job.source), ())
        return replace(self, task=self.task.for_job(job), candidates=candidates, as_dng=job.format == DNG)

    def finish(self, jobs: Sequence[Job]) -> None:
        self.task.finish(jobs)

    def process(self, photo: Photo) -> Outcome:
        return self._adjusted(lambda task: task.process(photo))

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        return self._adjusted(lambda task: task.process_raw(path, max_megapixels))

    def _adjusted(self, process: Callable[[Task], Outcome]) -> Outcome:
        """A raw file shows which photograph it is only once it is developed, so that is checked last."""
        for candidate in self.candidates:
            outcome = self._under(candidate.adjustment, process)
            if self.as_dng or candidate.suits(likeness_of(Picture(outcome.photo).thumbnail())):
                notice = f"adjusted as {self.file_name} says: {candidate.adjustment}"
                return outcome._replace(notices=(*outcome.notices, notice))
        outcome = self._under(Adjustment(), process)
        unused = f"not adjusted, since {self.file_name} is about another photograph of this name"
        return outcome._replace(warnings=(*outcome.warnings, *[unused] * bool(self.candidates)))

    def _under(self, adjustment: Adjustment, process: Callable[[Task], Outcome]) -> Outcome:
        doubt, warnings = None, list[str]()

        def correct(photo: Photo, settings: Settings) -> Correction:
            nonlocal doubt
            frame = LiveFrame(photo, settings)
            if settings.method != "auto" and (adjustment.sensitivity is not None or adjustment.remove):
                warnings.append(f"the {settings.method} method ignores the adjusted sensitivity and removal")
            doubt = doubt_about(frame, adjustment)
            return frame.whole(adjustment)

        outcome = process(with_corrector(self.task, correct, adjustment))
        remarks = Remarks(adjustment.digest, doubt)
        return outcome._replace(warnings=(*outcome.warnings, *warnings), remarks=remarks)


def with_corrector(task: Task, corrector: Callable[..., Correction], adjustment: Adjustment) -> Task:
    """The strength is set here already, since it also governs how a raw file is demosaicked."""
    strength = {} if adjustment.strength is None else {"strength": adjustment.strength}
    return task.with_settings(corrector=corrector, **strength)
