"""Writes that leave either the whole new file or what stood there before."""

import contextlib
import hashlib
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from jaxca.errors import FileError

_PREFIX, _SUFFIX = ".jaxca-", ".partial"


def write_atomically(path: str | os.PathLike[str], data: bytes | bytearray | memoryview) -> None:
    """Write under a hidden name, flush to the disk, then rename. Missing folders are created."""
    path = Path(path)
    partial = partial_path(path)
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{path}: is a folder or a device. Give the name of a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            _inherit_attributes(path, partial)
        os.replace(partial, path)
    except OSError as error:
        raise FileError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Check the folder's name, permissions and free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def partial_path(path: Path) -> Path:
    """A fresh hidden name beside `path`, which `remove_partials` will recognize."""
    return path.parent / f"{_PREFIX}{_fingerprint(path)}-{secrets.token_hex(4)}{_SUFFIX}"


def remove_partials(paths: Iterable[Path]) -> None:
    """Delete what a killed process left of its writes to `paths`, and nobody else's."""
    fingerprints = defaultdict(set)
    for path in paths:
        fingerprints[path.parent].add(_fingerprint(path))
    for folder, ours in fingerprints.items():
        with contextlib.suppress(OSError):
            for partial in folder.glob(f"{_PREFIX}*{_SUFFIX}"):
                if partial.name.split("-")[1] in ours:
                    partial.unlink()


def _fingerprint(path: Path) -> str:
    # The name itself may already be as long as the file system allows.
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]


def _inherit_attributes(old: Path, new: Path) -> None:
    """Keep owner, permissions and extended attributes, as far as the file system has them."""
    status = old.stat()
    with contextlib.suppress(OSError, AttributeError):
        os.chown(new, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)  # Backup programs must see that the file changed.
