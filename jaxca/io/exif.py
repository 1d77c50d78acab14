"""EXIF blocks. They are passed on as bytes wherever possible, because moving a maker note can break it."""

import contextlib
import struct
from collections.abc import Collection
from typing import Any

from jaxca.io.directories import LONG, SHORT, Dialect, Entry, Value, append_aligned, value_of

ORIENTATION, MAKER_NOTE = 274, 37500
_EXIF, _GPS, _INTEROPERABILITY = 34665, 34853, 40965
# The tags of a TIFF page that describe the shot, not the way its pixels are stored.
DESCRIPTIVE_TAGS = frozenset(
    {269, 270, 271, 272, ORIENTATION, 282, 283, 285, 296, 301, 305, 306, 315, 316, 318, 319, 18246, 18249}
    | {33432, _EXIF, _GPS, 40091, 40092, 40093, 40094, 40095, 50341}
)
DAMAGE = (struct.error, ValueError, IndexError, OverflowError)


def orientation_of(exif: bytes | None) -> int:
    """The orientation, 1 to 8. Viewers take a missing or damaged one as 1."""
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif or b"")
        value = dialect.numbers(exif, dialect.read(exif, dialect.first(exif))[0].get(ORIENTATION))[0]
        return int(value) if 1 <= value <= 8 else 1
    return 1


def resolution_of(exif: bytes | None) -> tuple[float, float] | None:
    """Pixels per inch, if an EXIF block or a TIFF file states them."""
    with contextlib.suppress(ZeroDivisionError, KeyError, *DAMAGE):
        dialect = Dialect.of(exif or b"")
        page, _ = dialect.read(exif, dialect.first(exif))
        (x, x_unit), (y, y_unit), unit = (dialect.numbers(exif, page.get(tag)) for tag in (282, 283, 296))
        scale = {2: 1.0, 3: 2.54}[unit[0] if unit else 2]
        return (scale * x / x_unit, scale * y / y_unit) if x and y else None
    return None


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


def exif_of_tiff(buffer: Any, *, without: Collection[int] = ()) -> bytes | None:
    """Gather an EXIF block from the first page of a TIFF or TIFF-based raw file, leaving out some tags."""
    source = Dialect.of(buffer)
    target = Dialect(source.order)
    file = bytearray(target.header())

    def copy(entries: dict[int, Entry], children: Collection[int]) -> dict[int, Entry | Value]:
        tags: dict[int, Entry | Value] = {}
        for tag, entry in entries.items():
            if tag in without or not 0 < entry.size <= len(buffer) - entry.start:
                continue
            if tag in children:
                with contextlib.suppress(*DAMAGE):
                    inner, _ = source.read(buffer, source.numbers(buffer, entry)[0])
                    offset = target.append(file, copy(inner, [_INTEROPERABILITY] if tag == _EXIF else []))
                    tags[tag] = target.pack(LONG, [offset])
            elif tag == MAKER_NOTE and entry.size > source.width:
                start = append_aligned(file, b"")
                file.extend(_move_maker_note(value_of(buffer, entry).data, target, entry.start, start))
                tags[tag] = Entry(entry.type, entry.length, target.pack_offset(start), start)
            else:
                tags[tag] = value_of(buffer, entry)
        return tags

    page, _ = source.read(buffer, source.first(buffer))
    tags = copy({tag: entry for tag, entry in page.items() if tag in DESCRIPTIVE_TAGS}, [_EXIF, _GPS])
    target.append_first(file, tags)
    return bytes(file) if tags else None


def _move_maker_note(note: bytes, dialect: Dialect, old: int, new: int) -> bytes:
    """Adjust a note whose offsets count from the start of the file. Others can move as they are."""
    for label in range(0, 22, 2):  # The note's directory follows a label, whose length is the maker's choice.
        try:
            entries, _ = dialect.read(note, label)
        except DAMAGE:
            continue
        outside = [entry for entry in entries.values() if entry.size > 4]
        values_start = old + label + 2 + 12 * len(entries)
        inside = [entry for entry in outside if values_start <= entry.start <= old + len(note) - entry.size]
        if not inside or len(inside) < len(outside) - 1:  # One may be a preview, stored elsewhere.
            continue
        moved = bytearray(note)
        starts = {entry.slot: entry.start for entry in inside}
        for record in range(label + 2, values_start - old, 12):
            if start := starts.get(note[record + 8 : record + 12]):
                moved[record + 8 : record + 12] = dialect.pack_offset(start - old + new)
        if note[-8:] == dialect.header(old):  # Canon ends the note with its own position.
            moved[-8:] = dialect.header(new)
        return bytes(moved)
    return note
