"""The review of any two folders, whatever made the second from the first."""

import itertools
import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.inputs import Found, find_images
from jaxca.batch.jobs import Job
from jaxca.batch.one_file import explain
from jaxca.host.arrays import check_finite
from jaxca.review.entry import Entry, examine
from jaxca.review.pictures import browser_shows, read_as_shot


class Pair(NamedTuple):
    name: str
    job: Job
    missing: str = ""  # Why there is nothing to compare.


def pair_up(before: Path, after: Path) -> list[Pair]:
    """Match files by their place in the folders: `a.CR2` with `a.CR2`, else `a.CR2.tif`, else `a.tif`.

    Those that are left are matched by their names alone, where that leaves no choice.
    """
    if not before.is_dir():
        return [Pair(before.name, Job(before, after))]
    # Either folder may lie inside the other.
    sources = dict.fromkeys(find_images([before], excluding=after))
    targets = dict.fromkeys(find_images([after], excluding=before))
    pairs = []
    rules: list[tuple[Callable[[Found], object], Callable[[Found], object]]] = [
        (_name, _name),
        (_folded, _folded),
        (_folded, _stem),
        (_stem_and_format, _stem_and_format),  # A camera writes a JPEG and a raw file under one name.
        (_stem, _stem),
    ]
    for is_flat, (source_key, target_key) in itertools.product((False, True), rules):
        alike, free = _grouped(sources, source_key, is_flat), _grouped(targets, target_key, is_flat)
        for key, group in alike.items():
            if not is_flat or len(group) == len(free[key]) == 1:
                for source, target in zip(group, free[key], strict=False):
                    del sources[source], targets[target]
                    pairs.append(Pair(_name(source), Job(source.path, target.path)))
    for left, other in ((sources, after), (targets, before)):
        for image in left:
            # What cannot be read at all, such as a locked folder, fails with its own message.
            missing = f"{other} holds no photograph of this name" if image.format else ""
            pairs.append(Pair(_name(image), Job(image.path, image.path), missing))
    return pairs


def _grouped(
    images: Iterable[Found], key: Callable[[Found], object], is_flat: bool
) -> dict[object, list[Found]]:
    groups = defaultdict(list)
    for image in images:
        groups[key(image._replace(relative=Path(image.path.name)) if is_flat else image)].append(image)
    return groups


def compare_pair(pair: Pair, encoding: str | None, side: int) -> Entry:
    """Whatever goes wrong is in the entry, so that the other pairs can go on."""
    if pair.missing:
        return Entry(pair.name, "unmatched", pair.missing)
    try:
        photos = map(read_as_shot, (pair.job.source, pair.job.target))
        before, after = (replace(photo, encoding=encoding or photo.encoding) for photo in photos)
        for photo in (before, after):
            check_finite(photo.pixels)
        versions = {"before": before, "after": after}
        whole = [name for name, photo in versions.items() if not browser_shows(photo, photo.format)]
        look = examine(before, after, side, whole=whole)
    except Exception as error:
        return Entry(pair.name, "failed", explain(error))
    if look.is_changed:
        return Entry(pair.name, "changed", look=look)
    return Entry(pair.name, "unchanged", "the pixels are the same", look=look)


def _name(image: Found) -> str:
    return str(image.relative)


def _folded(image: Found) -> str:
    """A copy through another system may change the case, or spell an accent as two characters."""
    return unicodedata.normalize("NFC", _name(image)).casefold()


def _stem(image: Found) -> str:
    return os.path.splitext(_folded(image))[0]


def _stem_and_format(image: Found) -> tuple[str, str | None]:
    return _stem(image), image.format
