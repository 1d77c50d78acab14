"""Keeps BLAS to one thread during our own calls. Our threads fill the cores, and its own would only spin."""

import contextlib
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Libraries that have one already are left alone, or overlapping calls would leave the limit behind."""
    with _lock:
        libraries = ThreadpoolController().select(user_api="blas")
        threaded = [one["filepath"] for one in libraries.info() if one["num_threads"] > 1]
        limit = libraries.select(filepath=threaded).limit(limits=1)
    with limit:
        yield
