"""The review of a batch. It adds to the page's rows, and drops none because its files have changed."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record, Rules
from jaxca.batch.photo_task import Task
from jaxca.review.adjusting.adjustment_file import adjustment_of, follow_moves, path_beside, read_adjustments
from jaxca.review.adjusting.reviewed_task import ReviewedTask
from jaxca.review.entry import Entry, Options
from jaxca.review.examiner import Examiner, Findings, Known
from jaxca.review.likeness import are_alike
from jaxca.review.page import common_folder, write_page
from jaxca.review.stored.places import identity
from jaxca.review.stored.row_files import StoredRow
from jaxca.review.stored.states import is_as_seen, is_same
from jaxca.review.stored.store import Store


class BatchReview:
    def __init__(self, page: Path, options: Options) -> None:
        self.page, self._options = page, options
        self._adjustments = read_adjustments(page)
        self._store = Store(page)
        self._unstored: dict[str, Entry] = {}  # For this run's page alone, by the identity of the source.

    def follow(self, every_job: Sequence[Job]) -> None:
        """Find the photographs that have moved. `every_job` includes those that --only leaves out."""
        if moves := self._store.follow(every_job):
            follow_moves(self.page, moves)
            self._adjustments = read_adjustments(self.page)

    def start(self, jobs: Sequence[Job], every_job: Sequence[Job]) -> None:
        """The jobs wait until they are added, even after a kill. Another folder starts the page anew."""
        store = self._store
        earlier, sources = [row.source for row in store.rows.values()], [job.source for job in every_job]
        is_elsewhere = earlier and common_folder(earlier + sources) != common_folder(earlier)
        if is_elsewhere and not any(map(store.row_of, sources)) and all(map(os.path.exists, earlier)):
            store.clear()
        store.waiting |= {identity(job.source) for job in jobs}
        store.write_index()

    def lacks_row(self, job: Job) -> bool:
        """Whether the page has yet to see this file as it is now."""
        row = self._store.row_of(job.source)
        is_current = row and self._store.has_pictures(row) and is_as_seen(job.source, row.states[0])
        return not (row and is_current and row.target.resolve() == job.target.resolve())

    def steering(self, task: Task) -> Task:
        return ReviewedTask(task, self._adjustments, path_beside(self.page).name)

    def examining(self, rules: Rules, jobs: Sequence[Job], *, is_local: bool = True) -> Rules:
        known = {
            identity(job.source): Known(
                row.key, row.states, self._store.has_pictures(row), row.holds_original
            )
            for job in jobs
            if (row := self._store.row_of(job.source))
        }
        examiner = Examiner(self.page, known, is_local)
        return replace(rules, examiner=examiner, before_replacing=examiner.before_replacing)

    def add(self, job: Job, record: Record) -> Record:
        """Returns the record, with what the page knows about a file that was skipped."""
        self._store.waiting.discard(identity(job.source))
        old, found = self._store.row_of(job.source), record.review or Findings("", (None, None))
        status = "converted" if record.status == "written" and record.is_converted else record.status
        message = "; ".join(filter(None, [record.message, *record.notices]))
        warnings = (*record.warnings, *filter(None, [found.problem]))
        entry = Entry("", status, message, warnings, found.look, self._options, found.adjustment)
        try:
            if status == "failed" and old and old.holds_original:
                self._unstored[identity(job.source)] = replace(entry, look=old.entry.look)
            elif status == "skipped" and old:
                self._keep_skipped(job, old, entry, found)
            else:
                self._store.keep(job, entry, found.states, found.key)
        except ValueError as error:
            return replace(record, warnings=(*record.warnings, f"not on the review page: {error}"))
        return self._with_remarks(job, record, found) if status == "skipped" else record

    def write(self) -> list[Entry]:
        return write_page(self._store, self._unstored)

    def _keep_skipped(self, job: Job, old: StoredRow, entry: Entry, found: Findings) -> None:
        """As much of the earlier row stays as is still true."""
        kept = replace(old.entry, options=old.entry.options or self._options)
        if not found.key:
            if kept.options is not old.entry.options or identity(old.target) != identity(job.target):
                self._store.keep(job, kept, old.states, old.key)
        elif not (found.look or found.problem) or self._is_only_rated(old, found):
            self._store.keep(job, kept, found.states, old.key)
        elif (old.holds_original and found.key == old.key) or is_same(old.states[1], found.states[1]):
            self._store.keep(job, replace(kept, look=found.look), found.states, found.key)
        else:
            self._store.keep(job, entry, found.states, found.key)

    def _is_only_rated(self, old: StoredRow, found: Findings) -> bool:
        """Whether a replaced file has changed, but still shows the photograph whose original is held."""
        if not (old.holds_original and found.look and found.look.fringe_before is None):
            return False
        likeness = self._store.likeness(old)
        return bool(likeness) and are_alike(likeness, found.look.likeness)

    def _with_remarks(self, job: Job, record: Record, found: Findings) -> Record:
        row = self._store.row_of(job.source)
        if row and not row.is_in_place and identity(job.source) in self._adjustments:
            adjustment = adjustment_of(self._adjustments, job.source, self._store.likeness(row))
            if adjustment.digest != row.entry.adjustment:
                notice = f"--overwrite also applies what {path_beside(self.page).name} says: {adjustment}"
                record = replace(record, notices=(*record.notices, notice))
        return replace(record, warnings=(*record.warnings, *filter(None, [found.problem])))
