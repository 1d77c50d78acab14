"""Tell the user how a batch is going: a bar on a terminal, plain lines elsewhere, or JSON."""

import json as jsonlib
import math
import sys
import threading
import time
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record, plain_status
from jaxca.cli.progress import Progress
from jaxca.cli.terminal import fitted, one_line

if TYPE_CHECKING:
    from jaxca.review.entry import Entry

_RECORD_FORMAT = "jaxca-record/1"
_INDENT = 10  # The width of a line's status.
_live: list["Report"] = []  # The report whose bar is on the screen.


def show_progress(fraction: float) -> None:
    """Move the bar by a fraction of one file, for tasks that take long. A worker has no bar to move."""
    for report in _live[:]:
        report.move_bar(fraction)


class Report:
    """Results go to standard output. Warnings, failures and the bar go to standard error."""

    def __init__(self, total: int, *, quiet: bool, json: bool, is_correcting: bool = False) -> None:
        self._is_correcting = is_correcting
        self.counts: Counter[str] = Counter()
        self._total, self._quiet, self._json = total, quiet, json
        self._start = time.perf_counter()
        self.progress = Progress(total, hidden=quiet)
        self._under_way = 0.0  # The fractions shown of files that are not finished.
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self.progress.__enter__()
        _live.append(self)

    def __exit__(self, *exception: object) -> None:
        _live.remove(self)
        self.progress.__exit__()

    def add(self, job: Job, record: Record) -> None:
        status = record.status
        if self._is_correcting:
            status = plain_status(status, is_corrected=not record.is_converted)
        with self._lock:
            self.counts[status] += 1
        if self._json:
            self.progress.print(one_line(_as_json(job, record)), sys.stdout)
        if record.status == "failed":
            self._print(f"failed    {job.source}: {record.message}", problem=True)
        elif not self._quiet and not self._json:
            names = str(job.source) if job.source == job.target else f"{job.source} -> {job.target}"
            details = "; ".join(filter(None, [record.message, *record.notices]))
            self._print(f"{status:9} {names}" + (f": {details}" if details else ""))
        for warning in record.warnings:
            self._print(f"warning   {job.source}: {warning}", problem=True)
        if record.status == "skipped" and record.review is None:  # It took no time, and would spoil the pace.
            self.progress.total -= 1
        else:
            self.move_bar(-1, finished=1)

    def move_bar(self, fraction: float, finished: int = 0) -> None:
        with self._lock:
            fraction = max(fraction, -self._under_way)
            self._under_way += fraction
            self.progress.advance(fraction + finished)

    def summarize(self, *, interrupted: bool, is_listing: bool) -> None:
        if self._quiet and not interrupted:
            return
        order = ("corrected", "converted", "written", "unchanged", "planned", "skipped", "failed")
        parts = ", ".join(f"{self.counts[status]} {status}" for status in order if self.counts[status])
        files = f"{self._total} file{'' if self._total == 1 else 's'}"
        if interrupted:
            line = f"Interrupted after {self.counts.total()} of {files}. The same command finishes the rest."
        else:
            line = f"{files} in {time.perf_counter() - self._start:.1f} s: {parts}."
        lists_nothing = is_listing and self.counts["failed"] == self._total  # Then only errors are printed.
        self._print(line, problem=self._json or interrupted or lists_nothing)

    def point_to(self, page: Path, entries: "list[Entry]") -> None:
        if not self._quiet:
            self._print(describe_page(page, entries), problem=self._json)

    def _print(self, line: str, *, problem: bool = False) -> None:
        stream = sys.stderr if problem else sys.stdout
        self.progress.print(fitted(line, stream, _INDENT), stream)


def describe_page(page: Path, entries: "list[Entry]") -> str:
    doubtful = sum(bool(entry.doubts()) for entry in entries)
    return f"Open {page} to review them: {doubtful or 'none'} of {len(entries)} to check."


def _as_json(job: Job, record: Record) -> str:
    names = {"format": _RECORD_FORMAT, "input": str(job.source), "output": str(job.target)}
    fields = asdict(replace(record, review=None))
    del fields["review"], fields["is_converted"]
    return jsonlib.dumps(_plain(names | fields))


def _plain(value: Any) -> Any:
    """Turn arrays into lists, and NaN, which JSON lacks, into null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
