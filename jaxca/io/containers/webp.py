"""WebP: a lossless file stays lossless, and the metadata chunks are carried over."""

import math
import struct
from collections.abc import Iterator
from typing import Any

import imagecodecs
import numpy as np

from jaxca.io import budget, color_tags
from jaxca.io.blocks import trailers
from jaxca.io.blocks.trailers import Piece
from jaxca.io.containers.parts import pixel_format
from jaxca.io.conversion import as_color
from jaxca.io.photo import Encoded, Origin, Photo, has_alpha, layout_of, origin_of

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 16383, ("uint8",), True, ("icc", "exif", "xmp")

_DEFAULT_QUALITY = 95
_ALPHA_BIT = 0x10  # In the first byte of a VP8X chunk, and in the fifth of a VP8L chunk.
_FIELDS = {b"ICCP": "icc", b"EXIF": "exif", b"XMP ": "xmp"}
_IMAGE_CHUNKS = {b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF"}


def declared_size(buffer: Any) -> tuple[int, int]:
    if buffer[12:16] == b"VP8X":
        return int.from_bytes(buffer[24:27], "little") + 1, int.from_bytes(buffer[27:30], "little") + 1
    if buffer[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", buffer, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", buffer, 26)
    return width & 0x3FFF, height & 0x3FFF


def parse(data: bytes) -> Origin:
    chunks = list(_chunks(data, 12, end := 8 + int.from_bytes(data[4:8], "little")))
    names, metadata, others = [name for name, _ in chunks], dict[str, Any](), []
    for name, payload in chunks:
        if name in _FIELDS and _FIELDS[name] not in metadata and payload:
            metadata[_FIELDS[name]] = bytes(payload).removeprefix(b"Exif\0\0")
        elif name not in _IMAGE_CHUNKS and (payload or name not in _FIELDS):  # A second copy is only carried.
            others.append(_chunk(name, payload))
    trailer = data[end:]
    animated = names.count(b"ANMF") > 1
    return Origin(
        "webp",
        metadata,
        layout=(b"".join(others), trailer),
        extras=(("vendor chunks",) if others or trailer.strip(b"\0") else ()),
        omitted=(("the further animation frames",) if animated else ()),
        animated=animated,
        lossless=b"VP8 " not in names,
        color=color_tags.declared(metadata),
        trailer_start=end,
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    budget.spend(budget.DECODED, 4 * math.prod(declared_size(data)))
    return imagecodecs.webp_decode(data, index=0), origin


def encode(photo: Photo, quality: int | None) -> Encoded:
    import imageio.v3 as imageio

    lossless = quality is None and origin_of(photo).lossless
    coded: bytes | bytearray = imageio.imwrite(
        "<bytes>",
        as_color(photo.pixels),
        extension=".webp",
        plugin="pillow",
        is_batch=False,
        lossless=lossless,
        quality=25 if lossless else quality or _DEFAULT_QUALITY,  # If lossless, it is only the effort.
        exact=True,  # Keeps the colors under transparent pixels.
        icc_profile=photo.icc,
        exif=photo.exif or b"",
        xmp=photo.xmp or b"",
    )
    if lossless and has_alpha(photo.pixels):  # libwebp drops a channel that is all opaque.
        coded = bytearray(coded)
        for name, payload in _chunks(coded, 12, len(coded)):
            if name in (b"VP8X", b"VP8L"):
                payload[4 if name == b"VP8L" else 0] |= _ALPHA_BIT
    others, trailer = layout_of(photo, "webp") or (b"", b"")
    chunks = _chunks(others, 0, len(others))
    others = b"".join(
        _chunk(name, one) for name, one in chunks if name not in _FIELDS or getattr(photo, _FIELDS[name])
    )
    piece, end = Piece(origin_of(photo).trailer_start, trailer), len(coded) + len(others)
    pieces = [b"RIFF", (end - 8).to_bytes(4, "little"), coded[8:], others, trailers.moved(piece, end)]
    return Encoded(b"".join(pieces), trailers.left_behind(piece, end))


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    others, trailer = origin.layout
    chunks = _chunks(data, 12, origin.trailer_start)
    holds_alpha = any(name == b"ALPH" or (name == b"VP8L" and one[4] & _ALPHA_BIT) for name, one in chunks)
    return {
        **pixel_format(declared_size(data), 8, holds_alpha),
        "vendor chunks": others,
        "the data after the image": trailers.moved(Piece(origin.trailer_start, trailer)),
    }


def _chunks(data: bytes | bytearray, position: int, end: int) -> Iterator[tuple[bytes, memoryview]]:
    if end > len(data) + 1:  # Some writers count a last padding byte that they do not write.
        raise ValueError("it ends before its image does")
    while position + 8 <= end:
        budget.spend(budget.SEGMENTS)
        name, size = struct.unpack_from("<4sI", data, position)
        if position + 8 + size > min(end, len(data)):
            raise ValueError("it ends before its last chunk does")
        yield name, memoryview(data)[position + 8 : position + 8 + size]
        position += 8 + size + size % 2


def _chunk(name: bytes, payload: memoryview) -> bytes:
    return name + len(payload).to_bytes(4, "little") + payload + bytes(len(payload) % 2)
