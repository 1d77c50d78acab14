"""TIFF's tag directories, of which TIFF files, EXIF blocks and JPEG's index of frames are all made."""

import contextlib
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from jaxca.io import budget

# What reading a damaged directory can raise. A TypeError comes of a float where an offset should be.
DAMAGE = (struct.error, ValueError, IndexError, OverflowError, TypeError)
BYTE, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8, IFD8 = 1, 3, 4, 5, 7, 13, 16, 18
SUB_IMAGES, EXIF, GPS, INTEROPERABILITY = 330, 34665, 34853, 40965
# The tags of their offsets and of their sizes.
STRIPS, TILES, WHOLE_JPEG = (273, 279), (324, 325), (513, 514)
_CODES = {
    **{1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii"},
    **{11: "f", 12: "d", 13: "I", 16: "Q", 17: "q", 18: "Q", 129: "B"},
}
TYPE_SIZES = {type: struct.calcsize("<" + code) for type, code in _CODES.items()}


class Entry(NamedTuple):
    """One tag, with its value left where it stands in the file."""

    type: int
    length: int  # In values of `type`.
    slot: bytes  # The value if it fits, else the value's offset.
    start: int  # Where the value's bytes are, in either case.

    @property
    def size(self) -> int:
        return self.length * TYPE_SIZES.get(self.type, 0)


class Value(NamedTuple):
    """One tag's value, not yet placed in a file."""

    type: int
    length: int
    data: bytes


class Directory(NamedTuple):
    """A directory, and its place in the file."""

    tags: dict[int, Entry]
    offset: int
    following: int
    via: int  # The tag that leads to it, or 0 for a page.
    link: slice  # The bytes that hold its offset.


@dataclass(frozen=True)
class Dialect:
    """Byte order, and whether offsets have 32 or 64 bits."""

    order: Literal["<", ">"] = "<"
    big: bool = False

    @classmethod
    def of(cls, buffer: Any) -> "Dialect":
        if buffer[:2] not in (b"II", b"MM"):
            raise ValueError("no TIFF header")
        return cls("<" if buffer[:2] == b"II" else ">", buffer[2:4] in (b"+\0", b"\0+"))

    @property
    def width(self) -> int:
        return 8 if self.big else 4

    def header(self, first: int = 0) -> bytes:
        version = struct.pack(self.order + "3H", 43, 8, 0) if self.big else struct.pack(self.order + "H", 42)
        return (b"II" if self.order == "<" else b"MM") + version + self.pack_offset(first)

    def pack_offset(self, offset: int) -> bytes:
        return struct.pack(self.order + ("Q" if self.big else "I"), offset)

    def offset_at(self, buffer: Any, position: int) -> int:
        return struct.unpack_from(self.order + ("Q" if self.big else "I"), buffer, position)[0]

    def first(self, buffer: Any) -> int:
        return self.offset_at(buffer, self.width)

    def read(self, buffer: Any, offset: int) -> tuple[dict[int, Entry], int]:
        """The directory at `offset`, by tag, and the offset of the next one."""
        counter, record = self._structs()
        position = offset + counter.size
        (count,) = counter.unpack_from(buffer, offset)
        if offset < 0 or position + count * record.size > len(buffer):
            raise ValueError("it ends before its directory does")
        budget.spend(budget.DIRECTORIES)
        budget.spend(budget.TAGS, count)
        entries, width = dict[int, Entry](), self.width
        for _ in range(count):
            tag, type, length, slot = record.unpack_from(buffer, position)
            position += record.size
            is_outside = length * TYPE_SIZES.get(type, 0) > width
            if tag not in entries:  # Of two, libtiff takes the first.
                entries[tag] = Entry(
                    type, length, slot, self.offset_at(slot, 0) if is_outside else position - width
                )
        return entries, self.offset_at(buffer, position) if position + width <= len(buffer) else 0

    def walk(self, buffer: Any) -> Iterator[Directory]:
        """Each page, followed by the directories below it. Only a damaged image's directory is an error."""
        counter, _ = self._structs()
        seen, waiting = {0}, [(self.first(buffer), 0, slice(self.width, 2 * self.width))]
        while waiting:
            offset, via, link = waiting.pop()
            if offset in seen:
                continue
            seen.add(offset)
            try:
                tags, following = self.read(buffer, offset)
            except DAMAGE:
                if via in (0, SUB_IMAGES):
                    raise
                continue
            yield Directory(tags, offset, following, via, link)
            if via in (0, SUB_IMAGES):
                end = offset + self.size_of_directory(counter.unpack_from(buffer, offset)[0])
                waiting.append((following, via, slice(end - self.width, end)))
            for tag, entry in sorted(tags.items(), reverse=True):
                if leads_to_directories(tag, entry):
                    with contextlib.suppress(*DAMAGE):
                        size, children = TYPE_SIZES[entry.type], self.numbers(buffer, entry)
                        budget.spend(budget.DIRECTORIES, len(children))  # Before any of them is read.
                        for index, child in reversed(list(enumerate(children))):
                            start = entry.start + index * size
                            waiting.append((child, tag, slice(start, start + size)))

    def number(self, buffer: Any, entry: Entry | None, default: int = 0) -> Any:
        """An entry's first number."""
        return self.numbers(buffer, entry._replace(length=1))[0] if entry and entry.size else default

    def numbers(self, buffer: Any, entry: Entry | None) -> tuple[Any, ...]:
        """An entry's numbers, none if it is absent. A rational is two numbers."""
        if entry is None or entry.type not in _CODES:
            return ()
        if entry.start + entry.size > len(buffer):
            raise ValueError("it ends before its tags do")
        budget.spend(budget.EXTENTS, entry.length // 2)  # The long lists are of offsets and of sizes.
        code = _CODES[entry.type]
        return struct.unpack_from(f"{self.order}{entry.length * len(code)}{code[0]}", buffer, entry.start)

    def extents(self, buffer: Any, tags: Mapping[int, Entry]) -> list[tuple[int, int]]:
        """Offset and size of each strip or tile."""
        offsets, sizes = (self.numbers(buffer, tags.get(tag)) for tag in extent_tags(tags))
        return list(zip(offsets, sizes, strict=False))

    def pack(self, type: int, numbers: Sequence[int]) -> Value:
        code = _CODES[type]
        data = struct.pack(f"{self.order}{len(numbers)}{code[0]}", *numbers)
        return Value(type, len(numbers) // len(code), data)

    def append(self, file: bytearray, tags: Mapping[int, Entry | Value], following: int = 0) -> int:
        """Add a directory and its new values to the end of `file`, and return its offset."""
        entries = {}
        for tag, item in sorted(tags.items()):
            if isinstance(item, Value):
                fits = len(item.data) <= self.width
                slot = item.data if fits else self.pack_offset(append_aligned(file, item.data))
                item = Entry(item.type, item.length, slot, 0)
            entries[tag] = item
        return append_aligned(file, self.directory(entries, following))

    def directory(self, tags: Mapping[int, Entry], following: int = 0) -> bytes:
        counter, record = self._structs()
        records = (record.pack(tag, one.type, one.length, one.slot) for tag, one in sorted(tags.items()))
        return b"".join([counter.pack(len(tags)), *records, self.pack_offset(following)])

    def size_of_directory(self, count: int) -> int:
        counter, record = self._structs()
        return counter.size + count * record.size + self.width

    def append_first(self, file: bytearray, tags: Mapping[int, Entry | Value], following: int = 0) -> None:
        """Add a directory and make it the first. Nothing else moves, so every old offset stays right."""
        file[self.width : 2 * self.width] = self.pack_offset(self.append(file, tags, following))

    def _structs(self) -> tuple[struct.Struct, struct.Struct]:
        counter, record = ("Q", "HHQ8s") if self.big else ("H", "HHI4s")
        return struct.Struct(self.order + counter), struct.Struct(self.order + record)


def leads_to_directories(tag: int, entry: Entry) -> bool:
    is_known = tag in (SUB_IMAGES, EXIF, GPS, INTEROPERABILITY) and entry.type in (LONG, LONG8)
    return is_known or entry.type in (IFD, IFD8)


def extent_tags(tags: Mapping[int, Entry]) -> tuple[int, int]:
    return next((pair for pair in (TILES, STRIPS, WHOLE_JPEG) if pair[0] in tags), STRIPS)


def value_of(buffer: Any, entry: Entry) -> Value:
    budget.spend(budget.METADATA, min(entry.size, len(buffer)))  # Any number of tags may share their bytes.
    return Value(entry.type, entry.length, bytes(buffer[entry.start : entry.start + entry.size]))


def append_aligned(file: bytearray, data: bytes | memoryview) -> int:
    """Add `data` at an even offset, as TIFF asks, and return that offset."""
    file += bytes(len(file) % 2)
    offset = len(file)
    file += data
    return offset
