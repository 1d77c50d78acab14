"""The folder beside a page. It holds the pictures, and what a resumed batch needs to know of earlier runs."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path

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
        """Write the entry's pictures, and return it without them."""
        if entry.look is None:
            return entry
        key = key_of(job)
        for name, data in entry.look.pictures.items():
            write_atomically(self._folder / picture_name(key, name), data)
        entry = replace(entry, look=replace(entry.look, pictures={}))
        document = {"format": _FORMAT, "files": _stamps(job), "entry": asdict(entry)}
        write_atomically(self._folder / f"{key}.json", json.dumps(document).encode())
        return entry

    def recall(self, job: Job) -> Entry | None:
        """What an earlier run kept, unless either file has changed since, or some of it is damaged."""
        key = key_of(job)
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            document = json.loads((self._folder / f"{key}.json").read_bytes())
            entry, look = document["entry"], document["entry"]["look"]
            look = Look(**look | {"crops": tuple(Crop(*crop) for crop in look["crops"])})
            names = ["thumbnail", "after"] + ["before"] * look.is_changed
            is_whole = all((self._folder / picture_name(key, name)).is_file() for name in names)
            if is_whole and (document["format"], document["files"]) == (_FORMAT, _stamps(job)):
                return Entry(**entry | {"look": look, "warnings": tuple(entry["warnings"])})
        return None

    def keep_only(self, jobs: Iterable[Job]) -> None:
        """Delete what an earlier page left of other photographs, and nobody else's files."""
        keys = set(map(key_of, jobs))
        with contextlib.suppress(OSError):
            for path in list(self._folder.iterdir()):
                if _OURS.fullmatch(path.name) and path.name[:20] not in keys:
                    path.unlink()


def _stamps(job: Job) -> list[list[int]]:
    with contextlib.suppress(OSError):
        return [[status.st_size, status.st_mtime_ns] for status in map(os.stat, (job.source, job.target))]
    return []
