"""How many cores this process may use, and spreading work over them. It needs no JAX."""

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_blas_lock = threading.Lock()


def in_parallel(work: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None) -> list[Any]:
    """Map over threads. An error or Ctrl-C drops the items that have not started."""
    if threads == 1 or len(items) == 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads or thread_count())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def thread_count(platform: str = "cpu") -> int:
    """One thread per usable core and one to feed them; on an accelerator, enough to overlap transfers."""
    if platform != "cpu":
        return 3
    return 1 + usable_cores()


def usable_cores() -> int:
    """A container or a cluster's job often gets only a few of the host's."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])


def _quotas() -> Iterator[int]:
    """The processor time, in whole cores, of the Linux control groups around this process."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            # Only version 1 of control groups names its controllers.
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(group.lstrip("/"))
            for folder in (_GROUPS / controllers / one for one in (own, *own.parents)):
                with contextlib.suppress(OSError, ValueError):  # Without a quota, it says "max" or -1.
                    quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                    if quota > 0:
                        yield math.ceil(quota / period)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our own threads fill the cores, and those of BLAS would only spin beside them.

    Libraries that have one already are left alone, or overlapping calls would leave the limit behind.
    """
    with _blas_lock:
        libraries = ThreadpoolController().select(user_api="blas")
        threaded = [one["filepath"] for one in libraries.info() if one["num_threads"] > 1]
        limit = libraries.select(filepath=threaded).limit(limits=1)
    with limit:
        yield
