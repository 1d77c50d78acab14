"""Replace the pixels of a TIFF's photograph and move nothing else.

A TIFF is a web of offsets, some of them hidden in maker notes and private tags. Leaving every other byte
where it stood keeps them all right: EXIF, GPS, layers and further pages survive without being understood.
"""

import bisect
from collections.abc import Collection, Mapping
from typing import NamedTuple

from jaxca.errors import FileError
from jaxca.io.blocks import photoshop, trailers
from jaxca.io.blocks.trailers import Piece
from jaxca.io.containers.tiff_pages import PIXEL_TAGS, is_image
from jaxca.io.directories import (
    BYTE,
    DAMAGE,
    LONG,
    LONG8,
    Dialect,
    Directory,
    Entry,
    Value,
    append_aligned,
    extent_tags,
    value_of,
)
from jaxca.io.exif import DESCRIPTIVE_TAGS

_PHOTOSHOP = 34377


class Host(NamedTuple):
    """A file without the photograph's pixels."""

    dialect: Dialect
    pieces: list[tuple[int, bytes]]  # Offset and content. The gaps between them are free.
    tags: dict[int, Entry]
    next_page: int
    link: slice | None = None  # The bytes that lead to the photograph, if it is not the first page.
    trailer: Piece | None = None  # What has to end the file.


def without_pixels(data: bytes, directories: list[Directory], main: Directory) -> Host:
    dialect = Dialect.of(data)
    tags = {tag: entry for tag, entry in main.tags.items() if tag not in PIXEL_TAGS}
    strips = dialect.extents(data, main.tags)
    used = _spans(data, directories, without_pixels_of=main)
    # Identical pages may share their strips, and a writer may overstate a strip's size.
    occupied = sorted({0, len(data), *(start for start, _ in used)})
    pieces, position = [], 0
    for start, size in sorted(extent for extent in strips if min(extent) > 0):
        if start > position + 1 or (start > position and data[position]):  # One zero is only padding.
            pieces.append((position, data[position:start]))
        position = max(position, min(start + size, occupied[bisect.bisect_left(occupied, start)]))
    if position < len(data):
        pieces.append((position, data[position:]))
    link = None if main is directories[0] else main.link
    return Host(dialect, pieces, tags, main.following, link, trailer_of(data, directories))


def trailer_of(data: bytes, directories: list[Directory]) -> Piece | None:
    if not trailers.has_footer(data):
        return None
    end = max(start + size for start, size in _spans(data, directories) if start + size <= len(data))
    return Piece(end, data[end:])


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
    tags = {
        tag: entry
        for tag, entry in page.items()
        if (tag in DESCRIPTIVE_TAGS or tag > 32767) and entry.start + entry.size <= len(exif)
    }
    pieces = [(0, dialect.header() + exif[2 * dialect.width :])]
    return Host(dialect, pieces, tags, 0), (("the EXIF thumbnail",) if thumbnail else ())


def graft(
    host: Host, image: memoryview, changes: Mapping[int, Value | None], removed: Collection[str]
) -> bytearray:
    """`host` with the pixels of the one-page TIFF `image`, and with some tags changed or removed.

    `removed` names the fields whose copies among the Photoshop resources must go too.
    """
    dialect = host.dialect
    page, _ = dialect.read(image, dialect.first(image))
    file, offsets = _with_strips(host, image, dialect.extents(image, page))
    first = dialect.read(file, dialect.first(file))[0] if host.link else {}
    if removed and (entry := (first | host.tags).get(_PHOTOSHOP)):
        resources = photoshop.without(value_of(file, entry).data, removed)
        changes = {**changes, _PHOTOSHOP: Value(BYTE, len(resources), resources) if resources else None}
    # A tag is changed where it stands. A new one goes on the first page, where readers look.
    own = {tag: item for tag, item in changes.items() if not host.link or tag in host.tags}
    tags = {
        **{tag: value_of(image, page[tag]) for tag in page.keys() & PIXEL_TAGS},
        **host.tags,
        extent_tags(page)[0]: dialect.pack(LONG8 if dialect.big else LONG, offsets),
        **own,
    }
    link = host.link or slice(dialect.width, 2 * dialect.width)
    offset = dialect.append(file, _present(tags), host.next_page)
    file[link] = offset.to_bytes(link.stop - link.start, "little" if dialect.order == "<" else "big")
    if rest := {tag: item for tag, item in changes.items() if host.link and not (item and tag in own)}:
        linked, following = dialect.read(file, dialect.first(file))
        dialect.append_first(file, _present({**linked, **rest}), following)
    outdated = [(tag, old[tag]) for old in (host.tags, first) for tag in changes.keys() & old.keys()]
    _erase(
        file,
        outdated,
        everywhere={tag for tag, item in changes.items() if removed and (not item or tag == _PHOTOSHOP)},
    )
    file += trailers.moved(host.trailer, len(file)) if host.trailer else b""
    return file


def _with_strips(host: Host, image: memoryview, strips: list[tuple[int, int]]) -> tuple[bytearray, list[int]]:
    """The host's bytes with the new strips in its gaps, or else behind it, and the strips' offsets."""
    file, gaps, offsets = bytearray(), [], []
    for offset, piece in host.pieces:
        gaps.append([len(file), offset])
        file += bytes(offset - len(file))
        file += piece
    gaps.reverse()
    for start, size in strips:
        while gaps and gaps[-1][0] + size > gaps[-1][1]:
            gaps.pop()
        if gaps:
            offsets.append(gaps[-1][0])
            file[offsets[-1] : offsets[-1] + size] = image[start : start + size]
            gaps[-1][0] += size
        else:
            offsets.append(append_aligned(file, image[start : start + size]))
    if not host.dialect.big and len(file) > 2**32 - 2**24:
        raise FileError("the result exceeds the 4 GB of a classic TIFF. Save the source as BigTIFF first.")
    return file, offsets


def _erase(file: bytearray, outdated: list[tuple[int, Entry]], everywhere: Collection[int]) -> None:
    """Zero the old values that nothing uses. The other images lose their copies of the tags `everywhere`.

    Metadata that was removed must not linger, and programs that scan for XMP must find only the new.
    """
    dialect = Dialect.of(file)
    outdated = [(tag, entry) for tag, entry in outdated if entry.size > dialect.width]
    if not outdated:
        return
    directories = list(dialect.walk(file))
    for tag, old in [one for one in outdated if one[0] in everywhere]:
        value = value_of(file, old).data
        for other in directories:
            copy = other.tags.get(tag)
            if copy and is_image(other) and copy.size == old.size and file.startswith(value, copy.start):
                outdated.append((tag, other.tags.pop(tag)))
                shorter = dialect.directory(other.tags, other.following)
                file[other.offset : other.offset + len(shorter)] = shorter
    used = _spans(file, directories)
    for begin, end in {(entry.start, min(entry.start + entry.size, len(file))) for _, entry in outdated}:
        if not any(start < end and begin < start + size for start, size in used):
            file[begin:end] = bytes(max(end - begin, 0))


def _spans(
    buffer: bytes | bytearray, directories: list[Directory], without_pixels_of: Directory | None = None
) -> list[tuple[int, int]]:
    """Start and size of all that the directories account for."""
    dialect = Dialect.of(buffer)
    spans = [(0, 2 * dialect.width)]
    for one in directories:
        spans.append((one.offset, dialect.size_of_directory(len(one.tags))))
        spans += [(entry.start, entry.size) for entry in one.tags.values() if entry.size > dialect.width]
        if is_image(one) and one is not without_pixels_of:
            spans += dialect.extents(buffer, one.tags)
    return spans


def _present(tags: Mapping[int, Entry | Value | None]) -> dict[int, Entry | Value]:
    return {tag: item for tag, item in tags.items() if item}
