"""Whether a file still holds what a page saw in it. Its size and date do not tell."""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.one_file import digest_of


class State(NamedTuple):
    size: int
    modified_ns: int
    # Pages before version 3 lack the rest.
    changed_ns: int = 0
    inode: int = 0
    digest: str = ""


States = tuple[State | None, State | None]  # Of a source and its target. None stands for unknown.


def state_of(path: Path, known: State | None = None) -> State | None:
    """The file is read only if the system has noted some change since it was `known`."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
        return known if known and known[:4] == stamp else State(*stamp, digest_of(path))
    return None


def is_same(earlier: State | None, now: State | None) -> bool:
    if not (earlier and now):
        return False
    return earlier.digest == now.digest if earlier.digest else earlier[:2] == now[:2]


def is_as_seen(path: Path, earlier: State | None) -> bool:
    return is_same(earlier, state_of(path, earlier))
