"""The segments in which a JPEG keeps its metadata."""

import hashlib
import struct
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from jaxca.errors import FileError
from jaxca.io.containers.parts import Part, splice
from jaxca.io.exif import resolution_of
from jaxca.io.mark import EMPTY_PACKET, marks, with_mark, with_property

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
_EXTRAS = {
    "extended xmp": "the extended XMP",
    "credentials": "the content credentials",
    "comment": "the JPEG comment",
    "other": "vendor segments",
}
_IPTC, _IPTC_DIGEST = b"8BIM\x04\x04", b"8BIM\x04\x25"


def classify(segment: bytes, seen: Collection[str]) -> Part:
    """Name a segment. A second EXIF or XMP block is not the one that programs read, and is only carried."""
    for kind, (marker, label) in _LABELS.items():
        if segment[1] == marker and segment.startswith(label, 4):
            return Part("other" if kind in ("exif", "xmp", "resolution") and kind in seen else kind, segment)
    return Part("other", segment)


def read(parts: list[Part]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The `Photo` fields in `parts`, and the names of what else they hold."""
    resources = list(_resources(parts))
    exif = b"".join(_payloads(parts, "exif"))[1:] or None
    metadata = {
        "icc": b"".join(piece[2:] for piece in sorted(_payloads(parts, "icc"))) or None,
        "exif": exif,
        "xmp": b"".join(_payloads(parts, "xmp")) or None,
        "iptc": next((value for key, value, _ in resources if key == _IPTC), None),
        "resolution": _density(b"".join(_payloads(parts, "resolution"))) or resolution_of(exif),
    }
    extras = [name for kind, name in _EXTRAS.items() if any(part.kind == kind for part in parts)]
    if any(key not in (_IPTC, _IPTC_DIGEST) for key, _, _ in resources):
        extras.append("the Photoshop resources")
    return metadata, tuple(extras)


def update(parts: list[Part], metadata: Mapping[str, Any]) -> tuple[list[Part], tuple[str, ...]]:
    """`parts` with the new `metadata`, and the names of what does not fit a JPEG."""
    new = dict.fromkeys([kind for kind in _LABELS if kind in metadata], b"")
    left_out: tuple[str, ...] = ()
    if resolution := metadata.get("resolution"):
        density = [min(max(round(value), 1), 65535) for value in resolution]
        new["resolution"] = _segment("resolution", struct.pack(">3B2H2x", 1, 2, 1, *density))
    if exif := metadata.get("exif"):
        if len(exif) + 6 <= _ROOM:
            new["exif"] = _segment("exif", b"\0" + exif)
        else:
            left_out = ("EXIF, which exceeds JPEG's 64 KB",)
    if xmp := metadata.get("xmp"):
        new["xmp"] = _xmp_segments(xmp, parts)
    if icc := metadata.get("icc"):
        pieces = [piece for _, piece in _cut(icc)]
        numbered = (bytes([index, len(pieces)]) + piece for index, piece in enumerate(pieces, 1))
        new["icc"] = b"".join(_segment("icc", piece) for piece in numbered)
    if "iptc" in metadata:
        resources = [whole for key, _, whole in _resources(parts) if key not in (_IPTC, _IPTC_DIGEST)]
        if iptc := metadata["iptc"]:
            resources.append(_IPTC + struct.pack(">2xI", len(iptc)) + iptc + bytes(len(iptc) % 2))
        new["iptc"] = b"".join(_segment("iptc", piece) for _, piece in _cut(b"".join(resources)))
    if "resolution" in new:  # JFIF must come first.
        parts = splice(parts, {"resolution": new.pop("resolution")})
    return splice(parts, new, after=("resolution", "exif")), left_out


def _xmp_segments(xmp: bytes, parts: list[Part]) -> bytes:
    room = _ROOM - len(_LABELS["xmp"][1])
    body, closing, rest = xmp.rpartition(b"<?xpacket end")
    if len(xmp) > room:
        xmp = body.rstrip() + closing + rest  # Writers pad the packet to leave room for additions.
    if len(xmp) <= room:
        return _segment("xmp", xmp)
    if any(part.kind == "extended xmp" for part in parts):
        raise FileError("its XMP segment is full. Remove some XMP with a metadata editor, or write a TIFF.")
    # XMP specification, part 3: the standard packet names the digest of one that is cut into segments.
    digest = hashlib.md5(xmp, usedforsecurity=False).hexdigest().upper().encode()
    stub = with_property(
        EMPTY_PACKET, b"xmpNote", b"http://ns.adobe.com/xmp/note/", b"HasExtendedXMP", digest
    )
    for command in marks(xmp):
        stub = with_mark(stub, command)
    pieces = (digest + struct.pack(">II", len(xmp), offset) + piece for offset, piece in _cut(xmp))
    return _segment("xmp", stub) + b"".join(_segment("extended xmp", piece) for piece in pieces)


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


def _resources(parts: list[Part]) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Key, value and whole bytes of each Photoshop resource."""
    block, position = b"".join(_payloads(parts, "iptc")), 0
    while position + 12 <= len(block):
        start = position + 6 + (block[position + 6] + 2) // 2 * 2 + 4  # Behind a name padded to even length.
        size = int.from_bytes(block[start - 4 : start])
        end = start + size + size % 2
        yield block[position : position + 6], block[start : start + size], block[position:end]
        position = end
