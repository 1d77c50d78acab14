"""The folder beside a page. It holds the pictures, and what a resumed batch needs to know of earlier runs."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from jaxca.atomic import write_atomically
from jaxca.batch.plan import Job
from jaxca.review.entry import Crop, Entry, Look

_FORMAT = "jaxca-review/1"
_OURS = re.compile(r"[0-9a-f]{20}(\.json|-\w+\.thm)")


def key_of(job: Job) -> str:
    paths = (os.fsencode(os.path.realpath(path)) for path in (job.source, job.target))
    return hashlib.sha256(b"\0".join(paths)).hexdigest()[:20]


def picture_name(key: str, picture: str) -> str:
    # Browsers go by content. Under a camera's suffix for thumbnails, no batch takes these for photographs.
    return f"{key}-{picture}.thm"


def folder_of(page: Path) -> Path:
    return page.with_name(f"{page.stem}_files")


class Store:
    def __init__(self, page: Path) -> None:
        self._folder = folder_of(page)

    def keep(self, job: Job, entry: Entry) -> Entry:
        """Write the entry and its pictures, and return it without them."""
        key = key_of(job)
        if entry.look:
            for name, data in entry.look.pictures.items():
                write_atomically(self._folder / picture_name(key, name), data)
            entry = replace(entry, look=replace(entry.look, pictures={}))
        paths = [str(path.absolute()) for path in (job.source, job.target)]
        document = {"format": _FORMAT, "paths": paths, "stamps": _stamps(job), "entry": asdict(entry)}
        write_atomically(self._folder / f"{key}.json", json.dumps(document).encode())
        return entry

    def recall(self) -> dict[Job, Entry]:
        """What earlier runs kept, except where either file has changed since, or some of it is damaged."""
        entries = {}
        for path in self._folder.glob("*.json"):
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                document = json.loads(path.read_bytes())
                source, target = map(Path, document["paths"])
                job, entry = Job(source, target), _entry_of(document["entry"])
                is_current = (document["format"], document["stamps"]) == (_FORMAT, _stamps(job))
                if is_current and path.stem == key_of(job) and self._has_pictures(path.stem, entry.look):
                    entries[job] = entry
        return entries

    def _has_pictures(self, key: str, look: Look | None) -> bool:
        names = ["thumbnail", "after"] + ["before"] * look.is_changed if look else []
        return all((self._folder / picture_name(key, name)).is_file() for name in names)

    def keep_only(self, jobs: Iterable[Job]) -> None:
        """Delete what an earlier page left of other photographs, and nobody else's files."""
        keys = set(map(key_of, jobs))
        with contextlib.suppress(OSError):
            for path in list(self._folder.iterdir()):
                if _OURS.fullmatch(path.name) and path.name[:20] not in keys:
                    path.unlink()


def _entry_of(fields: dict[str, Any]) -> Entry:
    if look := fields["look"]:
        look = Look(**look | {"crops": tuple(Crop(*crop) for crop in look["crops"])})
    return replace(Entry(**fields), look=look, warnings=tuple(fields["warnings"]))


def _stamps(job: Job) -> list[list[int]]:
    present = (os.stat(path) for path in (job.source, job.target) if os.path.exists(path))
    return [[status.st_size, status.st_mtime_ns] for status in present]
