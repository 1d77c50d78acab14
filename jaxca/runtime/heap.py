"""Keeps glibc's heaps from holding on to memory that is free. Other C libraries need none of this."""

import contextlib
import ctypes
import sys

from jaxca.runtime.threads import usable_cores

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8  # From malloc.h.


def pool_memory() -> None:
    """Make glibc's threads share their heaps. For commands only: it lasts as long as the process.

    With a heap each, what one thread frees is of no use to the next, and the peak creeps up with the files.
    """
    # A tile's scratch memory would otherwise go back to the system, and fault in again for the next.
    scratch = {_M_MMAP_THRESHOLD: 24 << 20, _M_TRIM_THRESHOLD: 96 << 20}
    _set({_M_ARENA_MAX: max(1, usable_cores() // 4)} | scratch)


def keep_all_memory() -> None:
    """For a fit, whose steps would otherwise spend a third of their time faulting their scratch memory in."""
    # A thread's own heap holds 64 MB at most, and maps anything larger anew.
    _set({_M_MMAP_MAX: 0, _M_TRIM_THRESHOLD: -1, _M_ARENA_MAX: 1})


def release_free_memory() -> None:
    """Give the system what the threads' heaps hold unused. It changes no setting, so a library may do it."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def _set(options: dict[int, int]) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            for option, value in options.items():
                ctypes.CDLL(None).mallopt(option, value)
