"""Whether a raw file is all there. Several of LibRaw's decoders take the end of a cut file for data."""

import contextlib
import struct
from collections.abc import Iterator

from jaxca.io import budget
from jaxca.io.directories import DAMAGE, SUB_IMAGES, Dialect
from jaxca.io.raw.exif import is_dng

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"IIRO", b"IIRS", b"MMOR")  # The last are Olympus's.
_RAF_TABLE = 84  # Offset and size of the preview, of the sensor's description, and of its data.


def is_whole(data: bytes) -> bool:
    try:
        return all(start + size <= len(data) for start, size in _extents(data))
    except DAMAGE:
        return False


def _extents(data: bytes) -> Iterator[tuple[int, int]]:
    """Panasonic's files are not among these, because their stated sizes are not their data's."""
    if data.startswith(_TIFF_STARTS):
        dialect = Dialect.of(data)
        # Only a DNG has to follow TIFF. Cameras leave other things where a next page's offset belongs.
        with contextlib.suppress(*(() if is_dng(data) else DAMAGE)):
            for directory in dialect.walk(data):
                if directory.via in (0, SUB_IMAGES):
                    yield from (one for one in dialect.extents(data, directory.tags) if one[0] != 0xFFFFFFFF)
    elif data.startswith(b"FUJIFILM"):
        yield from struct.iter_unpack(">II", data[_RAF_TABLE : _RAF_TABLE + 24])
    elif data[4:8] == b"ftyp":
        position, name = 0, b""
        while name != b"mdat":
            budget.spend(budget.SEGMENTS)
            size, name = struct.unpack_from(">I4s", data, position)
            size = struct.unpack_from(">Q", data, position + 8)[0] if size == 1 else size
            yield position, size
            position += max(size, 8)
