"""The folder beside a page. It holds the pictures, and what a resumed batch needs to know of earlier runs."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from jaxca.atomic import write_atomically
from jaxca.batch.plan import Job
from jaxca.review.entry import Crop, Entry, Look

_FORMAT = "jaxca-review/2"
_OLDER_FORMATS = ("jaxca-review/1",)  # It lacks the options and the whole pictures, and so reads as it is.
_OURS = re.compile(r"[0-9a-f]{20}(\.json|-\w+\.thm)")


def key_of(job: Job) -> str:
    paths = (os.fsencode(os.path.realpath(path)) for path in (job.source, job.target))
    return hashlib.sha256(b"\0".join(paths)).hexdigest()[:20]


def picture_name(key: str, picture: str) -> str:
    # Browsers go by content. Under a camera's suffix for thumbnails, no batch takes these for photographs.
    return f"{key}-{picture}.thm"


def folder_of(page: Path) -> Path:
    return page.with_name(f"{page.stem}_files")


class _Row(NamedTuple):
    key: str
    job: Job
    stamps: list[list[int]]
    entry: Entry


class Store:
    def __init__(self, page: Path) -> None:
        self._folder = folder_of(page)

    def keep(self, job: Job, entry: Entry) -> Entry:
        """Write the entry and its pictures, and return it without them."""
        key = key_of(job)
        if entry.look:
            for name in ("whole_before", "whole_after"):  # They are large, and may be an earlier run's.
                with contextlib.suppress(OSError):
                    (self._folder / picture_name(key, name)).unlink()
            for name, data in entry.look.pictures.items():
                write_atomically(self._folder / picture_name(key, name), data)
            entry = replace(entry, look=replace(entry.look, pictures={}))
        paths = [str(path.absolute()) for path in (job.source, job.target)]
        document = {"format": _FORMAT, "paths": paths, "stamps": _stamps(job), "entry": asdict(entry)}
        write_atomically(self._folder / f"{key}.json", json.dumps(document).encode())
        return entry

    def recall(self, jobs: Sequence[Job] = ()) -> dict[Job, Entry]:
        """What earlier runs kept, except where either file has changed since, or some of it is damaged.

        `jobs` show where a folder has gone that was renamed or moved.
        """
        rows = list(self._rows())
        entries, moves = {}, _moves(rows, jobs)
        for key, job, stamps, entry in rows:
            with contextlib.suppress(OSError, ValueError):
                if stamps != _stamps(job):
                    job = Job(_moved(job.source, moves), _moved(job.target, moves))
                if stamps == _stamps(job) and self._has_pictures(key, entry.look):
                    entries[job] = entry if key == key_of(job) else self._kept_anew(key, job, entry)
        return entries

    def _rows(self) -> Iterator[_Row]:
        for path in sorted(self._folder.glob("*.json")):
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                document = json.loads(path.read_bytes())
                source, target = map(Path, document["paths"])
                if document["format"] in (_FORMAT, *_OLDER_FORMATS) and _OURS.fullmatch(path.name):
                    yield _Row(
                        path.stem, Job(source, target), document["stamps"], _entry_of(document["entry"])
                    )

    def _kept_anew(self, key: str, job: Job, entry: Entry) -> Entry:
        """Under the key of its new place. The old files go when the page is written."""
        files = self._folder.glob(picture_name(key, "*"))
        pictures = {file.stem.partition("-")[2]: file.read_bytes() for file in files}
        return self.keep(job, replace(entry, look=entry.look and replace(entry.look, pictures=pictures)))

    def _has_pictures(self, key: str, look: Look | None) -> bool:
        names = ["thumbnail", "after", *(["before"] if look.is_changed else [])] if look else []
        return all((self._folder / picture_name(key, name)).is_file() for name in names)

    def keep_only(self, jobs: Iterable[Job]) -> None:
        """Delete what an earlier page left of other photographs, and nobody else's files."""
        keys = set(map(key_of, jobs))
        with contextlib.suppress(OSError):
            for path in list(self._folder.iterdir()):
                if _OURS.fullmatch(path.name) and path.name[:20] not in keys:
                    path.unlink()


def _moves(rows: Sequence[_Row], jobs: Sequence[Job]) -> dict[Path, Path]:
    """From old folders to new ones. A file with the name, size and date of one that is gone has moved."""
    gone = {
        (row.job.source.name, repr(row.stamps)): row.job for row in rows if not os.path.exists(row.job.source)
    }
    moves = {}
    for job in jobs if gone else ():
        if earlier := gone.get((job.source.name, repr(_stamps(job)))):
            for old, new in zip(earlier[:2], (job.source.absolute(), job.target.absolute()), strict=True):
                while old.name and old.name == new.name:
                    old, new = old.parent, new.parent
                moves[old] = new
    return moves


def _moved(path: Path, moves: dict[Path, Path]) -> Path:
    old = next((parent for parent in path.parents if parent in moves), None)
    return moves[old] / path.relative_to(old) if old else path


def _entry_of(fields: dict[str, Any]) -> Entry:
    if look := fields["look"]:
        crops, versions = tuple(Crop(*crop) for crop in look["crops"]), tuple(look.get("stored_versions", ()))
        look = Look(**look | {"crops": crops, "stored_versions": versions})
    return replace(Entry(**fields), look=look, warnings=tuple(fields["warnings"]))


def _stamps(job: Job) -> list[list[int]]:
    present = (os.stat(path) for path in (job.source, job.target) if os.path.exists(path))
    return [[status.st_size, status.st_mtime_ns] for status in present]
