"""Replace the pixels of a TIFF's first page and move nothing else.

A TIFF is a web of offsets, some of them hidden in maker notes and private tags. Leaving every other byte
where it stood keeps them all right: EXIF, GPS, layers and further pages survive without being understood.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxca.errors import FileError
from jaxca.io.directories import LONG, LONG8, Dialect, Entry, Value, append_aligned, value_of
from jaxca.io.exif import DAMAGE, DESCRIPTIVE_TAGS

_STRIPS, _TILES = (273, 279), (324, 325)  # The tags of their offsets and of their sizes.
# The tags that say how pixels are stored. The old ones go, and the new image's take their place.
PIXEL_TAGS = frozenset(
    {256, 257, 258, 259, 262, 266, 277, 278, 280, 281, 284, 292, 293, 317, 320, 322, 323, 338, 339, 347}
    | {*_STRIPS, *_TILES, *range(512, 522), 529, 530, 531, 532}
)


class Host(NamedTuple):
    """A file without its first page's pixels."""

    dialect: Dialect
    pieces: list[tuple[int, bytes]]  # Offset and content. The gaps between them are free.
    tags: dict[int, Entry]
    next_page: int


def extents(buffer: Any, dialect: Dialect, page: Mapping[int, Entry]) -> list[tuple[int, int]]:
    """Offset and size of each strip or tile."""
    offsets, sizes = (dialect.numbers(buffer, page.get(tag)) for tag in _extent_tags(page))
    return list(zip(offsets, sizes, strict=False))


def hollow(data: bytes) -> Host:
    dialect = Dialect.of(data)
    page, next_page = dialect.read(data, dialect.first(data))
    _, *further = dialect.chain(data)
    # Identical pages may share their strips.
    shared = {extent for other in further for extent in extents(data, dialect, other)}
    tags = {tag: entry for tag, entry in page.items() if tag not in PIXEL_TAGS}
    free = sorted(extent for extent in set(extents(data, dialect, page)) - shared if min(extent) > 0)
    # A writer that overstates a strip's size must not cost us what follows the strip.
    occupied = [dialect.first(data), next_page, *(entry.start for entry in tags.values())]
    pieces, position = [], 0
    for start, size in free:
        if start > position + 1 or (start > position and data[position]):  # One zero is only padding.
            pieces.append((position, data[position:start]))
        position = max(position, min([start + size, *(offset for offset in occupied if offset >= start)]))
    if position < len(data):
        pieces.append((position, data[position:]))
    return Host(dialect, pieces, tags, next_page)


def host_of_exif(exif: bytes | None, *, big: bool) -> tuple[Host, tuple[str, ...]]:
    """A host that holds only `exif`, and the names of what it cannot take from there."""
    empty = Host(Dialect(big=big), [(0, Dialect(big=big).header())], {}, 0)
    if not exif:
        return empty, ()
    if big:
        return empty, ("EXIF, which does not fit a BigTIFF",)
    try:
        dialect = Dialect.of(exif)
        page, thumbnail = dialect.read(exif, dialect.first(exif))
    except DAMAGE:
        return empty, ("EXIF, which is damaged",)
    tags = {tag: entry for tag, entry in page.items() if tag in DESCRIPTIVE_TAGS or tag > 32767}
    return Host(dialect, [(0, exif)], tags, 0), ("the EXIF thumbnail",) * bool(thumbnail)


def graft(host: Host, image: memoryview, changes: Mapping[int, Value | None]) -> bytearray:
    """`host` with the pixels of the one-page TIFF `image`, and with some tags changed or removed."""
    dialect, file, gaps = host.dialect, bytearray(), []
    for offset, piece in host.pieces:
        gaps.append([len(file), offset])
        file += bytes(offset - len(file))
        file += piece
    for tag in changes.keys() & host.tags.keys() if not host.next_page else ():  # Pages may share values.
        # Metadata that was removed must not linger, and programs that scan for XMP must find only the new.
        old = slice(host.tags[tag].start, host.tags[tag].start + host.tags[tag].size)
        file[old] = bytes(len(file[old]))
    page, _ = dialect.read(image, dialect.first(image))
    gaps.reverse()
    offsets = []
    for start, size in extents(image, dialect, page):
        while gaps and gaps[-1][0] + size > gaps[-1][1]:
            gaps.pop()
        if gaps:
            offsets.append(gaps[-1][0])
            file[offsets[-1] : offsets[-1] + size] = image[start : start + size]
            gaps[-1][0] += size
        else:
            offsets.append(append_aligned(file, image[start : start + size]))
    if not dialect.big and len(file) > 2**32 - 2**24:
        raise FileError("the result exceeds the 4 GB of a classic TIFF. Save the source as BigTIFF first.")
    tags = {
        **{tag: value_of(image, page[tag]) for tag in page.keys() & PIXEL_TAGS},
        **host.tags,
        _extent_tags(page)[0]: dialect.pack(LONG8 if dialect.big else LONG, offsets),
        **changes,
    }
    dialect.append_first(file, {tag: item for tag, item in tags.items() if item}, host.next_page)
    return file


def _extent_tags(page: Mapping[int, Entry]) -> tuple[int, int]:
    return _TILES if _TILES[0] in page else _STRIPS
