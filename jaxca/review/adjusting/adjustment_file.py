"""The file beside a page that holds the user's adjustments. It is read anew for each change."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from jaxca.atomic import write_atomically
from jaxca.documents.versioned_json import check_keys, load_document
from jaxca.errors import FileError
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.likeness import are_alike, is_likeness
from jaxca.review.stored.places import identity, relative, resolved

_KIND, _VERSION = "adjustments", 1


class Adjusted(NamedTuple):
    adjustment: Adjustment
    likeness: str = ""  # Of the photograph that it was made for. Cameras use their names again.

    def suits(self, likeness: str) -> bool:
        return not (self.likeness and likeness) or are_alike(self.likeness, likeness)


Adjustments = dict[str, list[Adjusted]]  # By the `identity` of the source.


class _ConcurrentWrite(Exception):
    """Another process has written the file since it was read."""


def path_beside(page: Path) -> Path:
    return page.with_name(f"{page.stem}.adjustments.json")


def read_adjustments(page: Path) -> Adjustments:
    path, adjustments = path_beside(page), Adjustments()
    if not os.path.lexists(path):
        return adjustments
    document = check_keys(
        path, load_document(path, _KIND, _VERSION), ["photographs"], required=["photographs"]
    )
    if not isinstance(document["photographs"], list):
        raise FileError(f"{path}: 'photographs' must be a list, [...].")
    for table in document["photographs"]:
        keys = "path", "adjustment", "likeness"
        table = check_keys(path, table, keys, required=keys[:2], within="photographs")
        source, likeness = table["path"], table.get("likeness", "")
        if not isinstance(source, str) or "\0" in source:
            raise FileError(f"{path}: each 'path' must be a file's name in quotes, not {source!r}.")
        if likeness != "" and not (isinstance(likeness, str) and is_likeness(likeness)):
            raise FileError(f"{path}: the 'likeness' of {source} is damaged. Delete that key.")
        adjusted = Adjusted(Adjustment.parse(f"{path}, for {source}", table["adjustment"]), likeness)
        adjustments.setdefault(identity(resolved(page, source)), []).append(adjusted)
    return adjustments


def adjustment_of(adjustments: Adjustments, source: Path, likeness: str) -> Adjustment:
    candidates = adjustments.get(identity(source), [])
    return next((one.adjustment for one in candidates if one.suits(likeness)), Adjustment())


def set_adjustment(adjustments: Adjustments, source: Path, likeness: str, adjustment: Adjustment) -> None:
    others = [one for one in adjustments.get(identity(source), []) if not one.suits(likeness)]
    adjustments[identity(source)] = [Adjusted(adjustment, likeness)] * bool(adjustment) + others


def update_adjustments(page: Path, change: Callable[[Adjustments], None]) -> Adjustments:
    """`change` alters what the file holds now. It runs again if another process came between."""
    path = path_beside(page)

    def content() -> bytes:
        return path.read_bytes() if path.is_file() else b""

    def check() -> None:
        if content() != seen:
            raise _ConcurrentWrite

    while True:
        seen, adjustments = content(), read_adjustments(page)
        change(adjustments)
        with contextlib.suppress(_ConcurrentWrite):
            write_atomically(path, _text(page, adjustments).encode(), last_check=check)
            return adjustments


def follow_moves(page: Path, moves: Mapping[str, Path]) -> None:
    """`moves` lead from the identities of sources to their new paths."""

    def move(adjustments: Adjustments) -> None:
        for old in moves.keys() & adjustments.keys():
            adjustments.setdefault(identity(moves[old]), [])[:0] = adjustments.pop(old)

    if moves.keys() & read_adjustments(page).keys():
        update_adjustments(page, move)


def _text(page: Path, adjustments: Adjustments) -> str:
    """A line for each photograph."""
    lines = (
        json.dumps(
            {
                "path": relative(page, Path(source)),
                "adjustment": one.adjustment.plain(),
                "likeness": one.likeness,
            }
        )
        for source, candidates in sorted(adjustments.items())
        for one in candidates
    )
    return f'{{"format": "jaxca-{_KIND}/{_VERSION}", "photographs": [\n' + ",\n".join(lines) + "\n]}\n"
