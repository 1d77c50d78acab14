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
from jaxca.review.pictures import browser_shows, read_as_shot
from jaxca.review.redo import Options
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
            after = before if before and record.status == "unchanged" else held.after or read(job.target)
            after = after if job.format or after is before else as_told(after)
            has_file = {
                "before": before and not is_in_place(job) and browser_shows(before, before.format),
                "after": browser_shows(after, job.format or after.format),
            }
            return examine(before, after, whole=[name for name, is_so in has_file.items() if not is_so])
        except Exception as error:  # The file itself is done, whatever becomes of its review.
            return explain(error)


class BatchReview:
    """Collects the records of this run, and what earlier runs kept of the other files."""

    def __init__(self, page: Path, jobs: Sequence[Job], options: Options) -> None:
        self._options = options
        self.page, self._store, self._jobs = page, Store(page), jobs
        earlier = self._store.recall(jobs)
        by_key = {key_of(job): entry for job, entry in earlier.items() if entry.look}
        self._entries = {job: entry for job in jobs if (entry := by_key.get(key_of(job)))}
        self.examiner = Examiner(frozenset(map(key_of, self._entries)))
        self._waiting = set(jobs)
        self._others = _rest_of_batch(earlier, jobs)

    def add(self, job: Job, record: Record) -> None:
        self._waiting.discard(job)
        if record.status == "skipped" and job in self._entries:
            return
        message = "; ".join(filter(None, [record.message, *record.notices]))
        entry = Entry(job.source.name, record.status, message, record.warnings, None, self._options, job.name)
        problem = record.review if isinstance(record.review, str) else None
        try:
            look = record.review if isinstance(record.review, Look) else None
            self._entries[job] = self._store.keep(job, _noting(problem, replace(entry, look=look)))
        except ValueError as error:
            self._entries[job] = _noting(str(error), entry)

    def write(self) -> list[Entry]:
        root = _common_folder([*self._jobs, *self._others])
        entries = {
            job: replace(entry, name=os.path.relpath(job.source, root) if root else str(job.source))
            for job, entry in (self._others | self._entries).items()
        }
        for job in self._waiting & entries.keys():
            entries[job] = replace(entries[job], message=f"from an earlier run: {entries[job].message}")
        write_page(self.page, entries, len(self._waiting))
        return list(entries.values())


def _rest_of_batch(earlier: dict[Job, Entry], jobs: Sequence[Job]) -> dict[Job, Entry]:
    """Redoing a few files keeps the others' rows. Files from another folder are a new batch."""
    if not earlier or _common_folder([*earlier, *jobs]) != _common_folder(list(earlier)):
        return {}
    sources = {os.path.realpath(job.source) for job in jobs}
    return {job: entry for job, entry in earlier.items() if os.path.realpath(job.source) not in sources}


def _noting(problem: str | None, entry: Entry) -> Entry:
    return replace(entry, warnings=(*entry.warnings, f"no crops: {problem}")) if problem else entry


def _common_folder(jobs: Sequence[Job]) -> str:
    try:
        return os.path.commonpath([os.path.abspath(job.source.parent) for job in jobs])
    except ValueError:  # On several drives.
        return ""
