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


class Briefing(NamedTuple):
    orders: Path  # A file in the output folder, with the pickled task and rules.
    digest: str  # Of that file. Others may write to the folder, and a pickle can run code.
    sources: tuple[Path, ...]  # A few of the inputs.
    device: str | None


def check(briefing: Briefing) -> None:
    """Raise a ValueError that continues "The worker ..." unless this worker shares the storage."""
    _read_orders(briefing)


def run(briefing: Briefing, job: Job) -> Record:
    with _STARTING:
        task, rules = _start(briefing)

    @contextmanager
    def turn(pixels: float = math.inf) -> Iterator[Task]:
        with _PROCESSOR:
            yield task

    return run_job(job, rules, turn)


@lru_cache(maxsize=4)
def _start(briefing: Briefing) -> tuple[Task, Rules]:
    orders = _read_orders(briefing)
    try:
        start_jax(briefing.device)  # Before unpickling, which may make arrays.
    except ValueError as error:
        raise ValueError(f"cannot compute: {error}") from None
    return pickle.loads(orders)


def _read_orders(briefing: Briefing) -> bytes:
    if briefing.sources and not any(map(os.path.exists, briefing.sources)):
        raise ValueError(f"cannot see the input {briefing.sources[0]}. {_MOUNT_ADVICE}")
    try:
        orders = briefing.orders.read_bytes()
    except OSError:
        orders = b""
    if hashlib.sha256(orders).hexdigest() != briefing.digest:
        raise ValueError(f"cannot see the output folder {briefing.orders.parent}. {_MOUNT_ADVICE}")
    return orders
