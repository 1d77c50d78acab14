"""How many samples a TIFF's strip declares in its own header, for codecs that are no file format here.

A decoder allocates by that header, whatever the TIFF says. Headers are found by their signature, and the
largest counts, so that a decoy in a wrapper hides nothing.
"""

import re
import struct
from collections.abc import Callable

from tifffile import COMPRESSION

_JPEG_XL_RATIOS = (1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2)


def _jpeg_2000(header: bytes) -> int:
    """The SIZ segment of ITU-T T.800. Its length must suit its components, or this is only coded data."""
    length, _, right, bottom, left, top, components = struct.unpack_from(">2H4I16xH", header)
    return (right - left) * (bottom - top) * components * (length == 38 + 3 * components)


def _jpeg_xl(header: bytes) -> int:
    """The SizeHeader of ISO/IEC 18181-1, whose bits run from the lowest."""
    bits = int.from_bytes(header, "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, number = divmod(bits, 1 << count)
        return number

    is_small = take(1)

    def side() -> int:
        return 8 * (take(5) + 1) if is_small else take((9, 13, 18, 30)[take(2)]) + 1

    height, ratio = side(), take(3)
    return height * (int(height * _JPEG_XL_RATIOS[ratio - 1]) if ratio else side())


def _jpeg_xr(header: bytes) -> int:
    """The image header of ITU-T T.832."""
    width, height = struct.unpack_from(">2H" if header[2] & 128 else ">2I", header, 4)
    return (width + 1) * (height + 1)


def _lerc(header: bytes) -> int:
    """Version 3 added a checksum, and version 4 the depth."""
    version = int.from_bytes(header[:4], "little")
    rows, columns, depth = struct.unpack_from("<3I", header, 8 if version >= 3 else 4)
    return rows * columns * (depth if version >= 4 else 1)


_CODECS: dict[int, tuple[bytes, Callable[[bytes], int]]] = {
    **dict.fromkeys([COMPRESSION.JPEG2000, 33003, 33004, 33005], (rb"\xff\x4f\xff\x51", _jpeg_2000)),
    **dict.fromkeys([COMPRESSION.JPEGXL, 52546], (rb"(?s)(?:^|jxlc|jxlp.{4})\xff\x0a", _jpeg_xl)),
    **dict.fromkeys([COMPRESSION.JPEGXR, 22610], (rb"WMPHOTO\0", _jpeg_xr)),
    COMPRESSION.LERC: (rb"Lerc2 ", _lerc),
}
COMPRESSIONS = frozenset(_CODECS)


def declared_samples(compression: int, strip: bytes) -> int:
    """For JPEG XL and XR, those of one channel."""
    signature, read = _CODECS[compression]
    headers = (
        strip[found.end() : found.end() + 40].ljust(40, b"\0") for found in re.finditer(signature, strip)
    )
    return max(map(read, headers), default=0)
