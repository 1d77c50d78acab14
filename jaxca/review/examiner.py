"""Looks at each file of a batch while it is still in memory. It may run on a cluster's worker."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.jobs import Job
from jaxca.batch.one_file import Record, Rules, Turn, Versions, digest_of, explain, is_in_place
from jaxca.io import formats, images
from jaxca.io.photo import Photo, has_alpha
from jaxca.review.entry import Doubt, Entry, Look, examine
from jaxca.review.layout import Layout
from jaxca.review.likeness import are_alike, likeness_of
from jaxca.review.pictures import Picture, browser_shows, read_as_shot
from jaxca.review.stored.places import identity
from jaxca.review.stored.row_files import RowFiles, StoredRow, key_for
from jaxca.review.stored.states import States, is_same, state_of

_ANOTHER = "the output is of another photograph with this name. Rename one, or choose another folder."


class Known(NamedTuple):
    """What an earlier run left of a file."""

    key: str
    states: States
    is_complete: bool  # Whether its row has all its pictures.
    holds_original: bool


class Findings(NamedTuple):
    key: str
    states: States
    look: Look | None = None  # None if the earlier row is still true, or if there is a problem.
    problem: str = ""
    adjustment: str = ""


class _Original(NamedTuple):
    key: str
    picture: bytes  # Empty once it is on the disk.


@dataclass(frozen=True)
class Examiner:
    page: Path
    known: Mapping[str, Known]  # By the `identity` of the source.
    is_local: bool  # A cluster's workers may lack the page's folder, so all their pictures return instead.

    def before_replacing(self, job: Job, rules: Rules, original: Photo) -> _Original:
        """Store the original's picture first, so that it outlives a kill."""
        key = key_for(self.page, job.source, digest_of(job.source))
        picture = Picture(_with_encoding_override(original, rules)).whole()
        if not self.is_local:
            return _Original(key, picture)
        paths, entry = (job.source.absolute(), job.target.absolute()), Entry("", "written")
        row = StoredRow(key, *paths, (None, None), entry, time.time_ns())
        RowFiles(self.page).write(row, {"whole_before": picture}, is_provisional=True)
        return _Original(key, b"")

    def __call__(self, job: Job, rules: Rules, turn: Turn, record: Record, held: Versions) -> Findings | None:
        """None for a file that failed, or that was skipped and has not been touched."""
        if record.status == "failed":
            if held.original:
                RowFiles(self.page).delete_provisional(held.original.key)
            return None
        known = self.known.get(identity(job.source)) if record.status == "skipped" else None
        earlier = known.states if known else (None, None)
        source = state_of(job.source, earlier[0])
        states = source, source if is_in_place(job) else state_of(job.target, earlier[1])
        if known and known.is_complete and all(map(is_same, earlier, states)):
            return None if states == earlier else Findings(known.key, states)
        key = key_for(self.page, job.source, source.digest if source else "")
        adjustment = held.remarks.adjustment if held.remarks else ""
        found = Findings(held.original.key if held.original else key, states, adjustment=adjustment)
        try:
            before, after = _versions(job, rules, turn, record, held)
            if known and known.holds_original and not known.is_complete and not before:
                return self._completed(job, known, after, found)
            if record.status == "skipped" and before and _are_unrelated(before, after):
                look = _look(job, record, held, before, before)
                return found._replace(states=(source, None), look=look, problem=_ANOTHER)
            return found._replace(look=_look(job, record, held, before, after))
        except Exception as error:  # The file itself is done, whatever becomes of its review.
            return found._replace(problem=f"no crops: {explain(error)}")

    def _completed(self, job: Job, known: Known, after: Photo, found: Findings) -> Findings:
        """The row of a file that was replaced just before a kill, from the picture of its original."""
        path, whole = RowFiles(self.page).picture(known.key, "whole_before"), _unshown(job, None, after)
        if not (path.is_file() and _show_one_photograph(before := images.read(path), after)):
            return found._replace(look=examine(None, after, whole=whole))
        return found._replace(key=known.key, look=_with_original(examine(before, after, whole=whole), b""))


def _with_encoding_override(photo: Photo, rules: Rules) -> Photo:
    return replace(photo, encoding=rules.encoding or photo.encoding)


def _versions(
    job: Job, rules: Rules, turn: Turn, record: Record, held: Versions
) -> tuple[Photo | None, Photo]:
    """Before and after. There is no first if an earlier run has replaced it."""

    def read(path: Path) -> Photo:
        if images.identify(path) != formats.RAW:
            return images.read(path, max_megapixels=rules.max_megapixels)
        # The demosaicker that the task used, so that only the correction makes a difference.
        demosaic = record.figures.get("demosaic", "libraw") if record.figures else "joint"
        with turn():  # Developing is computing.
            return read_as_shot(path, rules.max_megapixels, demosaic)

    before = held.before or (None if is_in_place(job) else read(job.source))
    before = (
        _with_encoding_override(before, rules) if before and before.format else before
    )  # A raw file has no encoding.
    after = before if before and record.status == "unchanged" else held.after or read(job.target)
    return before, after if job.format or after is before else _with_encoding_override(after, rules)


def _look(job: Job, record: Record, held: Versions, before: Photo | None, after: Photo) -> Look:
    whole = _unshown(job, before, after) | ({"after"} if record.status == "planned" else set())
    doubt: Doubt | None = held.remarks and held.remarks.doubt
    if doubt and before:
        layout = Layout.of(before, is_developed="demosaic" in record.figures)
        doubt = Doubt(*(spot.at(layout.in_picture(spot[:2])) for spot in doubt))
    if not held.original:
        return examine(before, after, whole=whole, doubt=doubt)
    return _with_original(
        examine(before, after, whole=whole - {"before"}, doubt=doubt), held.original.picture
    )


def _unshown(job: Job, before: Photo | None, after: Photo) -> set[str]:
    """The versions that a browser cannot take from their files."""
    shows = {
        "before": not before or browser_shows(before, before.format),
        "after": browser_shows(after, job.format or after.format),
    }
    return {name for name, is_so in shows.items() if not is_so}


def _with_original(look: Look, picture: bytes) -> Look:
    pictures = look.pictures | ({"whole_before": picture} if picture else {})
    return replace(look, pictures=pictures, stored_versions=("whole_before", *look.stored_versions))


def _are_unrelated(source: Photo, output: Photo) -> bool:
    """An output without its source's alpha shows what that hid, so the two cannot be compared."""
    return has_alpha(source.pixels) == has_alpha(output.pixels) and not _show_one_photograph(source, output)


def _show_one_photograph(first: Photo, second: Photo) -> bool:
    return are_alike(*(likeness_of(Picture(photo).thumbnail()) for photo in (first, second)))
