"""The segments in which a JPEG keeps its metadata."""

import hashlib
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from jaxca.io import budget
from jaxca.io.blocks import photoshop, xmp
from jaxca.io.containers.parts import Part, splice
from jaxca.io.exif import resolution_of
from jaxca.io.mark import MARK, marks, with_mark

END, _COMMENT = 0xD9, 0xFE
# Inside a scan, 0xFF is followed by zero or by a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_ROOM = 65533  # In one segment, behind its length.
_LABELS = {
    "resolution": (0xE0, b"JFIF\0"),
    "exif": (0xE1, b"Exif\0"),
    "xmp": (0xE1, b"http://ns.adobe.com/xap/1.0/\0"),
    "extended xmp": (0xE1, b"http://ns.adobe.com/xmp/extension/\0"),
    "icc": (0xE2, b"ICC_PROFILE\0"),
    "frames": (0xE2, b"MPF\0"),
    "credentials": (0xEB, b"JP"),
    "iptc": (0xED, b"Photoshop 3.0\0"),
    "adobe": (0xEE, b"Adobe"),
    "comment": (0xFE, b""),
}
# Programs read only the first of each of these, so a second one is merely carried.
_SINGLE = ("exif", "xmp", "resolution", "frames")
_EXTRAS = {
    "credentials": "the content credentials",
    "comment": "the JPEG comment",
    "other": "vendor segments",
    "second exif": "a second EXIF block",
    "second xmp": "a second XMP packet",
}
_XMP_ROOM = _ROOM - len(_LABELS["xmp"][1])
_EXTENSION = xmp.Name("http://ns.adobe.com/xmp/note/", "HasExtendedXMP")  # Its value is the digest below.
_DIGEST_SIZE, _NOTE_SIZE = 32, 128


def segments_of(buffer: Any) -> Iterator[tuple[int, int, int]]:
    """Marker, start and end of each segment, up to the end of the first image."""
    position = 2
    while match := _MARKER.search(buffer, position):
        budget.spend(budget.SEGMENTS)
        marker, start = match[0][1], match.start()
        position = start + 2 + (0 if marker == END else int.from_bytes(buffer[start + 2 : start + 4]))
        if position < start + 4 and marker != END:
            raise ValueError("a segment has no length")
        yield marker, start, position
        if marker == END:
            return
    raise ValueError("it ends before its image does")


def is_metadata(marker: int) -> bool:
    return 0xE0 <= marker <= 0xEF or marker == _COMMENT


def located(data: bytes, segments: Iterable[tuple[int, int, int]]) -> list[tuple[Part, int]]:
    """The metadata among `segments`, and where each part starts."""
    spans = [(start, end) for marker, start, end in segments if is_metadata(marker)]
    parts = classify(data[start:end] for start, end in spans)
    return [(part, start) for part, (start, _) in zip(parts, spans, strict=True)]


def field_of(part: Part) -> str:
    """The kind of which a part is the first, a second or the extension."""
    return part.kind.rpartition(" ")[2]


def classify(segments: Iterable[bytes]) -> list[Part]:
    parts, seen = list[Part](), set[str]()
    for segment in segments:
        kinds = (
            kind
            for kind, (marker, label) in _LABELS.items()
            if segment[1] == marker and segment.startswith(label, 4)
        )
        kind = next(kinds, "other")
        # EXIF beyond 64 KB goes on in the next segments, which have no TIFF header.
        if (
            kind == "exif"
            and parts
            and parts[-1].kind.endswith("exif")
            and segment[10:14] not in (b"II*\0", b"MM\0*")
        ):
            kind = parts[-1].kind
        elif kind in _SINGLE and kind in seen:
            kind = f"second {kind}"
        parts.append(Part(kind, segment))
        seen.add(kind)
    return parts


def read(parts: list[Part]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The `Photo` fields in `parts`, and the names of what else they hold."""
    resources, exif = _resources(parts), exif_of(parts) or None
    packet = b"".join(_payloads(parts, "xmp"))
    _, extension = _extension(parts)
    whole = xmp.merged(packet, extension, dropping=_EXTENSION) if extension else None
    metadata = {
        "icc": b"".join(piece[2:] for piece in sorted(_payloads(parts, "icc"))) or None,
        "exif": exif,
        "xmp": whole or packet or None,
        "iptc": photoshop.iptc_of(resources),
        "resolution": _density(b"".join(_payloads(parts, "resolution"))) or resolution_of(exif),
    }
    extras = [name for kind, name in _EXTRAS.items() if any(part.kind == kind for part in parts)]
    extras += ["the extended XMP"] if not whole and _payloads(parts, "extended xmp") else []
    extras += ["the Photoshop resources"] if photoshop.without(resources, ["iptc"]) else []
    return metadata, tuple(extras)


def exif_of(parts: list[Part]) -> bytes:
    return b"".join(payload[1:] for payload in _payloads(parts, "exif"))


def _resources(parts: list[Part]) -> bytes:
    return b"".join(_payloads(parts, "iptc"))


def with_patched_exif(parts: list[Part], exif: bytes) -> list[Part]:
    """`parts` with an EXIF block of the same size, cut at the same places."""
    patched, position = [], 0
    for kind, data in parts:
        if kind == "exif":
            size = max(len(data) - 10, 0)
            data, position = data[:10] + exif[position : position + size], position + size
        patched.append(Part(kind, data))
    return patched


def update(parts: list[Part], metadata: Mapping[str, Any]) -> list[Part]:
    """`parts` with the new `metadata`. What is removed goes with all its copies."""
    removed = [name for name, value in metadata.items() if not value]
    parts = [part for part in parts if field_of(part) not in removed or part.kind == "iptc"]
    new: dict[str, bytes] = {}
    if resolution := metadata.get("resolution"):
        density = [min(max(round(value), 1), 65535) for value in resolution]
        jfif = _segment("resolution", struct.pack(">3B2H2x", 1, 2, 1, *density))
        parts = splice(parts, {"resolution": jfif}, at=0)
    if exif := metadata.get("exif"):
        segments = b"".join(_segment("exif", b"\0" + piece) for _, piece in _cut(exif, _ROOM - 6))
        behind_jfif = next((index for index, part in enumerate(parts) if part.data[1] != 0xE0), len(parts))
        parts = splice(parts, {"exif": segments}, at=behind_jfif)
    if packet := metadata.get("xmp"):
        new |= _xmp_segments(packet, parts)
    if icc := metadata.get("icc"):
        pieces = [piece for _, piece in _cut(icc)]
        numbered = (bytes([index, len(pieces)]) + piece for index, piece in enumerate(pieces, 1))
        new["icc"] = b"".join(_segment("icc", piece) for piece in numbered)
    if removed or "iptc" in metadata:
        resources = photoshop.without(_resources(parts), removed)
        resources = photoshop.with_iptc(resources, metadata["iptc"]) if metadata.get("iptc") else resources
        new["iptc"] = b"".join(_segment("iptc", piece) for _, piece in _cut(resources))
    # New segments go last. So none comes between two that belong together, or that point at each other.
    return splice(parts, new, at=len(parts))


def _xmp_segments(packet: bytes, parts: list[Part]) -> dict[str, bytes]:
    """XMP specification, part 3: the standard packet names the digest of a second one, which is cut up."""
    packet = xmp.as_utf8(packet) if len(packet) > _XMP_ROOM else packet
    digest, extension = _extension(parts)
    if (added := xmp.descriptions(extension)) and added in packet:  # That stays as it is, if the rest fits.
        standard = _unpadded(xmp.with_value(packet.replace(added, b"", 1), _EXTENSION, "xmpNote", digest))
        if len(standard) <= _XMP_ROOM:
            return {"xmp": _segment("xmp", standard)}
    if len(packet := _unpadded(packet)) <= _XMP_ROOM:
        is_stale = extension and digest.encode() not in packet
        return {"xmp": _segment("xmp", packet)} | ({"extended xmp": b""} if is_stale else {})
    stub = xmp.EMPTY_PACKET
    for command in marks(packet):
        stub = with_mark(stub, command)
    standard, extension = xmp.split(packet, _XMP_ROOM - _NOTE_SIZE, keeping=MARK) or (stub, packet)
    digest = hashlib.md5(extension, usedforsecurity=False).hexdigest().upper()
    pieces = (
        digest.encode() + struct.pack(">II", len(extension), at) + piece for at, piece in _cut(extension)
    )
    return {
        "xmp": _segment("xmp", xmp.with_value(standard, _EXTENSION, "xmpNote", digest)),
        "extended xmp": b"".join(_segment("extended xmp", piece) for piece in pieces),
    }


def _extension(parts: list[Part]) -> tuple[str, bytes]:
    """The digest that the standard packet names, and the packet that has it."""
    if not (pieces := _payloads(parts, "extended xmp")):
        return "", b""
    digest = xmp.value_of(b"".join(_payloads(parts, "xmp")), _EXTENSION)
    # Behind the digest stand the whole size and the piece's offset, big-endian, so the pieces sort by those.
    named = sorted({piece for piece in pieces if piece[:_DIGEST_SIZE] == digest.encode()})
    extension = b"".join(piece[_DIGEST_SIZE + 8 :] for piece in named)
    xmp.admit(extension)
    return digest, extension


def _unpadded(packet: bytes) -> bytes:
    """Writers pad a packet to leave room for additions."""
    body, closing, rest = packet.rstrip(b"\0 \r\n").rpartition(b"<?xpacket end")
    return packet if len(packet) <= _XMP_ROOM else body.rstrip() + closing + rest


def _segment(kind: str, payload: bytes) -> bytes:
    marker, label = _LABELS[kind]
    return struct.pack(">BBH", 0xFF, marker, 2 + len(label) + len(payload)) + label + payload


def _payloads(parts: list[Part], kind: str) -> list[bytes]:
    return [part.data[4 + len(_LABELS[kind][1]) :] for part in parts if part.kind == kind]


def _cut(data: bytes, size: int = 65400) -> Iterator[tuple[int, bytes]]:
    return ((offset, data[offset : offset + size]) for offset in range(0, len(data), size))


def _density(jfif: bytes) -> tuple[float, float] | None:
    unit, horizontal, vertical = struct.unpack_from(">2xBHH", jfif.ljust(7, b"\0"))
    scale = {1: 1.0, 2: 2.54}.get(unit, 0)
    return (horizontal * scale, vertical * scale) if scale * horizontal * vertical else None
