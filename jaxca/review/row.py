"""One photograph's row on the page: its words, its markers, and what the viewer and the marks need."""

import hashlib
import re
from collections.abc import Callable
from pathlib import Path

from jaxca.batch.one_file import plain_status
from jaxca.batch.plan import Job
from jaxca.review import redo
from jaxca.review.entry import FRINGES_GREW, LOST_COLOR, Crop, Entry
from jaxca.review.store import key_of, picture_name

_CAPTIONS = {
    "removed": "Worst fringe removed",
    "left": "Worst fringe left",
    "lost": "Most at risk of lost color",
}
_ADVICE = re.compile(r" \(((?:if fringes remain, )?try --[^()]*)\)")  # As a file's line gives it.
_LEAST_OUTLINE = 4.0  # In percent of the frame's longer side. A smaller one would cover its own place.


class Row:
    def __init__(
        self, job: Job, entry: Entry, folder: str, link: Callable[[Path], str], commands: dict[str, int]
    ) -> None:
        """`commands` numbers the page's commands, and gains this row's."""
        self.job, self.entry, self.doubts = job, entry, entry.doubts()
        self._key, self._folder = key_of(job), folder
        self.id = "r" + hashlib.sha256(ascii((self._key, entry.options)).encode()).hexdigest()[:12]
        self.label = plain_status(entry.status, is_corrected=not entry.look or entry.look.is_changed)
        self.message = _ADVICE.sub("", entry.message)
        self.data: dict[str, object] = {}  # For the page's script.
        if not (look := entry.look):
            return
        self.data["size"] = f"{look.width} {look.height}"
        for version, path in (("before", job.source), ("after", job.target)):
            if f"whole_{version}" in look.stored_versions:
                self.data[version] = self.picture(f"whole_{version}")
            elif version == "after" or (look.is_changed and job.source != job.target):
                self.data[version] = link(path)
        if entry.options and not entry.options.get("in_place"):
            self.data["only"] = redo.only_option(entry.only)
            for mark, change in redo.changes_for(entry.options).items():
                self.data[mark] = commands.setdefault(
                    redo.command_for({**entry.options, **change}), len(commands)
                )

    def picture(self, name: str) -> str:
        return f"{self._folder}/{picture_name(self._key, name)}"

    def caption(self, crop: Crop) -> str:
        assert self.entry.look
        is_untouched = self.entry.look.fringe_before is not None and not self.entry.look.is_changed
        return "The edge to check" if is_untouched else _CAPTIONS[crop.kind]

    @property
    def next_step(self) -> str:
        """One piece of advice, for the weightiest concern."""
        concerns = self.entry.look.concerns() if self.entry.look else {}
        concern = max(concerns, key=concerns.__getitem__, default="")
        if concerns.get(concern, 0) < 1:
            advice = _ADVICE.search(self.entry.message)
            return f"{advice[1].capitalize()}." if advice else ""
        if self.job.source == self.job.target and self.entry.status != "unchanged":
            return "The original was replaced, so correct a backup to try other settings."
        if concern == LOST_COLOR:
            return "If it has, add --protect with that color."
        options = self.entry.options or {}
        change = redo.changes_for(options).get("none" if concern == FRINGES_GREW else "more", {})
        words = " ".join(word for item in change.items() for word in redo.words_for(*item))
        return f"If they {'did' if concern == FRINGES_GREW else 'do'}, try {words}." if words else ""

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
