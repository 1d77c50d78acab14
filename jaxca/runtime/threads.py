"""Spreads tiles over threads, for the filters, demosaicking and deconvolution alike."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from jaxca.runtime.cores import usable_cores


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
