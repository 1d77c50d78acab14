"""Run a batch on this machine, with reading, computing and writing overlapped."""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from types import TracebackType

from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record, Rules, run_job
from jaxca.batch.photo_task import Task
from jaxca.runtime.cache import enable_disk_cache
from jaxca.runtime.threads import usable_cores


def start_jax(device: str | None) -> None:
    """Prepare a process that is going to compute."""
    if device:
        from jaxca.runtime.devices import use_device

        use_device(device)
    enable_disk_cache()


class LocalBatch:
    """A few threads each carry one file from disk to disk, and take turns at computing.

    So the number of threads bounds the photographs in memory. Entering starts the reading at once;
    `make_task`, which has JAX to import, runs meanwhile, and nothing is written before it returns.
    """

    def __init__(self, jobs: Sequence[Job], rules: Rules, make_task: Callable[[], Task]) -> None:
        self._waiting, self._rules, self._make_task = iter(jobs), rules, make_task
        # One reads, one computes and one writes. With more cores, the serial codecs need more threads.
        self._width = min(max(3, usable_cores() // 2), 8)
        self._pool = ThreadPoolExecutor(self._width, thread_name_prefix="jaxca-file")
        self._running: dict[Future[Record], Job] = {}
        self._unreported: deque[tuple[Job, Record]] = deque()
        # At most so many files compute at once. A large one takes all permits, so threads queue for them.
        self._permit_count = max(2, self._width - 2)
        self._queue, self._permits = threading.Lock(), threading.Semaphore(self._permit_count)
        self._task: Task | None = None

    def __enter__(self) -> "LocalBatch":
        try:
            with self._queue:
                self._submit()
                self._task = self._make_task()
        except BaseException:
            self._stop()
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stop()

    def __iter__(self) -> Iterator[tuple[Job, Record]]:
        """Each job with its record, as it finishes."""
        while self._running:
            done, _ = wait(self._running, return_when=FIRST_COMPLETED)
            for future in [one for one in self._running if one in done]:
                self._unreported.append((self._running.pop(future), future.result()))
            self._submit()
            while self._unreported:
                yield self._unreported[0]
                self._unreported.popleft()  # Only now, since Ctrl-C may strike while it is being reported.

    def finished_late(self) -> list[tuple[Job, Record]]:
        """After a stop, the files that were completed but may not have been reported."""
        records = [(job, future.result()) for future, job in self._running.items() if future.done()]
        return [(job, record) for job, record in (*self._unreported, *records) if record.status != "failed"]

    def _submit(self) -> None:
        for job in islice(self._waiting, self._width - len(self._running)):
            self._running[self._pool.submit(run_job, job, self._rules, self._turn)] = job

    @contextlib.contextmanager
    def _turn(self, pixels: float = math.inf) -> Iterator[Task]:
        with self._queue:
            permits = 1 if (task := self._task) and pixels <= task.max_paired_pixels else self._permit_count
            for _ in range(permits):
                self._permits.acquire()
        try:
            if (task := self._task) is None:
                raise InterruptedError("The batch was stopped.")
            yield task
        finally:
            self._permits.release(permits)

    def _stop(self) -> None:
        """Start no other file, and give those under way a moment to finish. A thread cannot be stopped."""
        self._task = None
        self._pool.shutdown(wait=False)
        wait(self._running, timeout=2)
