"""The review of a batch, made while each photograph is still in memory."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from jaxca.batch.one_file import Record, Rules, Turn, Versions, explain, is_in_place
from jaxca.batch.plan import Job
from jaxca.io import formats, images
from jaxca.io.photo import Photo
from jaxca.review.entry import Entry, Look, examine
from jaxca.review.page import write_page
from jaxca.review.pictures import read_as_shot
from jaxca.review.store import Store, key_of


@dataclass(frozen=True)
class Examiner:
    """Runs beside the task. Its crops return with the record, so no worker needs the page's folder."""

    known: frozenset[str]  # The keys of the files that an earlier run has examined.

    def __call__(
        self, job: Job, rules: Rules, turn: Turn, record: Record, held: Versions
    ) -> Look | str | None:
        """The look, or why there is none."""
        if record.status == "failed" or (record.status == "skipped" and key_of(job) in self.known):
            return None

        def as_told(photo: Photo) -> Photo:
            return replace(photo, encoding=rules.encoding or photo.encoding)

        def read(path: Path) -> Photo:
            if images.identify(path) != formats.RAW:
                return images.read(path, max_megapixels=rules.max_megapixels)
            # The demosaicker that the task used, so that only the correction makes a difference.
            demosaic = record.figures.get("demosaic", "libraw") if record.figures else "joint"
            with turn():  # Developing is computing.
                return read_as_shot(path, rules.max_megapixels, demosaic)

        try:
            before = held.before or (None if is_in_place(job) else read(job.source))
            before = as_told(before) if before and before.format else before  # A raw file has no encoding.
            if before and record.status == "unchanged":
                return examine(before, before)
            after = held.after or read(job.target)
            return examine(before, after if job.format else as_told(after))
        except Exception as error:  # The file itself is done, whatever becomes of its review.
            return explain(error)


class BatchReview:
    """Collects the records of this run, and what earlier runs kept of the files that this one skips."""

    def __init__(self, page: Path, jobs: Sequence[Job]) -> None:
        self.page, self._store, self._total = page, Store(page), len(jobs)
        self._entries = {job: entry for job in jobs if (entry := self._store.recall(job))}
        self.examiner = Examiner(frozenset(map(key_of, self._entries)))
        self._root = (
            os.path.commonpath([job.source.absolute().parent for job in jobs]) if _one_drive(jobs) else ""
        )

    def add(self, job: Job, record: Record) -> None:
        if record.status == "skipped" and job in self._entries:
            return
        name = os.path.relpath(job.source, self._root) if self._root else str(job.source)
        message = "; ".join(filter(None, [record.message, *record.notices]))
        entry = Entry(name, record.status, message, record.warnings)
        problem = record.review if isinstance(record.review, str) else None
        if isinstance(record.review, Look):
            try:
                entry = self._store.keep(job, replace(entry, look=record.review))
            except ValueError as error:
                problem = str(error)
        if problem:
            entry = replace(entry, warnings=(*entry.warnings, f"no crops: {problem}"))
        self._entries[job] = entry

    def write(self) -> list[Entry]:
        write_page(self.page, self._entries, self._total - len(self._entries))
        return list(self._entries.values())


def _one_drive(jobs: Sequence[Job]) -> bool:
    return len({job.source.absolute().anchor for job in jobs}) == 1
