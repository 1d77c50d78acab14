"""TIFF's tag directories, of which TIFF files, EXIF blocks and JPEG's index of frames are all made."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

BYTE, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 3, 4, 5, 7, 16
_CODES = {
    **{1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii"},
    **{11: "f", 12: "d", 13: "I", 16: "Q", 17: "q", 18: "Q", 129: "B"},
}


class Entry(NamedTuple):
    """One tag, with its value left where it stands in the file."""

    type: int
    length: int  # In values of `type`.
    slot: bytes  # The value if it fits, else the value's offset.
    start: int  # Where the value's bytes are, in either case.

    @property
    def size(self) -> int:
        return self.length * struct.calcsize("<" + _CODES.get(self.type, "0x"))


class Value(NamedTuple):
    """One tag's value, not yet placed in a file."""

    type: int
    length: int
    data: bytes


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
        entries = {}
        for _ in range(counter.unpack_from(buffer, offset)[0]):
            tag, type, length, slot = record.unpack_from(buffer, position)
            position += record.size
            entry = Entry(type, length, slot, position - self.width)
            entries[tag] = entry._replace(start=self.offset_at(slot, 0)) if entry.size > self.width else entry
        return entries, self.offset_at(buffer, position) if position + self.width <= len(buffer) else 0

    def chain(self, buffer: Any) -> Iterator[dict[int, Entry]]:
        """Each page's directory."""
        seen, offset = {0}, self.first(buffer)
        while offset not in seen:
            seen.add(offset)
            entries, offset = self.read(buffer, offset)
            yield entries

    def numbers(self, buffer: Any, entry: Entry | None) -> tuple[Any, ...]:
        """An entry's numbers, none if it is absent. A rational is two numbers."""
        if entry is None or entry.type not in _CODES:
            return ()
        code = _CODES[entry.type]
        return struct.unpack_from(f"{self.order}{entry.length * len(code)}{code[0]}", buffer, entry.start)

    def pack(self, type: int, numbers: Sequence[int]) -> Value:
        code = _CODES[type]
        data = struct.pack(f"{self.order}{len(numbers)}{code[0]}", *numbers)
        return Value(type, len(numbers) // len(code), data)

    def append(self, file: bytearray, tags: Mapping[int, Entry | Value], following: int = 0) -> int:
        """Add a directory and its new values to the end of `file`, and return its offset."""
        counter, record = self._structs()
        records = []
        for tag, item in sorted(tags.items()):
            if isinstance(item, Entry):
                slot = item.slot
            elif len(item.data) <= self.width:
                slot = item.data
            else:
                slot = self.pack_offset(append_aligned(file, item.data))
            records.append(record.pack(tag, item.type, item.length, slot))
        return append_aligned(
            file, b"".join([counter.pack(len(tags)), *records, self.pack_offset(following)])
        )

    def append_first(self, file: bytearray, tags: Mapping[int, Entry | Value], following: int = 0) -> None:
        """Add a directory and make it the first. Nothing else moves, so every old offset stays right."""
        file[self.width : 2 * self.width] = self.pack_offset(self.append(file, tags, following))

    def _structs(self) -> tuple[struct.Struct, struct.Struct]:
        counter, record = ("Q", "HHQ8s") if self.big else ("H", "HHI4s")
        return struct.Struct(self.order + counter), struct.Struct(self.order + record)


def value_of(buffer: Any, entry: Entry) -> Value:
    return Value(entry.type, entry.length, bytes(buffer[entry.start : entry.start + entry.size]))


def append_aligned(file: bytearray, data: bytes | memoryview) -> int:
    """Add `data` at an even offset, as TIFF asks, and return that offset."""
    file += bytes(len(file) % 2)
    offset = len(file)
    file += data
    return offset
