"""Files that were replaced in place cannot be measured again, so their series' profile waits on disk.

That lets an interrupted batch resume with the same profile. The hidden file names the originals that it is
for, steers no others, and goes when a batch has tried them all.
"""

import contextlib
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.errors import FileError
from jaxca.optics.profile import Profile, check_profile

_FORMAT, _PREFIX = "jaxca-pool/1", ".jaxca-pool-"


class Held(NamedTuple):
    profile: Profile
    measured: int  # On how many files.
    evidence_scale: float
    originals: frozenset[str]  # The real paths of the files that are still as they were.


def hold(held: Held) -> None:
    """In the first of its folders that can be written. Where none can, no file will be replaced either."""
    for folder in sorted({Path(path).parent for path in held.originals}):
        with contextlib.suppress(FileError, OSError, ValueError):
            document = held._asdict() | {
                "format": _FORMAT,
                "profile": {name: np.asarray(value).tolist() for name, value in vars(held.profile).items()},
                "originals": {os.path.relpath(path, folder): _stamp(path) for path in held.originals},
            }
            write_atomically(folder / f"{_PREFIX}{secrets.token_hex(8)}.json", json.dumps(document).encode())
            return


def recall(paths: Sequence[Path]) -> list[Held]:
    """What interrupted batches left beside these files."""
    return [held for file in _files_beside(paths) if (held := _read(file))]


def release(paths: Sequence[Path]) -> None:
    """Delete what is held for these files alone, which a batch has now tried."""
    tried = {os.path.realpath(path) for path in paths}
    for file in _files_beside(paths):
        if (held := _read(file)) is None or held.originals <= tried:
            with contextlib.suppress(OSError):
                file.unlink()


def _files_beside(paths: Iterable[Path]) -> Iterator[Path]:
    for folder in sorted({Path(os.path.realpath(path)).parent for path in paths}):
        with contextlib.suppress(OSError):
            yield from sorted(folder.glob(f"{_PREFIX}{'[0-9a-f]' * 16}.json"))


def _read(file: Path) -> Held | None:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        document = json.loads(file.read_bytes())
        if document["format"] == _FORMAT:
            stamps = {
                os.path.realpath(file.parent / name): stamp for name, stamp in document["originals"].items()
            }
            originals = frozenset(path for path, stamp in stamps.items() if _stamp(path) == stamp)
            profile = check_profile(Profile(**document["profile"]))
            return Held(profile, int(document["measured"]), float(document["evidence_scale"]), originals)
    return None


def _stamp(path: str) -> list[int]:
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return [status.st_size, status.st_mtime_ns]
    return []
