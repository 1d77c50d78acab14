"""A row's way through the batch that made it, set up again from that batch's options."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.inputs import find_images
from jaxca.batch.jobs import Job, jobs_for
from jaxca.batch.one_file import Record, Rules, run_job
from jaxca.batch.photo_task import Task
from jaxca.io import formats, images
from jaxca.review.entry import Options
from jaxca.review.stored.row_files import StoredRow

_RULES = ("quality", "encoding", "max_megapixels", "keep_dates")


class FileJob(NamedTuple):
    job: Job
    rules: Rules
    task: Task

    def run(self) -> Record:
        @contextlib.contextmanager
        def turn(pixels: float = math.inf) -> Iterator[Task]:
            yield self.task

        return run_job(self.job, self.rules, turn)


def file_job_of(row: StoredRow, make_task: Callable[[Options], Task]) -> FileJob:
    options = dict(row.entry.options or {})
    if row.is_in_place:  # The rest of its series has been replaced, and cannot be measured again.
        options.pop("pool", None)
    format = formats.check_format(options["format"]) if "format" in options else None
    job = Job(row.source, row.target, None if row.is_in_place else _conversion(row, format))
    own = {name: options[name] for name in _RULES if name in options}
    rules = Rules("correct", overwrite=True, format=format, **own)
    series = _whole_batch(options, format, job) if options.get("pool") else [job]
    return FileJob(
        job, rules, make_task(options).for_batch(series, replace(rules, chosen=frozenset([job.source])))
    )


def _conversion(row: StoredRow, asked: str | None) -> str | None:
    """The format that the plan chose, as the target's name tells it."""
    actual, named = images.identify(row.source), formats.output_format_of_name(row.target)
    is_chosen = actual == formats.RAW or named == asked or named != formats.format_of_name(row.source)
    return named if is_chosen and named != actual else None


def _whole_batch(options: Options, format: str | None, job: Job) -> list[Job]:
    """`job` and the batch's others, as far as their files are still there."""

    def holds_photographs(given: str) -> bool:
        with contextlib.suppress(ValueError):
            return bool(find_images([given]))
        return False

    inputs = list(filter(holds_photographs, options["inputs"]))
    jobs = jobs_for(inputs, options.get("output"), format, [Path(options.get("mask", ""))]) if inputs else []
    return [job, *(one for one in jobs if os.path.realpath(one.source) != os.path.realpath(job.source))]
