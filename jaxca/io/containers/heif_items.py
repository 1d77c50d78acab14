"""The container that AVIF and HEIC share (ISO/IEC 23008-12), as a table of items that can be edited."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

# Boxes that the table stands for, that mean nothing, or that point into the old file (a sequence's tracks).
_NOT_CARRIED = {b"ftyp", b"meta", b"mdat", b"free", b"skip", b"moov"}
_TABLE_BOXES = {b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"idat", b"free"}


class Property(NamedTuple):
    name: bytes
    payload: bytes
    essential: bool = False


class Reference(NamedTuple):
    kind: bytes
    source: int
    targets: tuple[int, ...]


@dataclass
class Item:
    """A coded image, a grid of them, or a block of metadata."""

    kind: bytes
    data: bytes = b""
    label: bytes = b"\0"  # Its name, and the content type of a `mime` item.
    hidden: bool = False
    inline: bool = False  # Stored within the table, as a grid's few bytes are.
    properties: list[Property] = field(default_factory=list)


@dataclass
class Table:
    brands: bytes
    primary: int
    items: dict[int, Item]
    references: list[Reference]
    inner_boxes: bytes  # The rest of the `meta` box.
    outer_boxes: bytes  # The rest of the file, such as a motion photo's video.
    has_tracks: bool

    def free_number(self) -> int:
        """A number above all in use. Groups of items draw theirs from the same range."""
        groups = _boxes(dict(_boxes(self.inner_boxes)).get(b"grpl", b""))
        return max(*self.items, 0, *(int.from_bytes(payload[4:8]) for _, payload in groups)) + 1


class _Reader(io.BytesIO):
    def number(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise ValueError("a box ends early")
        return int.from_bytes(data)

    def version(self) -> tuple[int, int]:
        """The version and flags with which most boxes begin."""
        return self.number(1), self.number(3)


def read_table(buffer: Any, *, with_data: bool = True) -> Table:
    spans = list(_spans(buffer))
    top = {name: buffer[start:end] for name, start, end in spans if name in (b"ftyp", b"meta")}
    inner = list(_boxes(top[b"meta"][4:]))
    meta = dict(inner)
    items = dict(_read_items(meta[b"iinf"]))
    _read_properties(meta[b"iprp"], items)
    if with_data:
        _read_data(meta[b"iloc"], items, buffer, meta.get(b"idat", b""))
    outer = [
        (name, buffer[start:end]) for name, start, end in spans if with_data and name not in _NOT_CARRIED
    ]
    return Table(
        brands=top[b"ftyp"],
        primary=int.from_bytes(meta[b"pitm"][4:]),
        items=items,
        references=list(_read_references(meta.get(b"iref", bytes(4)))),
        inner_boxes=b"".join(_box(name, payload) for name, payload in inner if name not in _TABLE_BOXES),
        outer_boxes=b"".join(_box(name, payload) for name, payload in outer),
        has_tracks=any(name == b"moov" for name, _, _ in spans),
    )


def write_table(table: Table) -> bytes:
    brands = _box(b"ftyp", table.brands)
    # The table holds the offsets of the data behind it, but its size does not depend on them.
    start = len(brands) + len(_meta_box(table, 0)) + 8
    data = _box(b"mdat", *(item.data for item in table.items.values() if not item.inline))
    return b"".join([brands, _meta_box(table, start), data, table.outer_boxes])


def _spans(buffer: Any) -> Iterator[tuple[bytes, int, int]]:
    """Name of each box, and the start and end of its payload."""
    position = 0
    while position + 8 <= len(buffer):
        size, name = struct.unpack_from(">I4s", buffer, position)
        start = position + 8
        if size == 1:
            size, start = int.from_bytes(buffer[start : start + 8]), start + 8
        position = position + size if size else len(buffer)
        if not start <= position <= len(buffer):
            raise ValueError("it ends before its image does")
        yield name, start, position


def _boxes(payload: bytes) -> Iterator[tuple[bytes, bytes]]:
    return ((name, payload[start:end]) for name, start, end in _spans(payload))


def _box(name: bytes, *pieces: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, pieces))).to_bytes(4), name, *pieces])


def _read_items(iinf: bytes) -> Iterator[tuple[int, Item]]:
    for _, payload in _boxes(iinf[8 if iinf[0] else 6 :]):
        entry = _Reader(payload)
        version, flags = entry.version()
        number, _ = entry.number(4 if version > 2 else 2), entry.number(2)
        yield number, Item(kind=entry.read(4), label=entry.read(), hidden=bool(flags & 1))


def _read_references(iref: bytes) -> Iterator[Reference]:
    width = 4 if iref[0] else 2
    for kind, payload in _boxes(iref[4:]):
        entry = _Reader(payload)
        yield Reference(kind, entry.number(width), tuple(entry.number(width) for _ in range(entry.number(2))))


def _read_properties(iprp: bytes, items: dict[int, Item]) -> None:
    pool = list(_boxes(dict(_boxes(iprp))[b"ipco"]))
    for table in (_Reader(payload) for name, payload in _boxes(iprp) if name == b"ipma"):
        version, flags = table.version()
        width, essential_bit = (2, 0x8000) if flags & 1 else (1, 0x80)
        for _ in range(table.number(4)):
            item = items[table.number(4 if version else 2)]
            for _ in range(table.number(1)):
                essential, index = divmod(table.number(width), essential_bit)
                if index:
                    item.properties.append(Property(*pool[index - 1], bool(essential)))


def _read_data(iloc: bytes, items: dict[int, Item], buffer: Any, inline_data: bytes) -> None:
    table = _Reader(iloc)
    version, _ = table.version()
    offset_size, length_size = divmod(table.number(1), 16)
    base_size, index_size = divmod(table.number(1), 16)
    width = 4 if version == 2 else 2
    for _ in range(table.number(width)):
        item = items[table.number(width)]
        item.inline = bool(version and table.number(2) & 15)
        source, pieces = inline_data if item.inline else buffer, []
        _, base = table.number(2), table.number(base_size)
        for _ in range(table.number(2)):
            table.number(index_size if version else 0)
            start, length = base + table.number(offset_size), table.number(length_size)
            if start + length > len(source):
                raise ValueError("it ends before its image does")
            pieces.append(source[start : start + length])
        item.data = b"".join(pieces)


def _meta_box(table: Table, start: int) -> bytes:
    locations, entries, associations = [], [], []
    pool: dict[bytes, int] = {}
    offsets = {False: start, True: 0}
    for number, item in table.items.items():
        extent = offsets[item.inline].to_bytes(4) + len(item.data).to_bytes(4)
        offsets[item.inline] += len(item.data)
        locations.append(_shorts(number, item.inline, 0, 1) + extent)
        entries.append(
            _box(b"infe", bytes([2, 0, 0, item.hidden]), _shorts(number, 0), item.kind, item.label)
        )
        for one in item.properties:
            pool.setdefault(_box(one.name, one.payload), len(pool) + 1)
    width, essential_bit = (2, 0x8000) if len(pool) > 127 else (1, 0x80)
    for number, item in sorted(table.items.items()):
        if indices := [
            pool[_box(one.name, one.payload)] + essential_bit * one.essential for one in item.properties
        ]:
            associations.append(
                _shorts(number) + bytes([len(indices)]) + b"".join(i.to_bytes(width) for i in indices)
            )
    references = [_box(kind, _shorts(source, len(to), *to)) for kind, source, to in table.references]
    inline = [item.data for item in table.items.values() if item.inline]
    ipma = _box(b"ipma", bytes([0, 0, 0, width - 1]), len(associations).to_bytes(4), *associations)
    return _box(
        b"meta",
        bytes(4),
        table.inner_boxes,
        _box(b"pitm", bytes(4), _shorts(table.primary)),
        _box(b"iinf", bytes(4), _shorts(len(entries)), *entries),
        _box(b"iref", bytes(4), *references) if references else b"",
        _box(b"iprp", _box(b"ipco", *pool), ipma),
        _box(b"idat", *inline) if inline else b"",
        _box(b"iloc", b"\1\0\0\0\x44\0", _shorts(len(locations)), *locations),
    )


def _shorts(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(2) for number in numbers)
