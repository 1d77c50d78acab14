"""PNG: the image chunks are coded anew, and the other chunks are carried over."""

import contextlib
import logging
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from jaxca.io import budget, color_tags
from jaxca.io.blocks import photoshop, trailers
from jaxca.io.blocks.trailers import Piece
from jaxca.io.containers.parts import Part, by_name, pixel_format, splice
from jaxca.io.photo import (
    METADATA_NAMES,
    Encoded,
    Origin,
    Photo,
    color_codes,
    layout_of,
    new_metadata,
    origin_of,
)

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 1_000_000, ("uint8", "uint16"), True, tuple(METADATA_NAMES)

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LEVEL = 4  # At zlib's usual 6, photographs take much longer and are hardly smaller.
_INCHES_PER_METER = 1 / 0.0254
_PALETTE = 3
_PIXEL_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND"}
_FRAME_CHUNKS = {b"acTL", b"fcTL", b"fdAT"}
_CHANNELS = {0: 1, 2: 3, _PALETTE: 3, 4: 2, 6: 4}
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_XMP_KEYWORD = b"XML:com.adobe.xmp"
# ImageMagick and GIMP store metadata as hexadecimal text.
_HEX_KINDS = {b"exif": "exif", b"APP1": "exif", b"iptc": "iptc", b"xmp": "xmp"}
_HEX_KINDS |= {b"8bim": "iptc", b"icc": "icc", b"icm": "icc"}
_HEX_STARTS = {"exif": (b"II", b"MM"), "iptc": (b"\x1c",), "xmp": (b"<",), "icc": (b"\0",)}
_HEX_KEYWORD = b"Raw profile type "
_EXTRAS = {
    **dict.fromkeys(["tEXt", "zTXt", "iTXt"], "the PNG text"),
    **dict.fromkeys(["gAMA", "cHRM", "cICP", "sRGB", "sBIT", "bKGD", "tIME", "IDAT", "acTL", "fcTL"]),
    **dict.fromkeys(METADATA_NAMES),
}


# libpng reads an interlaced file well, but each time warns about the way that imagecodecs calls it.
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
    chunks = list(_chunks(data))
    names, end = {name for name, _, _ in chunks}, chunks[-1][2]
    parts, metadata, palette, recoded = [], dict[str, Any](), b"", _recoded(data, names)
    for name, start, stop in chunks:
        if name not in recoded:
            kind, value = _interpret(name, data[start + 8 : stop - 4])
            if kind in metadata:
                kind = name.decode()  # A second copy is only carried.
            elif kind in METADATA_NAMES:
                metadata[kind] = value
            parts.append(Part("IDAT", b"") if name == b"IDAT" else Part(kind, data[start:stop]))
            if name == b"IDAT":
                recoded.add(name)  # The first has marked the place.
        elif name == b"PLTE":
            palette = data[start + 8 : stop - 4]
    extras = [_EXTRAS.get(part.kind, f"the {part.kind} chunk") for part in parts]
    extras += (
        ["the Photoshop resources"]
        if any(one[8:].startswith(_HEX_KEYWORD + b"8bim") for _, one in parts)
        else []
    )
    extras += ["the data after the image"] if data[end:].strip(b"\0\r\n") else []
    return Origin(
        "png",
        metadata,
        Layout(parts, data[16:29], palette, data[end:]),
        extras=tuple(dict.fromkeys(filter(None, extras))),
        omitted=(("the further animation frames",) if b"fdAT" in names else ()),
        notices=(("the palette became full color",) if data[25] == _PALETTE else ()),
        animated=b"fdAT" in names,
        color=_color({kind: one[8:-4] for kind, one in reversed(parts)}, metadata),
        trailer_start=end,
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    # Only the pixels' chunks, so that libpng does not warn about the others.
    chunks = [(name, memoryview(data)[a:b]) for name, a, b in _chunks(data) if name in _PIXEL_CHUNKS]
    channels = _CHANNELS[data[25]] + any(name == b"tRNS" for name, _ in chunks)
    budget.spend(budget.DECODED, math.prod(declared_size(data)) * channels * max(data[24] // 8, 1))
    return imagecodecs.png_decode(b"".join([_SIGNATURE, *(chunk for _, chunk in chunks)])), origin


def encode(photo: Photo, quality: None) -> Encoded:
    coded = bytes(imagecodecs.png_encode(photo.pixels, level=_LEVEL))
    image = [memoryview(coded)[start:end] for name, start, end in _chunks(coded) if name == b"IDAT"]
    source = layout_of(photo, "png")
    layout = source or Layout([Part("IDAT", b"")], coded[16:29], b"", b"")
    metadata = new_metadata(photo, "png")
    parts = [part for part in layout.parts if metadata.get(_field_of(part), True)]  # Copies are removed too.
    if layout.header[:10] != coded[16:26]:  # A lone frame's size could be wrong then.
        parts = [_adapt(part, layout, coded[16:29]) for part in parts if part.kind not in ("acTL", "fcTL")]
    new = {kind: _part(kind, value) for kind, value in metadata.items() if value}
    if "icc" in new:  # It would be overruled.
        new |= {"sRGB": b"", "cICP": b""}
    if not source and (codes := color_codes(photo)):
        new["cICP"] = _chunk(b"cICP", bytes([*codes, 0, 1]))
    pieces: list[bytes | memoryview] = [coded[:33]]
    for part in splice(parts, new, at=0):
        pieces += image if part.kind == "IDAT" else [part.data]
    pieces.append(_chunk(b"IEND", b""))
    trailer, end = (
        Piece(origin_of(photo).trailer_start, layout.trailer),
        sum(map(len, pieces)),
    )
    return Encoded(b"".join([*pieces, trailers.moved(trailer, end)]), trailers.left_behind(trailer, end))


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    layout: Layout = origin.layout
    has_alpha = data[25] >= 4 or any(name == b"tRNS" for name, _, _ in _chunks(data))
    depth = max(data[24], 8)
    header = data[16:24] + bytes([depth, 2])
    parts = (_adapt(part, layout, header) for part in layout.parts if part.kind not in ("IDAT", "xmp"))
    return {
        **pixel_format(declared_size(data), (depth, data[25] & 2), has_alpha),
        **by_name((f"the {one[4:8].decode()} chunk", one) for _, one in parts),
        "the data after the image": trailers.moved(Piece(origin.trailer_start, layout.trailer)),
    }


def _chunks(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Name, start and end of each chunk."""
    end, name = len(_SIGNATURE), b""
    while name != b"IEND":
        start = end
        size, name = struct.unpack_from(">I4s", data, start)
        budget.spend(budget.EXTENTS if name in (b"IDAT", b"fdAT") else budget.SEGMENTS)
        end = start + 12 + size
        if end > len(data) or not name.isalpha():
            raise ValueError("it ends before its image does")
        yield name, start, end


def _recoded(data: bytes, names: set[bytes]) -> set[bytes]:
    """The chunks that describe the old coding of the pixels, or frames that are reported as left out."""
    palette = set() if data[25] in (2, 6) else {b"PLTE", b"hIST"}  # In full color it is only a suggestion.
    return {b"IHDR", b"tRNS", b"IEND", b"iDOT"} | palette | (_FRAME_CHUNKS if b"fdAT" in names else set())


def _color(payloads: dict[str, bytes], metadata: dict[str, Any]) -> color_tags.ColorTags | None:
    codes = payloads["cICP"] if len(payloads.get("cICP", b"")) == 4 else b"\2\2\0\1"
    if not codes[3]:  # No profile can say that the values have video's narrow range.
        return color_tags.ColorTags("", None, None)
    inverse_gamma = int.from_bytes(payloads.get("gAMA", b"")[:4]) / 100_000
    primaries = (
        np.frombuffer(payloads["cHRM"], ">u4") / 100_000
        if len(payloads.get("cHRM", b"")) == 32
        else np.zeros(0)
    )
    numbers = color_tags.of_numbers(primaries.tolist(), [1 / inverse_gamma] if inverse_gamma else [])
    return color_tags.declared(metadata, codes=codes[:2], is_srgb="sRGB" in payloads, numbers=numbers)


def _field_of(part: Part) -> str:
    """The `Photo` field that a chunk holds in any way. ImageMagick also spells EXIF out as text."""
    name, keyword = part.data[4:8], part.data[8:88].partition(b"\0")[0]
    if name not in _TEXT_CHUNKS:
        return {b"iCCP": "icc", b"eXIf": "exif", b"pHYs": "resolution"}.get(name, "")
    if keyword == _XMP_KEYWORD or keyword.startswith((b"xmp:", b"exif:")):
        return "exif" if keyword.startswith(b"exif:") else "xmp"
    return _HEX_KINDS.get(keyword.partition(_HEX_KEYWORD)[2], "")


def _chunk(name: bytes, payload: bytes) -> bytes:
    return len(payload).to_bytes(4) + name + payload + zlib.crc32(name + payload).to_bytes(4)


def _interpret(name: bytes, payload: bytes) -> tuple[str, Any]:
    """The `Photo` field that a chunk holds and its value, or else the chunk's own name."""
    keyword, _, rest = payload.partition(b"\0")
    with contextlib.suppress(ValueError, IndexError, struct.error, zlib.error):
        if name == b"iCCP":
            return "icc", budget.inflate(rest[1:])
        if name == b"eXIf":
            return "exif", payload.removeprefix(b"Exif\0\0")
        if name == b"pHYs" and payload[8] == 1:
            x, y = (round(count / _INCHES_PER_METER, 1) for count in struct.unpack_from(">II", payload))
            return "resolution", (x, y)
        if name in _TEXT_CHUNKS and keyword == _XMP_KEYWORD:
            return "xmp", _text(name, rest)
        if name in _TEXT_CHUNKS and (kind := _HEX_KINDS.get(keyword.partition(_HEX_KEYWORD)[2])):
            value = bytes.fromhex(_text(name, rest).split(maxsplit=2)[2].decode()).removeprefix(b"Exif\0\0")
            value = photoshop.iptc_of(value) or b"" if kind == "iptc" and value.startswith(b"8BIM") else value
            if value.startswith(_HEX_STARTS[kind]):
                return kind, value
    return ("resolution" if name == b"pHYs" else name.decode()), None


def _text(name: bytes, content: bytes) -> bytes:
    if name == b"iTXt":
        text = content[2:].split(b"\0", 2)[2]
        return budget.inflate(text) if content[0] else text
    return budget.inflate(content[1:]) if name == b"zTXt" else content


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
        bits = bytes(min(count, depth) for count in bits) + bytes([depth] if color_type >= 4 else [])
        return Part(part.kind, _chunk(b"sBIT", bits))
    return part
