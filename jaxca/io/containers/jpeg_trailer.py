"""What follows a JPEG's first image: gain maps, further frames, previews, a motion photo's video.

The trailer is copied whole. It moves, so the offsets that lead to it from the front must follow.
"""

import contextlib
import struct
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from jaxca.io import budget
from jaxca.io.blocks import maker_notes, trailers
from jaxca.io.blocks.trailers import Move, Piece
from jaxca.io.containers import jpeg_metadata
from jaxca.io.containers.parts import Part
from jaxca.io.directories import DAMAGE, IFD, LONG, UNDEFINED, Dialect
from jaxca.io.exif import maker_note_of

# From the start of a segment to the TIFF header inside it, from which its offsets count.
INDEX_HEADER, EXIF_HEADER = 8, 10
_FRAME_TABLE = 0xB002
_GAIN_MAP_SIGNS = (b"hdr-gain-map", b"hdrgainmap", b"HDRGainMap", b"urn:iso:std:iso:ts:21496")
_MOST_PREVIEWS, _MOST_MATCHES, _SEARCHED = 8, 8, 1 << 18
_LEAST_TELLING = 4096  # Smaller numbers turn up by chance.


class _Pointer(NamedTuple):
    position: int  # In the EXIF block.
    order: str
    base: int | None  # The place in that block from which it counts. None is the start of the file.
    target: int  # In the file.


def describe(parts: list[Part], positions: Mapping[str, int], trailer: Piece) -> tuple[str, ...]:
    """Name what the trailer holds, having checked that it is all there."""
    names, covered, data = [], 0, trailer.data
    ends_with_image = data.rstrip(b"\0").endswith(b"\xff\xd9")
    for start, size in _frame_extents(parts, positions, trailer):
        if start + size > len(data) and not ends_with_image:
            raise ValueError("it ends before its last frame does")
        head = data[start : start + min(size, 1 << 16)]
        budget.spend(budget.METADATA, len(head))
        names.append(
            "the gain map"
            if any(sign in head for sign in _GAIN_MAP_SIGNS)
            else "the other pictures in the file"
        )
        covered = max(covered, start + size)
    if rest := data[covered:].strip(b"\0\xff\r\n"):
        names.append("the embedded video" if b"ftyp" in rest[:1024] else "the data after the image")
    return tuple(dict.fromkeys(names))


def without(
    parts: list[Part], positions: Mapping[str, int], trailer: Piece, fields: Collection[str]
) -> bytes:
    """The trailer, with removed metadata blanked in the further frames, which repeat the first's."""
    if not fields:
        return trailer.data
    blanked, own = bytearray(trailer.data), {part.data for part in parts}
    for start, size in _frame_extents(parts, positions, trailer):
        frame = trailer.data[start : start + size]
        with contextlib.suppress(ValueError):
            for part, at in jpeg_metadata.located(frame, jpeg_metadata.segments_of(frame)):
                # A gain map's own XMP and profile say how to apply it.
                is_copy = part.kind not in ("xmp", "icc") or part.data in own
                if jpeg_metadata.field_of(part) in fields and is_copy:
                    blanked[start + at + 4 : start + at + len(part.data)] = bytes(len(part.data) - 4)
    return bytes(blanked)


def _frame_extents(
    parts: list[Part], positions: Mapping[str, int], trailer: Piece
) -> Iterator[tuple[int, int]]:
    """Start in the trailer, and size, of each further frame."""
    for _, _, size, offset in _frames(dict(reversed(parts)).get("frames", b"")):
        start = positions["frames"] + INDEX_HEADER + offset - trailer.start
        # Editors often drop the frames and leave the index behind.
        if offset and start >= 0 and trailer.data.startswith(b"\xff\xd8", start):
            yield start, size


def repoint_frames(segment: bytes, first_size: int, shift: int) -> bytes:
    """The index for a first frame of that size, and a trailer that is `shift` further from the index."""
    patched = bytearray(segment)
    for dialect, position, size, offset in _frames(segment):
        entry = (size, (offset + shift) % 2**32) if offset else (first_size, 0)
        struct.pack_into(dialect.order + "II", patched, position, *entry)
    return bytes(patched)


def repoint_exif(exif: bytes, old_start: int, new_start: int, move: Move) -> tuple[bytes, tuple[str, ...]]:
    """An EXIF block whose offsets follow the pieces of `move`, and a warning if one may not have.

    Many cameras put a preview, or the maker note's own values, in the trailer, which is the last piece.
    """
    patched, is_doubtful = bytearray(exif), False
    for (position, order, base, target), is_certain in _pointers(exif, old_start, move).items():
        offset = move.of(target) - (0 if base is None else new_start + base)
        if is_certain:
            struct.pack_into(order + "I", patched, position, offset % 2**32)
        else:
            is_doubtful |= offset != struct.unpack_from(order + "I", exif, position)[0]
    return bytes(patched), ((trailers.UNKNOWN_OFFSETS,) if is_doubtful else ())


def _frames(segment: bytes) -> Iterator[tuple[Dialect, int, int, int]]:
    """For each frame of an index (CIPA DC-007): where its size is written, its size and its offset."""
    with contextlib.suppress(KeyError, *DAMAGE):
        index = segment[INDEX_HEADER:]
        dialect = Dialect.of(index)
        table = dialect.read(index, dialect.first(index))[0][_FRAME_TABLE]
        for position in range(table.start + 4, table.start + table.size, 16):
            size, offset = struct.unpack_from(dialect.order + "II", index, position)
            yield dialect, INDEX_HEADER + position, size, offset


def _pointers(exif: bytes, start: int, move: Move) -> dict[_Pointer, bool]:
    """Each maker has its own tag and base for a preview's offset, so look for the number itself."""
    trailer, found = move.pieces[-1], dict[_Pointer, bool]()
    targets = list(islice(_targets(move), _MOST_PREVIEWS))
    if not targets or exif[:2] not in (b"II", b"MM"):
        return found
    bases: list[int | None] = [0, None]
    if entry := maker_note_of(exif):
        note = maker_notes.locate(exif, Dialect.of(exif).order, entry.start, entry.size)
        bases += [entry.start, note.base if note else 0]
        if note:
            found = dict.fromkeys(_values_in_trailer(exif, start, note, trailer), True)
    taken = {pointer.position for pointer in found}
    for piece, at, is_preview in targets:
        for base, order in ((base, order) for base in dict.fromkeys(bases) for order in "<>"):
            offset = piece.start + at - (0 if base is None else start + base)
            for position in _find(exif, struct.pack(order + "I", offset)) if 8 < offset < 2**32 else ():
                is_certain = _is_entry(exif, position, order) or (
                    is_preview and _is_beside_size(exif, position, order, piece.data, at)
                )
                is_suspect = is_preview and piece is trailer and offset >= _LEAST_TELLING
                if position not in taken and (is_certain or is_suspect):
                    found[_Pointer(position, order, base, piece.start + at)] = is_certain
                    taken.add(position)
    return found


def _targets(move: Move) -> Iterator[tuple[Piece, int, bool]]:
    """The places that an offset may lead to, and whether a JPEG starts there."""
    trailer = move.pieces[-1]
    if trailer.data.strip(b"\0\xff") and not maker_notes.JPEG_START.match(trailer.data, 1):
        yield trailer, 0, False
    for piece in reversed(move.pieces):
        yield from ((piece, one.start() - 1, True) for one in maker_notes.JPEG_START.finditer(piece.data, 1))


def _values_in_trailer(exif: bytes, start: int, note: maker_notes.Note, trailer: Piece) -> Iterator[_Pointer]:
    """Some of Leica's notes count from the start of the file, and keep all their values in the trailer."""
    values = [one for one in maker_notes.pointers(exif, note) if one.target >= len(exif) and one.size]

    def counting_from(base: int | None) -> list[_Pointer]:
        shift = -note.base if base is None else start
        end = trailer.start + len(trailer.data)
        inside = (one for one in values if trailer.start <= one.target + shift <= end - one.size)
        return [_Pointer(one.position, note.order, base, one.target + shift) for one in inside]

    yield from max(counting_from(note.base), counting_from(None), key=len)


def _find(exif: bytes, number: bytes) -> Iterator[int]:
    position = 7
    for _ in range(_MOST_MATCHES):
        if (position := exif.find(number, position + 1, _SEARCHED)) < 0:
            return
        yield position


def _is_entry(exif: bytes, position: int, order: str) -> bool:
    type, length = struct.unpack_from(order + "HI", exif, position - 6)
    return length == 1 if type in (LONG, IFD) else type == UNDEFINED and length > 4


def _is_beside_size(exif: bytes, position: int, order: str, data: bytes, start: int) -> bool:
    """Canon and Samsung keep the offset in a list of numbers, with the preview's size."""
    neighbors = (
        at for at in range(position - 24, position + 25, 4) if 0 <= at <= len(exif) - 4 and at != position
    )
    ends = (start + struct.unpack_from(order + "I", exif, at)[0] for at in neighbors)
    return any(end > start and (end == len(data) or data.startswith(b"\xff\xd9", end - 2)) for end in ends)
