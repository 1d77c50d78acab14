"""Finds the photographs of rows whose files were moved or renamed."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jaxca.batch.jobs import Job
from jaxca.review.stored.row_files import StoredRow
from jaxca.review.stored.states import is_same, state_of


def followed(lost: Sequence[StoredRow], jobs: Sequence[Job]) -> list[tuple[StoredRow, StoredRow]]:
    """Each of the `lost` rows that was found, as it was and in its new place. `jobs` have no rows yet.

    A file with a lost one's content has moved, and shows where the others of its folder went.
    """
    by_size: dict[int, list[StoredRow]] = defaultdict(list)
    for row in lost:
        if state := row.states[0]:
            by_size[state.size].append(row)
    found: dict[str, StoredRow] = {}
    folders: dict[Path, Path] = {}
    for job in jobs if lost else ():
        if match := _take_match(job, by_size):
            source, target = job.source.absolute(), job.target.absolute()
            found[match.key] = _moved_row(match, source, target)
            folders.update([_parted(match.target, target), _parted(match.source, source)])
    for row in lost:
        if row.key not in found and os.path.exists(source := _moved(row.source, folders)):
            found[row.key] = _moved_row(row, source, _moved(row.target, folders))
    return [(row, found[row.key]) for row in lost if row.key in found]


def _take_match(job: Job, by_size: dict[int, list[StoredRow]]) -> StoredRow | None:
    candidates = by_size.get(os.path.getsize(job.source), []) if os.path.isfile(job.source) else []
    state = state_of(job.source) if candidates else None
    matches = [row for row in candidates if is_same(row.states[0], state)]
    named = [row for row in matches if row.source.name == job.source.name]
    # Without a digest, only the size and the date have matched.
    for row in named or [row for row in matches if row.states[0] and row.states[0].digest]:
        candidates.remove(row)
        return row
    return None


def _moved_row(row: StoredRow, source: Path, target: Path) -> StoredRow:
    if row.is_in_place:
        target = source
    elif os.path.exists(row.target) or os.path.realpath(target) == os.path.realpath(source):
        target = row.target
    return replace(row, source=source, target=target)


def _parted(old: Path, new: Path) -> tuple[Path, Path]:
    """The two paths without their common ending."""
    while old.name and old.name == new.name:
        old, new = old.parent, new.parent
    return old, new


def _moved(path: Path, folders: dict[Path, Path]) -> Path:
    old = next((parent for parent in path.parents if parent in folders), None)
    return folders[old] / path.relative_to(old) if old else path
