"""The review of any two folders, whatever made the second from the first."""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jaxca.batch.one_file import explain
from jaxca.batch.plan import Job, find_images
from jaxca.review.entry import Entry, examine
from jaxca.review.pictures import read_as_shot


class Pair(NamedTuple):
    name: str
    job: Job
    missing: str = ""  # Why there is nothing to compare.


def pair_up(before: Path, after: Path) -> list[Pair]:
    """Match files by their place in the folders: `a.CR2` with `a.CR2`, else `a.CR2.tif`, else `a.tif`."""
    if not before.is_dir():
        return [Pair(before.name, Job(before, after))]
    # Either folder may lie inside the other.
    sources = {image.relative: image.path for image in find_images([before], excluding=after)}
    targets = {image.relative: image.path for image in find_images([after], excluding=before)}
    pairs = []
    rules: list[tuple[Callable[[Path], object], Callable[[Path], object]]] = [
        (str, str),
        (_folded, _stem),
        (_stem, _stem),
    ]
    for source_key, target_key in rules:
        free = defaultdict(list)
        for name in targets:
            free[target_key(name)].append(name)
        for name in list(sources):
            if matches := free[source_key(name)]:
                pairs.append(Pair(str(name), Job(sources.pop(name), targets.pop(matches.pop(0)))))
    pairs += [
        Pair(str(name), Job(path, path), f"{after} holds no photograph of this name")
        for name, path in sources.items()
    ]
    return pairs + [
        Pair(str(name), Job(path, path), f"{before} holds no photograph of this name")
        for name, path in targets.items()
    ]


def compare_pair(pair: Pair, encoding: str | None, side: int) -> Entry:
    """Whatever goes wrong is in the entry, so that the other pairs can go on."""
    if pair.missing:
        return Entry(pair.name, "unmatched", pair.missing)
    try:
        photos = map(read_as_shot, (pair.job.source, pair.job.target))
        before, after = (replace(photo, encoding=encoding or photo.encoding) for photo in photos)
        look = examine(before, after, side)
    except Exception as error:
        return Entry(pair.name, "failed", explain(error))
    if look.is_changed:
        return Entry(pair.name, "changed", look=look)
    return Entry(pair.name, "unchanged", "the pixels are the same", look=look)


def _folded(path: Path) -> str:
    return str(path).casefold()


def _stem(path: Path) -> str:
    return os.path.splitext(_folded(path))[0]
