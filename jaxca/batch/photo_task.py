"""What a batch does to each photograph. A command supplies a `Task`; the batch does all file handling."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from jaxca.host.reading import read
from jaxca.io.photo import Photo


class Outcome(NamedTuple):
    photo: Photo
    changed: bool = True  # If not, the file is copied and so loses nothing to a second compression.
    summary: str = ""  # A few words for the file's line.
    figures: Mapping[str, Any] = MappingProxyType({})  # Plain numbers for its JSON record.
    notices: tuple[str, ...] = ()


class Task(ABC):
    """Must be picklable, to reach a cluster's workers. It is given one photograph at a time."""

    @abstractmethod
    def process(self, photo: Photo) -> Outcome:
        """Work on RGB or RGBA pixels. A ValueError fails this file alone."""

    def process_raw(self, path: Path, max_megapixels: float) -> Outcome:
        """Work on a camera raw file as LibRaw develops it. Override this to start from the sensor."""
        return self.process(read(path, max_megapixels=max_megapixels, demosaic="libraw"))
