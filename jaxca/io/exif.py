"""EXIF blocks. They are passed on as bytes wherever possible, because moving a maker note can break it."""

import contextlib
from collections.abc import Collection, Mapping
from typing import Any

from jaxca.io.blocks import maker_notes
from jaxca.io.directories import (
    DAMAGE,
    EXIF,
    GPS,
    INTEROPERABILITY,
    LONG,
    SHORT,
    Dialect,
    Entry,
    Value,
    value_of,
)

ORIENTATION, F_NUMBER, FOCAL_LENGTH, MAKER_NOTE = 274, 33437, 37386, 37500
# The tags of a TIFF page that describe the shot, not the way its pixels are stored.
DESCRIPTIVE_TAGS = frozenset(
    {269, 270, 271, 272, ORIENTATION, 282, 283, 285, 296, 301, 305, 306, 315, 316, 318, 319, 18246, 18249}
    | {33432, EXIF, GPS, 40091, 40092, 40093, 40094, 40095, 50341}
)
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}


def orientation_of(exif: bytes | None) -> int:
    """The orientation, 1 to 8. Viewers take a missing or damaged one as 1."""
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif or b"")
        value = dialect.number(exif, dialect.read(exif, dialect.first(exif))[0].get(ORIENTATION))
        return int(value) if 1 <= value <= 8 else 1
    return 1


def resolution_of(exif: bytes | None) -> tuple[float, float] | None:
    """Pixels per inch, if an EXIF block states them."""
    with contextlib.suppress(ZeroDivisionError, KeyError, *DAMAGE):
        dialect = Dialect.of(exif or b"")
        page, _ = dialect.read(exif, dialect.first(exif))
        (x, x_unit), (y, y_unit), unit = (dialect.numbers(exif, page.get(tag)) for tag in (282, 283, 296))
        scale = {2: 1.0, 3: 2.54}[unit[0] if unit else 2]
        return (scale * x / x_unit, scale * y / y_unit) if x > 0 < y else None
    return None


def numbers_of_shot(exif: bytes | None, tags: Collection[int]) -> dict[int, float]:
    """Those of these tags that the Exif directory, or else the first one, holds as a number."""
    found: dict[int, float] = {}
    with contextlib.suppress(*DAMAGE):
        dialect, entries = Dialect.of(exif or b""), entries_of_shot(exif)
        for tag in entries.keys() & tags:
            with contextlib.suppress(ZeroDivisionError, *DAMAGE):
                numerator, denominator, *_ = (*dialect.numbers(exif, entries[tag]), 1)
                found[tag] = numerator / denominator
    return found


def entries_of_shot(exif: bytes | None) -> dict[int, Entry]:
    """The tags of the first directory and the Exif one, as far as they are intact."""
    entries: dict[int, Entry] = {}
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif or b"")
        entries, _ = dialect.read(exif, dialect.first(exif))
        entries |= dialect.read(exif, dialect.numbers(exif, entries.get(EXIF))[0])[0]
    return entries


def with_orientation(exif: bytes | None, orientation: int) -> bytes | None:
    """`exif` with that orientation. A block is made if one is needed."""
    if orientation_of(exif) == orientation:
        return exif
    tags: dict[int, Entry | Value] = {}
    try:
        file = bytearray(exif or b"")
        dialect = Dialect.of(file)
        entries, following = dialect.read(file, dialect.first(file))
        tags.update(entries)
    except DAMAGE:
        dialect, following = Dialect(), 0
        file = bytearray(dialect.header())
    dialect.append_first(file, {**tags, ORIENTATION: dialect.pack(SHORT, [orientation])}, following)
    return bytes(file)


def maker_note_of(exif: bytes) -> Entry | None:
    with contextlib.suppress(KeyError, *DAMAGE):
        dialect = Dialect.of(exif)
        page, _ = dialect.read(exif, dialect.first(exif))
        return dialect.read(exif, dialect.number(exif, page[EXIF]))[0][MAKER_NOTE]
    return None


def exif_of_tiff(buffer: Any, page: Mapping[int, Entry]) -> bytes | None:
    """Gather an EXIF block from a page of a TIFF file."""
    dialect = Dialect(Dialect.of(buffer).order)
    file = bytearray(dialect.header())
    tags = copy_tags(file, buffer, {tag: page[tag] for tag in page.keys() & DESCRIPTIVE_TAGS})
    dialect.append_first(file, tags)
    return bytes(file) if tags else None


def copy_tags(
    file: bytearray, buffer: Any, entries: Mapping[int, Entry], *, via: int = 0, without: Collection[int] = ()
) -> dict[int, Entry | Value]:
    """The tags of a directory in `buffer`, for one in the EXIF block `file`, which gains all below them.

    `via` is the tag that leads to the directory.
    """
    source, target = Dialect.of(buffer), Dialect.of(file)
    tags: dict[int, Entry | Value] = {}
    for tag, entry in sorted(entries.items()):
        if tag in without or not 0 < entry.size <= len(buffer) - entry.start:
            continue
        if tag in _CHILDREN.get(via, ()):
            with contextlib.suppress(*DAMAGE):
                inner, _ = source.read(buffer, source.number(buffer, entry))
                offset = target.append(file, copy_tags(file, buffer, inner, via=tag, without=without))
                tags[tag] = target.pack(LONG, [offset])
        elif tag == MAKER_NOTE and entry.size > source.width:
            start = maker_notes.append(file, buffer, source.order, entry.start, entry.size)
            tags[tag] = Entry(entry.type, entry.length, target.pack_offset(start), start)
        else:
            tags[tag] = value_of(buffer, entry)
    return tags
