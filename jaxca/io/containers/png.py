"""PNG: the image chunks are coded anew, and the other chunks are carried over."""

import contextlib
import logging
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from jaxca.io.containers.parts import Part, splice
from jaxca.io.photo import METADATA_NAMES, Encoded, Origin, Photo, layout_of, new_metadata

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 1_000_000, ("uint8", "uint16"), True, tuple(METADATA_NAMES)

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LEVEL = 4  # At zlib's usual 6, photographs take much longer and are hardly smaller.
_INCHES_PER_METER = 1 / 0.0254
_PALETTE = 3
_PIXEL_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND"}
# These describe the old coding of the pixels, or belong to frames that are reported as left out.
_STALE_CHUNKS = {b"hIST", b"iDOT", b"acTL", b"fcTL", b"fdAT"}
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
# ImageMagick and GIMP store metadata as hexadecimal text.
_HEX_KINDS = {b"exif": "exif", b"APP1": "exif", b"iptc": "iptc", b"xmp": "xmp"}
_HEX_STARTS = {"exif": (b"II", b"MM"), "iptc": (b"\x1c",), "xmp": (b"<",)}
_HEX_KEYWORD = b"Raw profile type "
_EXTRAS = {
    **dict.fromkeys(["tEXt", "zTXt", "iTXt"], "the PNG text"),
    **dict.fromkeys(["gAMA", "cHRM", "cICP"], "the PNG color tags"),
    **dict.fromkeys(["sRGB", "sBIT", "bKGD", "tIME", "IDAT", *METADATA_NAMES]),
}


# libpng reads an interlaced file well, but each time scolds imagecodecs for the way it asks.
logging.getLogger("imagecodecs").addFilter(lambda record: "Interlace handling" not in record.getMessage())


class Layout(NamedTuple):
    parts: list[Part]  # An empty "IDAT" marks the place of the image.
    header: bytes
    palette: bytes
    trailer: bytes


def declared_size(buffer: Any) -> tuple[int, int]:
    if buffer[12:16] != b"IHDR":
        raise ValueError("it does not start with a standard header")
    return struct.unpack_from(">II", buffer, 16)


def parse(data: bytes) -> Origin:
    parts, metadata, palette, names, end = [], dict[str, Any](), b"", set(), 0
    for name, start, end in _chunks(data):
        if name == b"PLTE":
            palette = data[start + 8 : end - 4]
        elif name == b"IDAT" and name not in names:
            parts.append(Part("IDAT", b""))
        elif name not in _PIXEL_CHUNKS | _STALE_CHUNKS:
            kind, value = _interpret(name, data[start + 8 : end - 4])
            if kind in METADATA_NAMES and metadata.setdefault(kind, value) is not value:
                kind = name.decode()  # A second copy is only carried.
            parts.append(Part(kind, data[start:end]))
        names.add(name)
    extras = [_EXTRAS.get(part.kind, f"the {part.kind} chunk") for part in parts]
    extras += ["the data after the image"] * bool(data[end:].strip(b"\0\r\n"))
    return Origin(
        "png",
        metadata,
        Layout(parts, data[16:29], palette, data[end:]),
        extras=tuple(dict.fromkeys(filter(None, extras))),
        omitted=("the further animation frames",) * (b"fdAT" in names),
        notices=("the palette became full color",) * (data[25] == _PALETTE),
        animated=b"fdAT" in names,
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    # Only the pixels' chunks, so that libpng has no complaints about the others.
    chunks = (memoryview(data)[start:end] for name, start, end in _chunks(data) if name in _PIXEL_CHUNKS)
    return imagecodecs.png_decode(b"".join([_SIGNATURE, *chunks])), origin


def encode(photo: Photo, quality: None) -> Encoded:
    coded = bytes(imagecodecs.png_encode(photo.pixels, level=_LEVEL))
    image = [memoryview(coded)[start:end] for name, start, end in _chunks(coded) if name == b"IDAT"]
    layout = layout_of(photo, "png") or Layout([Part("IDAT", b"")], coded[16:29], b"", b"")
    parts = layout.parts
    if layout.header[8:10] != coded[24:26]:
        parts = [_adapt(part, layout, coded[16:29]) for part in parts]
    new = {kind: _part(kind, value) if value else b"" for kind, value in new_metadata(photo, "png").items()}
    if new.get("icc"):
        new["sRGB"] = b""  # A file may not have both.
    pieces: list[bytes | memoryview] = [coded[:33]]
    for part in splice(parts, new):
        pieces += image if part.kind == "IDAT" else [part.data]
    return Encoded(b"".join([*pieces, _chunk(b"IEND", b""), layout.trailer]))


def _chunks(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Name, start and end of each chunk."""
    end, name = len(_SIGNATURE), b""
    while name != b"IEND":
        start = end
        size, name = struct.unpack_from(">I4s", data, start)
        end = start + 12 + size
        if end > len(data) or not name.isalpha():
            raise ValueError("it ends before its image does")
        yield name, start, end


def _chunk(name: bytes, payload: bytes) -> bytes:
    return len(payload).to_bytes(4) + name + payload + zlib.crc32(name + payload).to_bytes(4)


def _interpret(name: bytes, payload: bytes) -> tuple[str, Any]:
    """The `Photo` field that a chunk holds and its value, or else the chunk's own name."""
    keyword, _, rest = payload.partition(b"\0")
    with contextlib.suppress(ValueError, IndexError, struct.error, zlib.error):
        if name == b"iCCP":
            return "icc", _inflate(rest[1:])
        if name == b"eXIf":
            return "exif", payload.removeprefix(b"Exif\0\0")
        if name == b"pHYs" and payload[8] == 1:
            x, y = (round(count / _INCHES_PER_METER, 1) for count in struct.unpack_from(">II", payload))
            return "resolution", (x, y)
        if name in _TEXT_CHUNKS and keyword == _XMP_KEYWORD:
            return "xmp", _text(name, rest)
        if name in _TEXT_CHUNKS and (kind := _HEX_KINDS.get(keyword.partition(_HEX_KEYWORD)[2])):
            value = bytes.fromhex(_text(name, rest).split(maxsplit=2)[2].decode()).removeprefix(b"Exif\0\0")
            if value.startswith(_HEX_STARTS[kind]):
                return kind, value
    return ("resolution" if name == b"pHYs" else name.decode()), None


def _text(name: bytes, content: bytes) -> bytes:
    if name == b"iTXt":
        text = content[2:].split(b"\0", 2)[2]
        return _inflate(text) if content[0] else text
    return _inflate(content[1:]) if name == b"zTXt" else content


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, 1 << 27)
    if not inflater.eof:
        raise ValueError("incomplete, or too large to be metadata")
    return inflated


def _part(kind: str, value: Any) -> bytes:
    if kind == "icc":
        return _chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(value))
    if kind == "exif":
        return _chunk(b"eXIf", value)
    if kind == "xmp":
        return _chunk(b"iTXt", _XMP_KEYWORD + bytes(5) + value)
    if kind == "iptc":
        text = f"\niptc\n{len(value):8}\n{value.hex()}\n"
        return _chunk(b"zTXt", _HEX_KEYWORD + b"iptc\0\0" + zlib.compress(text.encode()))
    return _chunk(b"pHYs", struct.pack(">IIB", *(round(dpi * _INCHES_PER_METER) for dpi in value), 1))


def _adapt(part: Part, layout: Layout, header: bytes) -> Part:
    """Restate the two chunks whose meaning depends on the bit depth and color type, which have changed."""
    payload, (old_depth, old_type), (depth, color_type) = part.data[8:-4], layout.header[8:10], header[8:10]
    if part.kind == "bKGD":
        if old_type == _PALETTE:
            old_depth, color = 8, list(layout.palette[3 * int.from_bytes(payload) :][:3])
        else:
            color = [int.from_bytes(payload[start : start + 2]) for start in range(0, len(payload), 2)]
        color = (color * 3)[:3] if color_type & 2 else color[:1]
        levels = (min(level * (2**depth - 1) // (2**old_depth - 1), 65535) for level in color)
        return Part(part.kind, _chunk(b"bKGD", b"".join(level.to_bytes(2) for level in levels)))
    if part.kind == "sBIT":
        bits = (payload * 3)[:3] if color_type & 2 else payload[:1]
        bits = bytes(min(count, depth) for count in bits) + bytes([depth] * (color_type >= 4))
        return Part(part.kind, _chunk(b"sBIT", bits))
    return part
