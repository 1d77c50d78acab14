"""BMP. It has no place for XMP, so the packet follows the image, where readers do not look."""

import io
import struct
from typing import Any, NamedTuple

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from jaxca.io.conversion import as_color
from jaxca.io.photo import Encoded, Origin, Photo, has_alpha, layout_of, new_metadata

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 2**31 - 1, ("uint8",), True, ("icc", "xmp", "resolution")

_INCHES_PER_METER = 1 / 0.0254
_XMP_LABEL = b"\0XMP\0"
_FILE_HEADER, _BASIC_HEADER, _V4_HEADER, _V5_HEADER = 14, 40, 108, 124
_EMBEDDED, _SRGB = b"DEBM", b"BGRs"
_BIT_FIELDS = 3
_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


class Layout(NamedTuple):
    bits: int
    masked: bool  # If not, the fourth byte of a 32-bit pixel is alpha to some programs and padding to others.
    color_space: bytes  # The fields that a V4 header adds, if there is one.


def declared_size(buffer: Any) -> tuple[int, int]:
    width, height = struct.unpack_from("<HH" if buffer[14] == 12 else "<ii", buffer, 18)
    return width, abs(height)


def parse(data: bytes) -> Origin:
    header = data[_FILE_HEADER : _FILE_HEADER + data[14]]
    metadata: dict[str, Any] = {}
    bits, compression = header[10], 0
    if len(header) >= _BASIC_HEADER:
        bits, compression, _, *density = struct.unpack_from("<HIIii", header, 14)
        if min(density) > 0:
            metadata["resolution"] = tuple(round(count / _INCHES_PER_METER, 1) for count in density)
    if len(header) == _V5_HEADER and header[56:60] == _EMBEDDED:
        offset, size = struct.unpack_from("<II", header, 112)
        metadata["icc"] = data[_FILE_HEADER + offset : _FILE_HEADER + offset + size]
    if data.startswith(_XMP_LABEL, end := int.from_bytes(data[2:6], "little")):
        metadata["xmp"] = data[end + len(_XMP_LABEL) :]
    layout = Layout(bits, compression != 0, header[56:_V4_HEADER] if len(header) >= _V4_HEADER else b"")
    return Origin("bmp", metadata, layout, notices=(f"{bits}-bit color became 24-bit",) * (bits < 24))


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    image = BmpImageFile(io.BytesIO(data))  # `Image.open` would apply Pillow's own limit on size.
    pixels = np.array(image.convert({"1": "L", "P": "RGB"}.get(image.mode, image.mode)))
    if origin.layout.bits == 32 and not origin.layout.masked and not has_alpha(pixels):
        start, (height, width) = int.from_bytes(data[10:14], "little"), pixels.shape[:2]
        fourth = np.frombuffer(data, np.uint8, 4 * height * width, start)[3::4].reshape(height, width)
        if fourth.any():
            top_down = struct.unpack_from("<i", data, 22)[0] < 0
            pixels = np.dstack([pixels, fourth if top_down else fourth[::-1]])
    return pixels, origin


def encode(photo: Photo, quality: None) -> Encoded:
    import imageio.v3 as imageio

    layout: Layout = layout_of(photo, "bmp") or Layout(24, True, b"")
    pixels = as_color(photo.pixels)
    masked = has_alpha(pixels) and layout.masked
    if layout.bits == 32 and not has_alpha(pixels):
        pixels = np.pad(pixels, [(0, 0), (0, 0), (0, 1)])
    dpi = photo.resolution or (0, 0)
    coded = imageio.imwrite("<bytes>", pixels, extension=".bmp", plugin="pillow", is_batch=False, dpi=dpi)
    header, rows = bytearray(coded[_FILE_HEADER:][:_BASIC_HEADER]), coded[_FILE_HEADER + _BASIC_HEADER :]
    icc = photo.icc or b""
    color_space = b"" if "icc" in new_metadata(photo, "bmp") else layout.color_space
    if masked or icc or color_space:  # Pillow writes only the basic header, which can tell none of them.
        header[0], header[16] = _V5_HEADER, _BIT_FIELDS if masked else 0
        header += struct.pack("<4I", *_MASKS) if masked else bytes(16)
        header += color_space or (_EMBEDDED if icc else _SRGB).ljust(52, b"\0")
        header += struct.pack("<4I", 4, _V5_HEADER + len(rows) if icc else 0, len(icc), 0)
    start = _FILE_HEADER + len(header)
    opening = struct.pack("<2sI4xI", b"BM", start + len(rows) + len(icc), start)
    return Encoded(b"".join([opening, header, rows, icc, _XMP_LABEL + photo.xmp if photo.xmp else b""]))
