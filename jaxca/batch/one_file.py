"""One file's way through a batch: skip, copy, or read, process and write."""

import hashlib
import math
import os
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from jaxca.atomic import write_atomically
from jaxca.batch.jobs import Job
from jaxca.batch.photo_task import Outcome, Task
from jaxca.errors import FileError
from jaxca.io import formats, images, verification
from jaxca.io.mark import marks, with_mark
from jaxca.io.photo import Photo, is_gray, origin_of


class Turn(Protocol):
    """Waits for the processor and lends the task. Other files are read and written meanwhile."""

    def __call__(self, pixels: float = math.inf) -> AbstractContextManager[Task]:
        """`pixels` is the photograph's size, if that tells how much memory the work will take."""


@dataclass(frozen=True)
class Rules:
    """How a batch treats its files, whatever it does to their pixels."""

    command: str  # Goes into each output's mark.
    overwrite: bool = False
    dry_run: bool = False
    quality: int | None = None
    encoding: str | None = None
    max_megapixels: float = images.MAX_MEGAPIXELS
    # Sees each finished file, with what is still in memory. What it returns is the record's `review`.
    examiner: Callable[[Job, "Rules", Turn, "Record", "Versions"], Any] | None = None
    keep_dates: bool = False
    format: str | None = None  # The one that the user asked for.
    chosen: frozenset[Path] | None = None  # The sources that --only names. The others are only measured.
    # Sees an original just before it is replaced. What it returns is the examiner's `Versions.original`.
    before_replacing: Callable[[Job, "Rules", Photo], Any] | None = None
    skips_writing: bool = False  # Whether to compute each result, but write none.


@dataclass(frozen=True)
class Record:
    """What happened to one file."""

    status: str  # "written", "unchanged", "skipped", "failed" or, if nothing is to be written, "planned".
    message: str = ""
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # What the output lacks, or why it may be wrong.
    figures: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    review: Any = None
    is_converted: bool = False  # Whether it was written only to change its format.


def plain_status(status: str, *, is_corrected: bool = True) -> str:
    """The word for people. Programs get the record's own."""
    return {"written": "corrected" if is_corrected else "converted"}.get(status, status)


@dataclass
class Versions:
    """A file's pixels, as far as they are in memory and show what the file does."""

    before: Photo | None = None
    after: Photo | None = None
    remarks: Any = None  # The task's.
    original: Any = None


def run_job(job: Job, rules: Rules, turn: Turn) -> Record:
    """Process one file. Whatever goes wrong with it is in the record, so that the batch can go on."""
    start, held = time.perf_counter(), Versions()
    try:
        record = _reason_to_skip(job, rules) or _process(job, rules, turn, held)
    except Exception as error:
        record = Record("failed", explain(error).removeprefix(f"{job.source}: "))
    if rules.examiner:
        record = replace(record, review=rules.examiner(job, rules, turn, record, held))
    return replace(record, seconds=round(time.perf_counter() - start, 3))


def is_in_place(job: Job) -> bool:
    return os.path.realpath(job.source) == os.path.realpath(job.target)


def _reason_to_skip(job: Job, rules: Rules) -> Record | None:
    if is_in_place(job):
        if (format := images.identify(job.source)) in formats.BARE_FORMATS:
            raise FileError(
                f"{format.upper()} has no place for the mark that prevents a second correction. "
                "Use -o instead of --in-place."
            )
        if rules.command in marks(images.read_xmp(job.source, rules.max_megapixels)):
            return Record("skipped", f"already carries the mark of jaxca {rules.command}")
        if not (os.access(job.target, os.W_OK) and job.target.stat().st_mode & 0o222):
            raise FileError("the file is write-protected. Allow writing, or use -o instead of --in-place.")
    else:
        if job.format != formats.DNG:  # The plan has told our own DNG files from a camera's.
            images.refuse_raw_target(job.target)
        if job.target.is_file() and not rules.overwrite:
            return Record("skipped", "the output exists; --overwrite replaces it")
    if rules.dry_run:
        images.check_cost(job.source, rules.max_megapixels)
        return Record("planned")
    return None


def _process(job: Job, rules: Rules, turn: Turn, held: Versions) -> Record:
    source_format = images.identify(job.source)
    write = _writer(job, rules)
    format = job.format or source_format
    quality = rules.quality if format in formats.LOSSY_FORMATS else None
    converting = format != source_format or quality is not None
    if source_format == formats.RAW:
        with turn() as task:
            outcome = task.for_job(job).process_raw(job.source, rules.max_megapixels)
    else:
        outcome = _read_and_process(job, rules, turn, converting, held)
    record = Record(
        "written",
        outcome.summary,
        outcome.notices,
        outcome.warnings,
        dict(outcome.figures),
        is_converted=not outcome.changed,
    )
    if rules.format == formats.DNG != format:
        record = replace(record, notices=(*record.notices, "not a raw file, so it keeps its format"))

    held.remarks = outcome.remarks
    if rules.skips_writing:
        held.after = outcome.photo
        return replace(record, status="planned" if outcome.changed or converting else "unchanged")
    if not outcome.changed and not converting:
        losses = () if is_in_place(job) else write(job.source.read_bytes())
        return replace(record, status="unchanged", warnings=(*record.warnings, *losses))

    photo, is_marked = outcome.photo, format not in formats.BARE_FORMATS
    if is_marked:
        photo = replace(photo, xmp=with_mark(photo.xmp, rules.command))
    data, left_out = images.encode(photo, format, quality)
    if left_out and is_in_place(job):
        raise FileError(f"replacing it would lose {', '.join(left_out)}. Use -o instead of --in-place.")
    is_comparable = is_marked and format == source_format and not left_out
    changed = _verify(job, rules, format, data) if is_comparable else []
    if rules.before_replacing and held.before and is_in_place(job):
        held.original = rules.before_replacing(job, rules, held.before)
    losses = write(data)
    if not converting or format == "tiff":  # Other conversions may change the look, which the file will show.
        held.after = photo
    notices = origin_of(photo).notices if format == source_format else ()
    warnings = (*(f"left out {part}" for part in left_out), *(f"changed {part}" for part in changed), *losses)
    return replace(record, notices=record.notices + notices, warnings=record.warnings + warnings)


def _writer(job: Job, rules: Rules) -> Callable[[bytes | bytearray], tuple[str, ...]]:
    """Called before the source is read. The writer refuses a target that another program has saved since."""
    if is_in_place(job):
        read = digest_of(job.source)

        def check() -> None:
            if digest_of(job.source) != read:
                raise FileError("another program changed it meanwhile, so it stays. Run the command again.")
    else:

        def check() -> None:
            if job.target.exists() and not rules.overwrite:
                raise FileError(f"{job.target} appeared meanwhile, so it stays. --overwrite replaces it.")

    date = job.source.stat().st_mtime_ns if rules.keep_dates else None
    return partial(write_atomically, job.target, modified_ns=date, last_check=check)


def digest_of(path: Path) -> str:
    """An edit can leave both the size and the date as they were."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _verify(job: Job, rules: Rules, format: str, data: bytes | bytearray) -> list[str]:
    """What the new bytes have changed beside the pixels. An original is replaced only if that is nothing."""
    with images.structure_of(job.source, format, rules.max_megapixels) as source:
        changed = verification.differences(source, data, format, rules.command, rules.max_megapixels)
    if changed and is_in_place(job):
        raise FileError(
            f"replacing it would change {', '.join(changed)}, so it stays. Use -o instead of --in-place."
        )
    return changed


def _read_and_process(job: Job, rules: Rules, turn: Turn, converting: bool, held: Versions) -> Outcome:
    photo = images.read(job.source, max_megapixels=rules.max_megapixels)
    if rules.examiner:  # Otherwise its memory is free before the output is encoded.
        held.before = photo
    repeated = rules.command in marks(photo.xmp)
    if repeated and is_in_place(job):
        raise FileError("another run has just replaced it. Run one command at a time on the same files.")
    with turn(math.prod(photo.pixels.shape[:2])) as task:
        if reason := _reason_to_leave(photo, converting, task.takes_gray):
            return Outcome(photo, changed=False, summary=reason)
        outcome = task.for_job(job).process(replace(photo, encoding=rules.encoding or photo.encoding))
    if job.format in (None, photo.format):  # --encoding is a way to read the file, and must not change it.
        outcome = outcome._replace(photo=replace(outcome.photo, encoding=photo.encoding))
    if repeated:
        return outcome._replace(notices=(*outcome.notices, f"had been through jaxca {rules.command} before"))
    return outcome


def _reason_to_leave(photo: Photo, converting: bool, takes_gray: bool) -> str | None:
    if is_gray(photo.pixels) and not takes_gray:
        return "a gray image has no color fringes"
    if origin_of(photo).animated and not converting:
        return "an animation is kept whole, with all its frames as they are"
    return None


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory. Close other programs, or use a larger machine."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}. Check the file and its permissions."
    if isinstance(error, ValueError | TypeError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}. Please report this, with the file."
