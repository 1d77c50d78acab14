"""A page's rows, one for each source. Nothing here ever deletes the pictures of a replaced original."""

import contextlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jaxca.atomic import write_atomically
from jaxca.batch.jobs import Job
from jaxca.review.entry import Entry
from jaxca.review.likeness import likeness_of
from jaxca.review.stored.moves import followed
from jaxca.review.stored.places import folder_of, identity, relative, resolved
from jaxca.review.stored.row_files import DAMAGE, FORMAT, RowFiles, StoredRow, key_for
from jaxca.review.stored.states import States


class Store:
    def __init__(self, page: Path) -> None:
        self.page, self.files = page, RowFiles(page)
        self.rows: dict[str, StoredRow] = {}  # By the `identity` of their sources.
        # By their keys, rows that a newer one has superseded, but that hold an original.
        self.earlier: dict[str, StoredRow] = {}
        for row in sorted(self.files.read(), key=lambda row: row.kept_ns):
            self._enter(row)
        self.waiting: set[str] = set()  # The sources that some batch has not come to.
        self._waiting_file = folder_of(page) / "waiting.list"
        with contextlib.suppress(*DAMAGE):
            paths = json.loads(self._waiting_file.read_bytes())["paths"]
            self.waiting = set(filter(os.path.exists, (identity(resolved(page, path)) for path in paths)))

    def row_of(self, source: Path) -> StoredRow | None:
        return self.rows.get(identity(source))

    def keep(self, job: Job, entry: Entry, states: States = (None, None), key: str = "") -> StoredRow:
        """Write the entry and its pictures, as the row of the job's source."""
        key, pictures = key or key_for(self.page, job.source), entry.look.pictures if entry.look else {}
        if look := entry.look:
            entry = replace(entry, look=replace(look, pictures={}))
        row = StoredRow(key, job.source.absolute(), job.target.absolute(), states, entry, time.time_ns())
        self.files.write(row, pictures)
        if look and "whole_after" not in look.stored_versions:  # It is large, and may be an earlier run's.
            self.files.picture(key, "whole_after").unlink(missing_ok=True)
        if (superseded := self._enter(row)) and not superseded.holds_original:
            self.files.delete(superseded.key)
        return row

    def has_pictures(self, row: StoredRow) -> bool:
        if not (look := row.entry.look):
            return False
        names = ["thumbnail", "after", *(["before"] if look.is_changed else []), *look.stored_versions]
        return all(self.files.picture(row.key, name).is_file() for name in names)

    def likeness(self, row: StoredRow) -> str:
        """An older row has only its thumbnail. Empty if that is missing or damaged."""
        if row.entry.look and row.entry.look.likeness:
            return row.entry.look.likeness
        with contextlib.suppress(*DAMAGE):
            return likeness_of(self.files.picture(row.key, "thumbnail").read_bytes())
        return ""

    def follow(self, jobs: Sequence[Job]) -> dict[str, Path]:
        """Point the rows of moved photographs to these jobs' files. Returns where each source went."""
        lost = [row for row in self.rows.values() if not os.path.exists(row.source)]
        moves = {}
        for old, new in followed(lost, [job for job in jobs if lost and not self.row_of(job.source)]):
            if not self.row_of(new.source):
                del self.rows[identity(old.source)]
                self.keep(Job(new.source, new.target), new.entry, new.states, new.key)
                moves[identity(old.source)] = new.source
        return moves

    def clear(self) -> None:
        """Start the page anew, but for the rows that hold an original."""
        for source, row in list(self.rows.items()):
            if not row.holds_original:
                self.files.delete(self.rows.pop(source).key)
        self.waiting.clear()

    def write_index(self) -> None:
        """Write what is waiting, and bring older rows to today's format, whose paths move with the page."""
        for group in (self.earlier, self.rows):
            for name, row in group.items():
                if not row.kept_ns:
                    group[name] = row = replace(row, kept_ns=1 + (group is self.rows))
                    self.files.write(row, {})
        if self.waiting:
            paths = sorted(relative(self.page, Path(source)) for source in self.waiting)
            write_atomically(self._waiting_file, json.dumps({"format": FORMAT, "paths": paths}).encode())
        else:
            self._waiting_file.unlink(missing_ok=True)

    def _enter(self, row: StoredRow) -> StoredRow | None:
        """Returns the row that it supersedes."""
        old, self.rows[identity(row.source)] = self.row_of(row.source), row
        self.earlier.pop(row.key, None)
        if not old or old.key == row.key:
            return None
        if old.holds_original:
            self.earlier[old.key] = old
        return old
