"""What a batch does to each photograph. A command supplies a `Task`; the batch does all file handling."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from jaxca.batch.jobs import Job
from jaxca.host.reading import read
from jaxca.io.photo import Photo


class Outcome(NamedTuple):
    photo: Photo
    changed: bool = True  # If not, the file is copied and so loses nothing to a second compression.
    summary: str = ""  # A few words for the file's line.
    figures: Mapping[str, Any] = MappingProxyType({})  # Plain numbers for its JSON record.
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: Any = None  # For the examiner of `Rules`.


class Task(ABC):
    """Must be picklable, to reach a cluster's workers."""

    # Several photographs of up to so many pixels are processed at once. A larger one is processed alone.
    max_paired_pixels: ClassVar[int] = 0
    takes_gray: ClassVar[bool] = False  # If not, a gray file is copied.

    def for_batch(self, jobs: Sequence[Job], rules: Any) -> "Task":
        """The task once it has seen all the jobs. This is called once, before any file is written."""
        return self

    def for_job(self, job: Job) -> "Task":
        return self

    def with_settings(self, **changes: Any) -> "Task":
        """The task with these fields of its correction's `Settings` changed, if it has any."""
        return self

    def finish(self, jobs: Sequence[Job]) -> None:  # noqa: B027
        """Called when every job has been tried, whether or not some failed."""

    @abstractmethod
    def process(self, photo: Photo) -> Outcome:
        """Work on RGB or RGBA pixels, or gray ones if it takes them. A ValueError fails this file alone."""

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        """Work on a camera raw file as LibRaw develops it. Override this to start from the sensor."""
        return self.process(read(path, max_megapixels=max_megapixels, demosaic="libraw"))
