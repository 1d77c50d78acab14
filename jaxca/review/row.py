"""One photograph's row on the page: its words, its markers, and what the viewer needs."""

import hashlib
import os
from typing import Protocol

from jaxca.review.entry import Crop
from jaxca.review.stored.places import identity
from jaxca.review.stored.row_files import StoredRow

_CAPTIONS = {
    "removed": "Worst fringe removed",
    "left": "Worst fringe left",
    "lost": "Most at risk of lost color",
}
LABELS = {"written": "corrected", "planned": "not saved"}  # The other statuses are their own labels.
_LEAST_OUTLINE = 4.0  # In percent of the frame's longer side. A smaller one would cover its own place.


class Links(Protocol):
    """The addresses of a row's files: on the disk, or on the editor's server."""

    def picture(self, row: StoredRow, name: str) -> str: ...

    def file(self, row: StoredRow, version: str) -> str: ...


def id_of(row: StoredRow) -> str:
    """It stays when the photograph is corrected again."""
    return "r" + hashlib.sha256(os.fsencode(identity(row.source))).hexdigest()[:12]


class Row:
    def __init__(self, stored: StoredRow, links: Links, *, is_superseded: bool = False) -> None:
        self.stored, self.entry, self._links = stored, stored.entry, links
        self.id, self.doubts = f"r{stored.key}" if is_superseded else id_of(stored), stored.entry.doubts()
        self.label = LABELS.get(self.entry.status, self.entry.status)
        self.file_name = os.path.basename(self.entry.name)
        self.folder = self.entry.name.removesuffix(self.file_name)
        self.data: dict[str, object] = {}  # For the page's script.
        if not (look := self.entry.look):
            return
        self.data["size"] = f"{look.width} {look.height}"
        self.data["after"] = self._whole("after", self.shown_file)
        if self.is_unchanged:
            self.data["unchanged"] = ""
        elif look.is_changed:
            self.data["before"] = self._whole("before", "" if stored.holds_original else self.file("before"))

    @property
    def is_unchanged(self) -> bool:
        look = self.entry.look
        return bool(look and look.fringe_before is not None and not look.is_changed)

    @property
    def has_two_files(self) -> bool:
        is_changed = bool(self.entry.look and self.entry.look.is_changed)
        return is_changed and self.entry.status != "planned" and not self.stored.is_in_place

    @property
    def shown_file(self) -> str:
        """The output, unless it has not been written or is another photograph's."""
        source, target = self.stored.states
        return self.file("before" if source and not target else "after")

    def picture(self, name: str) -> str:
        return self._links.picture(self.stored, name)

    def file(self, version: str) -> str:
        return self._links.file(self.stored, version)

    def _whole(self, version: str, file: str) -> str:
        assert self.entry.look
        return (
            self.picture(f"whole_{version}")
            if f"whole_{version}" in self.entry.look.stored_versions
            else file
        )

    def caption(self, crop: Crop) -> str:
        return "The edge to check" if self.is_unchanged or self.label == "converted" else _CAPTIONS[crop.kind]

    @property
    def numbers(self) -> list[tuple[int, int]]:
        """Each crop's number, and its place below the thumbnail in percent. No two lines to them cross."""
        assert self.entry.look
        crops = self.entry.look.crops
        order = sorted(range(len(crops)), key=lambda index: crops[index].column)
        return [
            (index + 1, round(100 * (order.index(index) + 0.5) / len(crops))) for index in range(len(crops))
        ]

    @property
    def outlines(self) -> str:
        """An SVG path, in percent of the thumbnail: each crop's extent, and a line to its number."""
        look = self.entry.look
        assert look
        side = max(look.side, _LEAST_OUTLINE / 100 * max(look.width, look.height))
        width, height, paths = 100 * side / look.width, 100 * side / look.height, []
        for crop, (_, place) in zip(look.crops, self.numbers, strict=True):
            x, y = (
                100 * (crop.left + look.side / 2) / look.width,
                100 * (crop.top + look.side / 2) / look.height,
            )
            box = f"M{x - width / 2:.1f} {y - height / 2:.1f}h{width:.1f}v{height:.1f}h{-width:.1f}z"
            paths.append(f"{box}M{x:.1f} {y + height / 2:.1f}L{place} 100")
        return "".join(paths)
