"""How long this process has compiled, for whoever shows progress. It needs no JAX."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """Runs while any thread is inside `running`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._threads, self._total, self._changed = 0, 0.0, -float("inf")

    @contextmanager
    def running(self) -> Iterator[None]:
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._changed if self._threads else 0)

    def ran_within(self, seconds: float) -> bool:
        return self._threads > 0 or time.monotonic() - self._changed < seconds

    def _count(self, change: int) -> None:
        with self._lock:
            now = time.monotonic()
            self._total += now - self._changed if self._threads else 0
            self._threads, self._changed = self._threads + change, now


COMPILING = Stopwatch()
