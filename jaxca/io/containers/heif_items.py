"""The container that AVIF and HEIC share (ISO/IEC 23008-12), as a table of items that can be edited."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

from jaxca.errors import FileError
from jaxca.io import budget
from jaxca.io.blocks.trailers import Move, Piece

# Boxes that the table stands for, that mean nothing, or that point into the old file (a sequence's tracks).
_NOT_CARRIED = {b"ftyp", b"meta", b"mdat", b"free", b"skip", b"moov"}
_TABLE_BOXES = {b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"idat", b"free"}
_LONG_BOXES = (b"meta", b"mdat", b"moov", b"mpvd", b"sefd", b"uuid")  # If one overruns the file, it was cut.
_LEAST_UNCLAIMED = 64  # Bytes between items that are more than padding.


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
    # Older pickles lack these, and get the class's defaults.
    outer_extents: tuple[tuple[int, int], ...] = ()  # Old start and size of each piece of `outer_boxes`.
    unclaimed: tuple[Piece, ...] = ()  # Media data that belongs to no item. A vendor's box may point to it.
    group_properties: tuple[tuple[int, tuple[Property, ...]], ...] = ()

    def carried(self, start: int) -> bytes:
        """All that is not an item, as it must be if it follows the items' data at `start`."""
        extents = self.outer_extents or [(0, len(self.outer_boxes))]
        edges = accumulate((size for _, size in extents), initial=0)
        outer = [
            Piece(old, self.outer_boxes[at : at + size])
            for (old, size), at in zip(extents, edges, strict=False)
        ]
        pieces = [*self.unclaimed, *outer]
        starts = accumulate((len(piece.data) for piece in pieces), initial=start)
        placed = sorted(zip(pieces, starts, strict=False))
        move = Move([piece for piece, _ in placed], [new for _, new in placed])
        return b"".join(map(move.repointed, pieces))

    def free_number(self) -> int:
        """A number above all in use. Groups of items draw theirs from the same range."""
        groups = _boxes(dict(_boxes(self.inner_boxes)).get(b"grpl", b""))
        numbers = [int.from_bytes(payload[4:8]) for _, payload in groups]
        return max(*self.items, 0, *numbers, *dict(self.group_properties)) + 1


class _Reader(io.BytesIO):
    def number(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise ValueError("a box ends early")
        return int.from_bytes(data)

    def version(self) -> tuple[int, int]:
        """The version and flags with which most boxes begin."""
        return self.number(1), self.number(3)


def read_table(buffer: Any, *, with_data: bool = True) -> Table:
    spans = list(_spans(buffer, is_file=True))
    top = {name: buffer[start:end] for name, _, start, end in reversed(spans) if name in (b"ftyp", b"meta")}
    inner = list(_boxes(top[b"meta"][4:]))
    meta = dict(inner)
    items = dict(_read_items(meta[b"iinf"]))
    groups = _read_properties(meta[b"iprp"], items)
    table = Table(
        brands=top[b"ftyp"],
        primary=int.from_bytes(meta[b"pitm"][4:]),
        items=items,
        references=list(_read_references(meta.get(b"iref", bytes(4)))),
        inner_boxes=b"".join(_box(name, payload) for name, payload in inner if name not in _TABLE_BOXES),
        outer_boxes=b"",
        has_tracks=any(name == b"moov" for name, *_ in spans),
        group_properties=tuple((number, tuple(properties)) for number, properties in sorted(groups.items())),
    )
    if with_data:
        claimed = _read_data(meta[b"iloc"], items, buffer, meta.get(b"idat", b""))
        outer = [(box, end) for name, box, _, end in spans if name not in _NOT_CARRIED]
        table.outer_boxes = b"".join(buffer[box:end] for box, end in outer)
        table.outer_extents = tuple((box, end - box) for box, end in outer)
        media = [(start, end) for name, _, start, end in spans if name == b"mdat" and not table.has_tracks]
        table.unclaimed = tuple(_unclaimed(buffer, media, claimed))
    return table


def write_table(table: Table) -> bytes:
    brands = _box(b"ftyp", table.brands)
    # The table holds the offsets of the data behind it, but its size does not depend on them.
    start = len(brands) + len(_meta_box(table, 0)) + 8
    data = b"".join(item.data for item in table.items.values() if not item.inline)
    size = 8 + len(data) + sum(len(piece.data) for piece in table.unclaimed)
    return b"".join(
        [brands, _meta_box(table, start), size.to_bytes(4), b"mdat", data, table.carried(start + len(data))]
    )


def _spans(buffer: Any, *, is_file: bool = False) -> Iterator[tuple[bytes, int, int, int]]:
    """Name and start of each box, and the start and end of its payload. A file's trailer has no name."""
    position = 0
    while position + 8 <= len(buffer):
        budget.spend(budget.SEGMENTS)
        size, name = struct.unpack_from(">I4s", buffer, position)
        start = position + 8
        if size == 1:
            size, start = int.from_bytes(buffer[start : start + 8]), start + 8
        end = position + size if size else len(buffer)
        if not start <= end <= len(buffer):
            if is_file and name not in _LONG_BOXES:
                break
            raise ValueError("it ends before its image does")
        yield name, position, start, end
        position = end
    if is_file and position < len(buffer):
        yield b"", position, position, len(buffer)


def _unclaimed(buffer: Any, media: list[tuple[int, int]], claimed: list[tuple[int, int]]) -> Iterator[Piece]:
    edges = [0, *(edge for span in media for edge in span), len(buffer)]
    position = 0
    for start, end in sorted([*claimed, *zip(edges[::2], edges[1::2], strict=True)]):
        if start - position >= _LEAST_UNCLAIMED and (data := buffer[position:start]).strip(b"\0"):
            yield Piece(position, data)
        position = max(position, end)


def _boxes(payload: bytes) -> Iterator[tuple[bytes, bytes]]:
    return ((name, payload[start:end]) for name, _, start, end in _spans(payload))


def _box(name: bytes, *pieces: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, pieces))).to_bytes(4), name, *pieces])


def _read_items(iinf: bytes) -> Iterator[tuple[int, Item]]:
    for _, payload in _boxes(iinf[8 if iinf[0] else 6 :]):
        entry = _Reader(payload)
        version, flags = entry.version()
        number, protection = entry.number(4 if version > 2 else 2), entry.number(2)
        if version < 2 or protection:
            raise FileError("it holds an encrypted or untyped item. Convert it to TIFF first.")
        yield number, Item(kind=entry.read(4), label=entry.read(), hidden=bool(flags & 1))


def _read_references(iref: bytes) -> Iterator[Reference]:
    width = 4 if iref[0] else 2
    for kind, payload in _boxes(iref[4:]):
        entry = _Reader(payload)
        source, count = entry.number(width), entry.number(2)
        budget.spend(budget.EXTENTS, count)
        yield Reference(kind, source, tuple(entry.number(width) for _ in range(count)))


def _read_properties(iprp: bytes, items: dict[int, Item]) -> dict[int, list[Property]]:
    """Give the items theirs, and return those of the groups of items."""
    pool, groups = list(_boxes(dict(_boxes(iprp))[b"ipco"])), dict[int, list[Property]]()
    for table in (_Reader(payload) for name, payload in _boxes(iprp) if name == b"ipma"):
        version, flags = table.version()
        width, essential_bit = (2, 0x8000) if flags & 1 else (1, 0x80)
        for _ in range(table.number(4)):
            number, count = table.number(4 if version else 2), table.number(1)
            budget.spend(budget.SEGMENTS, 1 + count)
            for _ in range(count):
                essential, index = divmod(table.number(width), essential_bit)
                if index:
                    properties = (
                        items[number].properties if number in items else groups.setdefault(number, [])
                    )
                    properties.append(Property(*pool[index - 1], bool(essential)))
    return groups


def _read_data(iloc: bytes, items: dict[int, Item], buffer: Any, inline_data: bytes) -> list[tuple[int, int]]:
    """Give the items their data, and return the start and end of each piece that lies in `buffer`."""
    table, claimed = _Reader(iloc), []
    version, _ = table.version()
    offset_size, length_size = divmod(table.number(1), 16)
    base_size, index_size = divmod(table.number(1), 16)
    width = 4 if version == 2 else 2
    for _ in range(table.number(width)):
        item, method = items[table.number(width)], table.number(2) & 15 if version else 0
        if table.number(2) or method > 1:
            raise FileError("an item's data lies in another item or file. Convert it to TIFF first.")
        item.inline = bool(method)
        source, pieces = inline_data if item.inline else buffer, []
        base, count = table.number(base_size), table.number(2)
        budget.spend(budget.EXTENTS, 1 + count)
        for _ in range(count):
            table.number(index_size if version else 0)
            start, length = base + table.number(offset_size), table.number(length_size)
            if start + length > len(source):
                raise ValueError("it ends before its image does")
            budget.spend(budget.METADATA, length)  # Any number of extents may share their bytes.
            pieces.append(source[start : start + length])
            claimed += [] if item.inline else [(start, start + length)]
        item.data = b"".join(pieces)
    return claimed


def _meta_box(table: Table, start: int) -> bytes:
    owners = {number: item.properties for number, item in table.items.items()}
    owners |= {number: list(properties) for number, properties in table.group_properties}
    linked = [number for one in table.references for number in (one.source, *one.targets)]
    is_wide = max(*owners, *linked, 0) > 0xFFFF  # The next version of each box has numbers of 32 bits.
    version = bytes([is_wide, 0, 0, 0])

    def numbers(*values: int) -> bytes:
        return b"".join(value.to_bytes(4 if is_wide else 2) for value in values)

    locations, entries, offsets = [], [], {False: start, True: 0}
    for number, item in table.items.items():
        extent = offsets[item.inline].to_bytes(4) + len(item.data).to_bytes(4)
        offsets[item.inline] += len(item.data)
        locations.append(numbers(number) + _shorts(item.inline, 0, 1) + extent)
        flags = bytes([2 + is_wide, 0, 0, item.hidden])
        entries.append(_box(b"infe", flags, numbers(number), _shorts(0), item.kind, item.label))
    references = [
        _box(kind, numbers(source), _shorts(len(to)), numbers(*to)) for kind, source, to in table.references
    ]
    inline = [item.data for item in table.items.values() if item.inline]
    return _box(
        b"meta",
        bytes(4),
        table.inner_boxes,
        _box(b"pitm", version, numbers(table.primary)),
        _box(b"iinf", version, numbers(len(entries)), *entries),
        _box(b"iref", version, *references) if references else b"",
        _properties_box(
            {numbers(number): owners[number] for number in sorted(owners) if owners[number]}, is_wide
        ),
        _box(b"idat", *inline) if inline else b"",
        _box(b"iloc", bytes([1 + is_wide, 0, 0, 0, 0x44, 0]), numbers(len(locations)), *locations),
    )


def _properties_box(owners: dict[bytes, list[Property]], is_wide: bool) -> bytes:
    distinct = dict.fromkeys(one[:2] for properties in owners.values() for one in properties)
    pool = {key: index for index, key in enumerate(distinct, 1)}
    width, essential_bit = (2, 0x8000) if len(pool) > 127 else (1, 0x80)
    associations = [
        number
        + bytes([len(properties)])
        + b"".join((pool[one[:2]] + essential_bit * one.essential).to_bytes(width) for one in properties)
        for number, properties in owners.items()
    ]
    ipma = _box(b"ipma", bytes([is_wide, 0, 0, width - 1]), len(associations).to_bytes(4), *associations)
    return _box(b"iprp", _box(b"ipco", *(_box(name, payload) for name, payload in pool)), ipma)


def _shorts(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(2) for number in numbers)
