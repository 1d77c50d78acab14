"""Which of a TIFF's directories is the photograph, and what the others hold."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import takewhile
from typing import Any

from jaxca.io.containers.parts import checksum
from jaxca.io.directories import STRIPS, SUB_IMAGES, TILES, Dialect, Directory, Entry, leads_to_directories

WIDTH, HEIGHT, _SUBFILE_TYPE, _OLD_SUBFILE_TYPE = 256, 257, 254, 255
_REDUCED_OR_MASK, _OLD_REDUCED = 0b101, 2
# The tags that say how pixels are stored. The old ones go, and the new image's take their place.
PIXEL_TAGS = frozenset(
    {WIDTH, HEIGHT, 258, 259, 262, 266, 277, 278, 280, 281, 284, 292, 293, 317, 320, 322, 323, 338, 339, 347}
    | {*STRIPS, *TILES, *range(512, 522), 529, 530, 531, 532}
)


def photograph(buffer: Any, directories: Iterable[Directory]) -> Directory:
    """The first page, unless that is a preview of a later one or of an image below it."""
    dialect, images = Dialect.of(buffer), (one for one in directories if is_image(one))

    def rank(image: Directory) -> tuple[bool, int]:
        kind, old_kind, width, height = (
            dialect.number(buffer, image.tags.get(tag))
            for tag in (_SUBFILE_TYPE, _OLD_SUBFILE_TYPE, WIDTH, HEIGHT)
        )
        return not int(kind) & _REDUCED_OR_MASK and old_kind != _OLD_REDUCED, width * height

    first = next(images)
    return max([first, *(takewhile(lambda one: one.via, images) if rank(first)[0] else images)], key=rank)


def is_image(directory: Directory) -> bool:
    return directory.via in (0, SUB_IMAGES)


def describing_tags(directories: list[Directory], main: Directory) -> dict[int, Entry]:
    """A file that starts with a preview keeps its metadata there."""
    return {tag: entry for tag, entry in directories[0].tags.items() if tag not in PIXEL_TAGS} | main.tags


def name_others(directories: list[Directory], main: Directory) -> list[str]:
    others = [one for one in directories[1:] if is_image(one) and one is not main]
    pages = sum(not one.via for one in others)
    names = (["the thumbnail"] if main is not directories[0] else []) + (
        ["the sub-images"] if pages < len(others) else []
    )
    return names + ([f"the further pages ({pages})"] if pages else [])


def inventory(data: bytes, directories: list[Directory], main: Directory, ignoring: int) -> dict[str, Any]:
    """Every tag of every directory, and the other images' pixels. `ignoring` is the photograph's own tag."""
    dialect, found = Dialect.of(data), defaultdict[str, list[Any]](list)
    digest = cache(lambda start, size: checksum(data[start : start + size]))

    def content(tags: Mapping[int, Entry], tag: int) -> tuple[Any, ...]:
        entry = tags[tag]
        has_value = entry.start + entry.size <= len(data) and not leads_to_directories(tag, entry)
        return entry.type, entry.length, has_value and digest(entry.start, entry.size)

    for one in directories:
        is_described = one is main or one is directories[0]
        name = "the other images" if is_image(one) else "EXIF and its directories"
        for tag in sorted(one.tags.keys() - (PIXEL_TAGS if one is main else ())):
            if not (is_described and tag == ignoring):
                found[f"the TIFF tag {tag}" if one is main else name].append((tag, content(one.tags, tag)))
        if is_image(one) and one is not main:
            found[name].append([digest(*extent) for extent in dialect.extents(data, one.tags)])
    return dict(found)
