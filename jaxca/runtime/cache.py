"""A folder of compiled code that is private to the user. Any fault in it costs only time."""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path

import platformdirs

MAX_BYTES = 300_000_000
_DIGEST_BYTES = 32
_UNFINISHED = ".jaxca-entry-"
_ENTRY_NAME = re.compile(rf"[0-9a-f]{{64}}|{re.escape(_UNFINISHED)}\w+")

_folder: Path | None = None


def enable_disk_cache() -> None:
    """Keep compiled kernels for later processes, in $JAXCA_CACHE or the user's cache folder, unless "off"."""
    global _folder
    _folder = _usable_folder(os.environ.get("JAXCA_CACHE", ""))


def _usable_folder(setting: str) -> Path | None:
    if setting.strip().lower() == "off":
        return None
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(setting or platformdirs.user_cache_path("jaxca")).absolute() / "kernels"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder) else None
    return None


def is_enabled() -> bool:
    return _folder is not None


def fetch(key: str) -> bytes | None:
    """The entry's bytes, or None when it is absent or damaged."""
    return _payload(_path(key))


def _payload(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return payload if hashlib.sha256(payload).digest() == digest else None


def store(key: str, payload: bytes) -> None:
    """Write or repair an entry, and drop the oldest ones when the folder outgrows its limit."""
    path = _path(key)
    with contextlib.suppress(OSError):
        with tempfile.NamedTemporaryFile(prefix=_UNFINISHED, dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(payload).digest() + payload)
        os.replace(file.name, path)
        total = 0
        entries = (entry for entry in path.parent.iterdir() if _ENTRY_NAME.fullmatch(entry.name))
        for entry in sorted(entries, key=lambda entry: -entry.stat().st_mtime):
            total += entry.stat().st_size
            # The folder may be the user's own. Their files can have such names, but not our checksum.
            if total > MAX_BYTES and (entry.name.startswith(_UNFINISHED) or _payload(entry) is not None):
                entry.unlink()


def _path(key: str) -> Path:
    assert _folder is not None
    return _folder / hashlib.sha256(key.encode()).hexdigest()


def _is_private(folder: Path) -> bool:
    """Entries are executable code, so nobody else may have been able to write them."""
    if not hasattr(os, "getuid"):
        # Windows keeps the user's profile private, and we cannot vouch for the rest.
        return folder.resolve().is_relative_to(Path.home().resolve())
    status = folder.lstat()
    others_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not others_write
