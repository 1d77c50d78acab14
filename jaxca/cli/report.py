"""Tell the user how a batch is going: a bar on a terminal, plain lines elsewhere, or JSON."""

import json as jsonlib
import math
import sys
import threading
import time
from collections import Counter
from dataclasses import asdict
from typing import Any

from jaxca.batch.one_file import Record
from jaxca.batch.plan import Job
from jaxca.cli.terminal import one_line

_RECORD_FORMAT = "jaxca-record/1"
_live: list["Report"] = []  # The report whose bar is on the screen.


def show_progress(share: float) -> None:
    """Move the bar by a share of one file, for tasks that take long. A worker has no bar to move."""
    for report in _live[:]:
        report.move_bar(share)


class Report:
    """Results go to standard output. Warnings, failures and the bar go to standard error."""

    def __init__(self, total: int, *, quiet: bool, json: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._total, self._quiet, self._json = total, quiet, json
        self._start = time.perf_counter()
        self._bar: Any = None
        self._under_way = 0.0  # The shares shown of files that are not finished.
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        if sys.stderr.isatty() and not self._quiet:
            self._bar = _progress_bar(self._total)
            self._bar.start()
            _live.append(self)

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            _live.remove(self)
            self._bar.stop()

    def add(self, job: Job, record: Record) -> None:
        with self._lock:
            self.counts[record.status] += 1
        if self._json:
            self._print(_as_json(job, record))
        if record.status == "failed":
            self._print(f"failed    {job.source}: {record.message}", problem=True)
        elif not self._quiet and not self._json:
            names = str(job.source) if job.source == job.target else f"{job.source} -> {job.target}"
            details = "; ".join(filter(None, [record.message, *record.notices]))
            self._print(f"{record.status:9} {names}" + (f": {details}" if details else ""))
        for warning in record.warnings:
            self._print(f"warning   {job.source}: {warning}", problem=True)
        if self._bar:
            self.move_bar(0 if record.status == "skipped" else -1)

    def move_bar(self, share: float) -> None:
        with self._lock:
            self._under_way = max(self._under_way + share, 0)
            skipped = self.counts["skipped"]  # They take no time, and would spoil the estimate.
            done = self.counts.total() - skipped + self._under_way
            self._bar.update(self._bar.task_ids[0], total=self._total - skipped, completed=done)

    def summarize(self, *, interrupted: bool = False) -> None:
        if self._quiet and not interrupted:
            return
        order = ("written", "unchanged", "planned", "skipped", "failed")
        parts = ", ".join(f"{self.counts[status]} {status}" for status in order if self.counts[status])
        files = f"{self._total} file{'s' * (self._total != 1)}"
        if interrupted:
            line = f"Interrupted after {self.counts.total()} of {files}. The same command finishes the rest."
        else:
            line = f"{files} in {time.perf_counter() - self._start:.1f} s: {parts}."
        self._print(line, problem=self._json or interrupted)

    def _print(self, line: str, *, problem: bool = False) -> None:
        stream = sys.stderr if problem else sys.stdout
        if self in _live and stream.isatty():
            self._bar.console.print(
                one_line(line), markup=False, emoji=False, highlight=False, soft_wrap=True
            )
        else:
            print(one_line(line), file=stream, flush=True)


def _as_json(job: Job, record: Record) -> str:
    names = {"format": _RECORD_FORMAT, "input": str(job.source), "output": str(job.target)}
    return jsonlib.dumps(_plain(names | asdict(record)))


def _plain(value: Any) -> Any:
    """Turn arrays into lists, and NaN, which JSON lacks, into null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _progress_bar(total: int) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        speed_estimate_period=600,
    )
    bar.add_task("", total=total)
    return bar
