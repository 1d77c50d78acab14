"""Photoshop's image resources. JPEG keeps IPTC among them, and any metadata may have a copy there."""

import struct
from collections.abc import Collection, Iterator

from jaxca.io import budget

_IPTC = b"8BIM\x04\x04"
_FIELDS = {
    **dict.fromkeys([_IPTC, b"8BIM\x04\x25"], "iptc"),  # The second is its digest.
    **dict.fromkeys([b"8BIM\x04\x22", b"8BIM\x04\x23"], "exif"),
    b"8BIM\x04\x24": "xmp",
    b"8BIM\x04\x0f": "icc",
}


def iptc_of(block: bytes) -> bytes | None:
    return next((value for key, value, _ in _resources(block) if key == _IPTC), None)


def with_iptc(block: bytes, iptc: bytes) -> bytes:
    resource = _IPTC + struct.pack(">2xI", len(iptc)) + iptc + bytes(len(iptc) % 2)
    return without(block, ["iptc"]) + resource


def without(block: bytes, fields: Collection[str]) -> bytes:
    """`block` without the resources that hold these fields of a `Photo`."""
    return b"".join(whole for key, _, whole in _resources(block) if _FIELDS.get(key) not in fields)


def _resources(block: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Key, value and whole bytes of each resource."""
    position = 0
    while position + 12 <= len(block):
        budget.spend(budget.SEGMENTS)
        start = position + 6 + (block[position + 6] + 2) // 2 * 2 + 4  # Behind a name padded to even length.
        size = int.from_bytes(block[start - 4 : start])
        end = start + size + size % 2
        yield block[position : position + 6], block[start : start + size], block[position:end]
        position = end
