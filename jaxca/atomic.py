"""Writes that leave either the whole new file or what stood there before."""

import contextlib
import ctypes
import hashlib
import os
import secrets
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from jaxca.errors import FileError

_PREFIX, _SUFFIX = ".jaxca-", ".partial"
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4  # From macOS's copyfile.h.


def write_atomically(
    path: str | os.PathLike[str],
    data: bytes | bytearray | memoryview,
    *,
    modified_ns: int | None = None,
    last_check: Callable[[], None] | None = None,
) -> tuple[str, ...]:
    """Write under a hidden name, flush to the disk, then rename. Missing folders are created.

    `modified_ns` dates the file. `last_check` runs just before the rename, and can raise to prevent it.
    Returns a warning for each thing about a replaced file that the new one could not take over.
    """
    path = Path(path)
    partial = partial_path(path)
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{path}: is a folder or a device. Give the name of a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        mode = 0o600 if path.exists() else 0o666  # A private file's content must not show meanwhile.
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        losses = _inherit(path, partial) if path.exists() else ()
        if modified_ns is not None:
            try:
                os.utime(partial, ns=(partial.stat().st_atime_ns, modified_ns))
            except (OSError, OverflowError):
                losses += ("could not keep its date",)
        if last_check:
            last_check()
        os.replace(partial, path)
        return losses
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


def _inherit(old: Path, new: Path) -> tuple[str, ...]:
    """Keep owner, group, permissions and extended attributes, as far as the system allows."""
    before = old.stat()
    for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):  # A member may set the group alone.
        with contextlib.suppress(OSError, AttributeError):
            os.chown(new, owner, group)
    has_attributes = _copy_attributes(old, new)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)
    with contextlib.suppress(OSError):
        shutil.copystat(old, new)  # For the flags of BSD and macOS.
        os.utime(new)  # Backup programs must see that the file changed.
    after = new.stat()
    losses = {
        "could not keep its owner": after.st_uid != before.st_uid,
        "could not keep its group": after.st_gid != before.st_gid,
        "could not keep its permissions": after.st_mode != before.st_mode,
        "could not keep its extended attributes": not has_attributes,
        "replaced a symbolic link, whose target is as it was": old.is_symlink(),
        "its other hard links keep the old content": before.st_nlink > 1 and not old.is_symlink(),
    }
    return tuple(loss for loss, happened in losses.items() if happened)


def _copy_attributes(old: Path, new: Path) -> bool:
    """Copy extended attributes, which hold access lists and Finder's tags, and say whether all arrived."""
    if sys.platform == "darwin":  # Python offers them on Linux alone.
        flags = _COPYFILE_ACL | _COPYFILE_XATTR
        return ctypes.CDLL(None).copyfile(os.fsencode(old), os.fsencode(new), None, flags) == 0
    try:
        names = os.listxattr(old)
    except (OSError, AttributeError):
        return True
    for name in names:
        with contextlib.suppress(OSError):
            os.setxattr(new, name, os.getxattr(old, name))
    return set(names) <= set(os.listxattr(new)) if names else True
