"""What follows a JPEG's first image: gain maps, further frames, previews, a motion photo's video.

The trailer is copied whole. It moves, so the offsets that lead to it from the front must follow. Those
that count from the end of the file, as Google's and Samsung's do, stay right by themselves.
"""

import contextlib
import struct
from collections.abc import Iterator, Mapping

from jaxca.io.containers.parts import Part
from jaxca.io.directories import Dialect
from jaxca.io.exif import DAMAGE

# From the start of a segment to the TIFF header inside it, from which its offsets count.
_INDEX_HEADER, _EXIF_HEADER = 8, 10
_FRAME_TABLE = 0xB002
_GAIN_MAP_SIGNS = (b"hdr-gain-map", b"hdrgainmap", b"HDRGainMap", b"urn:iso:std:iso:ts:21496")


def describe(parts: list[Part], positions: Mapping[str, int], end: int, trailer: bytes) -> tuple[str, ...]:
    """Name what the trailer holds, having checked that it is all there."""
    names, covered = [], 0
    for _, _, size, offset in _frames(dict(reversed(parts)).get("frames", b"")):
        start = positions["frames"] + _INDEX_HEADER + offset - end
        # Editors often drop the frames and leave the index behind.
        if offset and start >= 0 and trailer.startswith(b"\xff\xd8", start):
            if start + size > len(trailer) and not trailer.rstrip(b"\0").endswith(b"\xff\xd9"):
                raise ValueError("it ends before its last frame does")
            is_gain_map = any(sign in trailer[start : start + min(size, 1 << 16)] for sign in _GAIN_MAP_SIGNS)
            names.append("the gain map" if is_gain_map else "the further MPO frames")
            covered = max(covered, start + size)
    if rest := trailer[covered:].strip(b"\0\xff\r\n"):
        names.append("the embedded video" if b"ftyp" in rest[:1024] else "the data after the image")
    return tuple(dict.fromkeys(names))


def repoint(
    parts: list[Part], scan_bytes: int, old_positions: Mapping[str, int], old_end: int, trailer: bytes
) -> list[Part]:
    """`parts` with their offsets right for a file of these parts, `scan_bytes` of image, and the trailer."""
    end = 2 + sum(len(part.data) for part in parts) + scan_bytes
    repointed, position = [], 2
    for kind, data in parts:
        if kind in old_positions:
            old_distance = old_end - old_positions[kind]
            shift = end - position - old_distance
            if kind == "frames":
                data = _repoint_frames(data, end, shift)
            elif kind == "exif":
                data = _repoint_preview(data, old_distance - _EXIF_HEADER, shift, trailer)
        repointed.append(Part(kind, data))
        position += len(data)
    return repointed


def _frames(segment: bytes) -> Iterator[tuple[Dialect, int, int, int]]:
    """For each frame of an index (CIPA DC-007): where its size is written, its size and its offset."""
    with contextlib.suppress(KeyError, *DAMAGE):
        index = segment[_INDEX_HEADER:]
        dialect = Dialect.of(index)
        table = dialect.read(index, dialect.first(index))[0][_FRAME_TABLE]
        for position in range(table.start + 4, table.start + table.size, 16):
            size, offset = struct.unpack_from(dialect.order + "II", index, position)
            yield dialect, _INDEX_HEADER + position, size, offset


def _repoint_frames(segment: bytes, first_size: int, shift: int) -> bytes:
    patched = bytearray(segment)
    for dialect, position, size, offset in _frames(segment):
        entry = (size, (offset + shift) % 2**32) if offset else (first_size, 0)
        struct.pack_into(dialect.order + "II", patched, position, *entry)
    return bytes(patched)


def _repoint_preview(segment: bytes, trailer_offset: int, shift: int, trailer: bytes) -> bytes:
    """Many cameras put a preview in the trailer and its offset in the maker note, each under its own tag.

    So look for the offset itself, as the value of a directory entry.
    """
    order = "<" if segment[_EXIF_HEADER : _EXIF_HEADER + 2] == b"II" else ">"
    for start in {0, max(trailer.find(b"\xff\xd8\xff", 0, 1 << 16), 0)}:
        old = struct.pack(order + "I", trailer_offset + start)
        position = segment.find(old)
        is_entry = position >= 8 and struct.unpack_from(order + "H", segment, position - 6)[0] in (4, 7)
        if is_entry and segment.count(old) == 1:
            return segment.replace(old, struct.pack(order + "I", trailer_offset + start + shift))
    return segment
