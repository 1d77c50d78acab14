"""A batch as one of a cluster's workers sees it."""

import hashlib
import math
import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.jobs import Job
from jaxca.batch.local import start_jax
from jaxca.batch.one_file import Record, Rules, run_job
from jaxca.batch.photo_task import Task

_PROCESSOR = threading.Lock()
_STARTING = threading.Lock()
_MOUNT_ADVICE = "Mount the storage at the same path on every worker."


class WorkerSetup(NamedTuple):
    task_file: Path  # In the output folder. It holds the pickled task and rules.
    digest: str  # Of that file. Others may write to the folder, and a pickle can run code.
    sources: tuple[Path, ...]  # A few of the inputs.
    device: str | None


def check(setup: WorkerSetup) -> None:
    """Raise a ValueError that continues "The worker ..." unless this worker shares the storage."""
    _read_task_file(setup)


def run(setup: WorkerSetup, job: Job) -> Record:
    with _STARTING:
        task, rules = _start(setup)

    @contextmanager
    def turn(pixels: float = math.inf) -> Iterator[Task]:
        with _PROCESSOR:
            yield task

    return run_job(job, rules, turn)


@lru_cache(maxsize=4)
def _start(setup: WorkerSetup) -> tuple[Task, Rules]:
    pickled = _read_task_file(setup)
    try:
        start_jax(setup.device)  # Before unpickling, which may make arrays.
    except ValueError as error:
        raise ValueError(f"cannot compute: {error}") from None
    return pickle.loads(pickled)


def _read_task_file(setup: WorkerSetup) -> bytes:
    if setup.sources and not any(map(os.path.exists, setup.sources)):
        raise ValueError(f"cannot see the input {setup.sources[0]}. {_MOUNT_ADVICE}")
    try:
        pickled = setup.task_file.read_bytes()
    except OSError:
        pickled = b""
    if hashlib.sha256(pickled).hexdigest() != setup.digest:
        raise ValueError(f"cannot see the output folder {setup.task_file.parent}. {_MOUNT_ADVICE}")
    return pickled
