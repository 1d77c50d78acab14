"""Data that is carried behind the image, and the offsets in it that count from the start of the file.

Offsets that count from the end, as most trailers' do, stay right by themselves.
"""

import bisect
import contextlib
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from jaxca.io import budget

UNKNOWN_OFFSETS = "the offsets that lead to the data after the image"
# How the trailers of AFCP, FotoStation, Photo Mechanic, Canon, MIE, Samsung and Nikon end.
_FOOTER = re.compile(
    rb"(AXS[!*].{8}|\xa1\xb2\xc3\xd4|cbipcbbl|CANON OPTIONAL DATA\0.{44}"
    rb"|zmie.{10,14}|SEFT|QDIOBS|/NIKON APP)\Z",
    re.DOTALL,
)
_FOOTER_SIZE = 64
_LEAST_TELLING = 1024  # Smaller numbers turn up by chance.


class Piece(NamedTuple):
    start: int
    data: bytes


class Move:
    """Carried pieces, in the order of the old file, and where each starts in the new one."""

    def __init__(self, pieces: Sequence[Piece], starts: Sequence[int] | None = None) -> None:
        """Without `starts` they move to places that depend only on their sizes, which suits a comparison."""
        self.pieces = pieces
        self._starts = starts or list(accumulate((len(one.data) for one in pieces), initial=1 << 31))

    def of(self, offset: int) -> int:
        """An offset that leads to no piece stays."""
        index = bisect.bisect_right(self.pieces, offset, key=lambda piece: piece.start) - 1
        if index < 0 or offset > self.pieces[index].start + len(self.pieces[index].data):
            return offset
        return offset - self.pieces[index].start + self._starts[index]

    def repointed(self, piece: Piece) -> bytes:
        """The piece with its own offsets made right."""
        if not (offsets := set(_offsets(piece))):
            return piece.data
        data = bytearray(piece.data)
        for position, order in offsets:
            (offset,) = struct.unpack_from(order + "I", piece.data, position)
            struct.pack_into(order + "I", data, position, self.of(offset) % 2**32)
        return bytes(data)


def moved(trailer: Piece, start: int | None = None) -> bytes:
    """A file's only trailer as it must be at `start`."""
    return Move([trailer], None if start is None else [start]).repointed(trailer)


def left_behind(trailer: Piece, start: int) -> tuple[str, ...]:
    """Warn of a trailer of unknown kind that ends with its own position, as one must to be found."""
    if start == trailer.start or trailer.start < _LEAST_TELLING:
        return ()

    def names_old_start(data: bytes) -> bool:
        return any(struct.pack(order + "I", trailer.start) in data[-_FOOTER_SIZE:] for order in "<>")

    return (
        (UNKNOWN_OFFSETS,) if names_old_start(trailer.data) and names_old_start(moved(trailer, start)) else ()
    )


def has_footer(data: bytes) -> bool:
    """Whether the file ends in a trailer that its readers look for at the very end."""
    return bool(_FOOTER.search(data[-_FOOTER_SIZE:]))


def _offsets(piece: Piece) -> Iterator[tuple[int, str]]:
    """Position and byte order of each."""
    data = piece.data
    for at in _ends(data, b"MotionPhoto_Datampv2"):  # Samsung's: the video's offset, then its size.
        if at + 8 <= len(data):
            yield at, ">"
    for at in _ends(data, b"\x14\0\0\0QDIO"):  # Samsung's photo with sound: the sound's start and end.
        if at >= 28 and data.startswith(b"QDIO", at - 28):
            yield from ((at - 16, "<"), (at - 12, "<"))
    for at in _ends(data, b"AXS"):
        if order := {b"!": ">", b"*": "<"}.get(data[at : at + 1]):
            with contextlib.suppress(struct.error):
                yield from _afcp_offsets(piece, at - 3, order)


def _ends(data: bytes, sign: bytes) -> Iterator[int]:
    end = 0
    while (start := data.find(sign, end)) >= 0:
        budget.spend(budget.SEGMENTS)
        yield (end := start + len(sign))


def _afcp_offsets(piece: Piece, footer: int, order: str) -> Iterator[tuple[int, str]]:
    """The footer gives the header's offset, and behind the header each record has a name, size and offset."""
    header = struct.unpack_from(order + "I", piece.data, footer + 4)[0] - piece.start
    if 0 <= header < footer and piece.data.startswith(piece.data[footer : footer + 4], header):
        (count,) = struct.unpack_from(order + "H", piece.data, header + 6)
        records = range(header + 20, min(header + 12 + 12 * count, footer), 12)
        budget.spend(budget.SEGMENTS, len(records))
        yield from ((at, order) for at in (footer + 4, *records))
