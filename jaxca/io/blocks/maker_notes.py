"""The offsets inside a maker note.

Most notes are a label and a TIFF directory, with further directories below it. Each maker chooses the label,
the byte order and what the offsets count from, so those are inferred from what makes the note consistent.
"""

import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxca.io import budget
from jaxca.io.directories import IFD, LONG, TYPE_SIZES, UNDEFINED, append_aligned

# Minolta and Sony overwrite the first byte of a preview.
JPEG_START = re.compile(rb"\xd8\xff[\xc4\xdb\xe0-\xef\xfe]")
_SELF_CONTAINED = (
    b"OLYMPUS\0",
    b"OM SYSTEM\0",
    b"FUJIFILM",
    b"Apple iOS",
    b"PENTAX \0",
    b"RICOH\0",
    b"MOT\0",
)
_LONGEST_LABEL, _MOST_TAGS, _MOST_DIRECTORIES, _LONGEST_ARRAY = 26, 512, 32, 32
_LONGEST_VALUE = 128
_LONGEST_STRAY = 4096  # A longer value outside the note is a preview, or else a stale offset into the pixels.


class Note(NamedTuple):
    start: int
    end: int
    order: str
    directory: int
    base: int  # What its offsets count from: 0 for the TIFF header, or a place in the note.
    is_consistent: bool  # If not, an earlier program has probably moved it without adjusting it.


class Pointer(NamedTuple):
    position: int  # Of its four bytes.
    target: int
    size: int  # Of what stands there. 0 for a directory.


class _Record(NamedTuple):
    tag: int
    type: int
    size: int
    number: int  # The value or its offset.
    position: int  # Of that number.


def locate(buffer: Any, order: str, start: int, size: int) -> Note | None:
    """The structure of the note at `start` of a TIFF or an EXIF block, if it has a directory."""
    end, candidates = start + size, []
    for directory in range(start, start + _LONGEST_LABEL + 1, 2):
        bases = [start, 0] if buffer[start:directory].startswith(_SELF_CONTAINED) else [0, start]
        if buffer[max(directory - 8, start) : directory][:4] in (b"II*\0", b"MM\0*"):
            bases.insert(0, directory - 8)
        for own_order in (order, "<" if order == ">" else ">"):
            records = _records(buffer, own_order, directory)
            if not records or records[-1].position + 4 > end:
                continue
            values, first = [one for one in records if one.size > 4], records[-1].position + 4
            for base in bases:
                inside = sum(first <= base + one.number <= end - one.size for one in values)
                note = Note(start, end, own_order, directory, base, 2 * inside >= len(values) - 1)
                candidates.append(((len(records), inside), note))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def pointers(buffer: Any, note: Note) -> Iterator[Pointer]:
    """Every offset of the note and its sub-directories. A value's target may lie beyond `buffer`."""
    directories = [note.directory]
    for directory in directories:
        records = _records(buffer, note.order, directory)
        longs = [long for one in records for long in _longs(buffer, note, one)]
        inner = []
        for one in records:
            if one.size > 4:
                yield Pointer(one.position, note.base + one.number, one.size)
            if (one.size > 4 and one.type == UNDEFINED) or (one.size == 4 and one.type in (LONG, IFD)):
                inner.append(one)
        for one in inner:
            target = note.base + one.number
            is_new = target not in directories and len(directories) < _MOST_DIRECTORIES
            if is_new and _is_sub_directory(buffer, note, target, is_declared=one.type == IFD):
                directories.append(target)
                if one.size == 4:
                    yield Pointer(one.position, target, 0)
        for position, number in longs:
            if number and JPEG_START.match(buffer, (target := note.base + number) + 1):
                # Its length is another number of the directory, under a tag of the maker's choosing.
                sizes = (
                    size for _, size in longs if buffer[target + size - 2 : target + size] == b"\xff\xd9"
                )
                yield Pointer(position, target, min(sizes, default=0))


def append(file: bytearray, buffer: Any, order: str, start: int, size: int) -> int:
    """Copy a note to the end of the EXIF block `file`, with all that it points to. Returns its offset."""
    new = append_aligned(file, buffer[start : start + size])
    note = locate(buffer, order, start, size)
    if not note or not note.is_consistent:
        return new
    base = note.base and note.base - start + new
    for position, target, length in pointers(buffer, note):
        if not start <= position <= note.end - 4:
            continue
        if start <= target <= note.end - length:
            moved = target - start + new
        elif 0 < length <= len(buffer) - target and (
            length <= _LONGEST_STRAY or JPEG_START.search(buffer, target, target + 64)
        ):
            budget.spend(budget.METADATA, length)
            moved = append_aligned(file, buffer[target : target + length])
        else:
            continue
        struct.pack_into(note.order + "I", file, position - start + new, moved - base)
    if buffer[note.end - 8 : note.end] == bytes(buffer[:4]) + struct.pack(order + "I", start):
        struct.pack_into(order + "I", file, new + size - 4, new)  # Canon ends the note with its own position.
    return new


def values_of(buffer: Any, note: Note, directory: int | None = None) -> dict[int, bytes]:
    """The short values of the note's own directory, or of another that it leads to."""
    values = {}
    for one in _records(buffer, note.order, note.directory if directory is None else directory):
        start = one.position if one.size <= 4 else note.base + one.number
        values[one.tag] = bytes(buffer[start : start + min(one.size, _LONGEST_VALUE)])
    return values


def sub_directory(buffer: Any, note: Note, tag: int) -> int | None:
    records = _records(buffer, note.order, note.directory)
    return next((note.base + one.number for one in records if one.tag == tag), None)


def _records(buffer: Any, order: str, directory: int) -> list[_Record]:
    """Empty unless a directory plausibly stands there. Cameras leave a few records blank."""
    count = struct.unpack_from(order + "H", buffer, directory)[0] if directory + 2 <= len(buffer) else 0
    if count > _MOST_TAGS or directory + 2 + 12 * count > len(buffer):
        return []
    records: list[_Record] = []
    for index in range(count):
        tag, type, length, number = struct.unpack_from(order + "HHII", buffer, directory + 2 + 12 * index)
        if 1 <= type <= IFD and length < 1 << 26:
            records.append(_Record(tag, type, length * TYPE_SIZES[type], number, directory + 10 + 12 * index))
        elif 4 * len(records) < 3 * (index + 1):
            return []
    budget.spend(budget.TAGS, len(records))
    return records


def _is_sub_directory(buffer: Any, note: Note, target: int, *, is_declared: bool) -> bool:
    records = _records(buffer, note.order, target) if note.directory < target < note.end else []
    tags, values = [one.tag for one in records], [one for one in records if one.size > 4]
    inside = sum(note.start <= note.base + one.number <= note.end - one.size for one in values)
    return bool(records) and (is_declared or (tags == sorted(set(tags)) and 2 * inside >= len(values)))


def _longs(buffer: Any, note: Note, record: _Record) -> list[tuple[int, int]]:
    """Position and value of each number in a short list of 32-bit ones."""
    start = record.position if record.size == 4 else note.base + record.number
    if record.type != LONG or record.size > 4 * _LONGEST_ARRAY or start + record.size > len(buffer):
        return []
    budget.spend(budget.TAGS, record.size // 4)
    return [
        (at, struct.unpack_from(note.order + "I", buffer, at)[0])
        for at in range(start, start + record.size, 4)
    ]
