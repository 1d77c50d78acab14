"""BMP. It has no place for XMP, so the packet follows the image, where readers do not look."""

import io
import math
import struct
from typing import Any, NamedTuple

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from jaxca.io import budget, color_tags
from jaxca.io.blocks import trailers, xmp
from jaxca.io.blocks.trailers import Piece
from jaxca.io.containers.parts import pixel_format
from jaxca.io.conversion import as_color
from jaxca.io.photo import Encoded, Origin, Photo, has_alpha, layout_of, new_metadata, origin_of

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 2**31 - 1, ("uint8",), True, ("icc", "xmp", "resolution")

_INCHES_PER_METER = 1 / 0.0254
_XMP_LABEL, _XMP_END = b"\0XMP\0", b"\0END\0"  # The second only if more follows.
_FILE_HEADER, _BASIC_HEADER, _V4_HEADER, _V5_HEADER = 14, 40, 108, 124
_EMBEDDED, _LINKED, _SRGB, _CALIBRATED = b"DEBM", b"KNIL", b"BGRs", bytes(4)
_RUN_LENGTHS, _BIT_FIELDS, _PERCEPTUAL = (1, 2), 3, 4
_RUN_LENGTH_COST = 32  # Pillow unpacks runs in Python, so a pixel takes as long as this many bytes elsewhere.
_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


class Layout(NamedTuple):
    bits: int
    masked: bool  # If not, the fourth byte of a 32-bit pixel is alpha to some programs and padding to others.
    color_space: bytes  # The fields that a V4 header adds, if there is one.
    intent: int = _PERCEPTUAL
    link: bytes = b""  # The name of a profile that is a file of its own.
    trailer: bytes = b""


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
    layout = Layout(bits, compression != 0, header[56:_V4_HEADER] if len(header) >= _V4_HEADER else b"")
    end = _end_of_pixels(data, bits, compression)
    if len(header) == _V5_HEADER:
        intent, offset, size = struct.unpack_from("<3I", header, _V4_HEADER)
        layout = layout._replace(intent=intent)
        if header[56:60] in (_EMBEDDED, _LINKED):
            if len(profile := data[_FILE_HEADER + offset :][:size]) < size:
                raise ValueError("it ends before its profile does")
            end = max(end, _FILE_HEADER + offset + size)
            metadata["icc"], link = (profile or None, b"") if header[56:60] == _EMBEDDED else (None, profile)
            layout = layout._replace(link=link)
    stated_end = int.from_bytes(data[2:6], "little")
    if data.startswith(_XMP_LABEL, stated_end) and stated_end >= end:
        packet, _, rest = data[stated_end + len(_XMP_LABEL) :].partition(_XMP_END)
        metadata["xmp"], end = packet, len(data) - len(rest)
    layout = layout._replace(trailer=data[end:] if data[end:].strip(b"\0") else b"")
    return Origin(
        "bmp",
        metadata,
        layout,
        extras=(("the linked profile",) if layout.link else ())
        + (("the data after the image",) if layout.trailer else ()),
        notices=((f"{bits}-bit color became 24-bit",) if bits < 24 else ()),
        color=_color(layout.color_space),
        trailer_start=end,
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    has_runs = data[14] >= _BASIC_HEADER and data[30] in _RUN_LENGTHS
    budget.spend(budget.DECODED, math.prod(declared_size(data)) * (_RUN_LENGTH_COST if has_runs else 4))
    image = BmpImageFile(io.BytesIO(data))  # `Image.open` would apply Pillow's own limit on size.
    pixels = np.array(image.convert({"1": "L", "P": "RGB"}.get(image.mode, image.mode)))
    if not has_alpha(pixels) and (fourth := _fourth_bytes(data, origin.layout)) is not None:
        pixels = np.dstack([pixels, fourth])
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
    # The fields beyond the basic header are written below, since Pillow's versions differ in them.
    header = bytearray(coded[_FILE_HEADER:][:_BASIC_HEADER])
    header[0], header[16] = _BASIC_HEADER, 0
    rows = coded[int.from_bytes(coded[10:14], "little") :]
    is_new_profile = "icc" in new_metadata(photo, "bmp")
    icc, color_space = (
        (photo.icc or b"", b"") if is_new_profile else (photo.icc or layout.link, layout.color_space)
    )
    if masked or icc or color_space:  # The basic header can tell none of them.
        header[0], header[16] = _V5_HEADER, _BIT_FIELDS if masked else 0
        header += struct.pack("<4I", *_MASKS) if masked else bytes(16)
        header += color_space or (_EMBEDDED if icc else _SRGB).ljust(52, b"\0")
        header += struct.pack("<4I", layout.intent, _V5_HEADER + len(rows) if icc else 0, len(icc), 0)
    start = _FILE_HEADER + len(header)
    opening = struct.pack("<2sI4xI", b"BM", start + len(rows) + len(icc), start)
    packet = _XMP_LABEL + xmp.as_utf8(photo.xmp) + (_XMP_END if layout.trailer else b"") if photo.xmp else b""
    trailer = Piece(origin_of(photo).trailer_start, layout.trailer)
    end = start + len(rows) + len(icc) + len(packet)
    pieces: list[bytes | bytearray] = [opening, header, rows, icc, packet, trailers.moved(trailer, end)]
    return Encoded(b"".join(pieces), trailers.left_behind(trailer, end))


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    layout: Layout = origin.layout
    has_mask = layout.bits == 32 and layout.masked and data[14] >= 56 and any(data[66:70])
    is_default = layout.color_space[:4] in (b"", _SRGB)
    return {
        **pixel_format(declared_size(data), 8, has_mask or _fourth_bytes(data, layout) is not None),
        "the color space": (b"" if is_default else layout.color_space, layout.intent, layout.link),
        "the data after the image": trailers.moved(Piece(origin.trailer_start, layout.trailer)),
    }


def _end_of_pixels(data: bytes, bits: int, compression: int) -> int:
    (width, height), start = declared_size(data), int.from_bytes(data[10:14], "little")
    if compression in _RUN_LENGTHS:
        return start + (int.from_bytes(data[34:38], "little") or len(data))
    return start + (width * bits + 31) // 32 * 4 * height


def _fourth_bytes(data: bytes, layout: Layout) -> np.ndarray | None:
    """Alpha that no mask announces."""
    if layout.bits != 32 or layout.masked:
        return None
    start, (width, height) = int.from_bytes(data[10:14], "little"), declared_size(data)
    fourth = np.frombuffer(data, np.uint8, 4 * height * width, start)[3::4].reshape(height, width)
    is_top_down = data[14] >= _BASIC_HEADER and struct.unpack_from("<i", data, 22)[0] < 0
    return (fourth if is_top_down else fourth[::-1]) if fourth.any() else None


def _color(color_space: bytes) -> color_tags.ColorTags | None:
    """Calibrated RGB gives each primary as XYZ, or as xyz with white left to be D65, and a gamma for each."""
    if not color_space.startswith(_CALIBRATED):
        return None
    points = np.frombuffer(color_space, "<i4", 9, 4).reshape(3, 3) / 2**30
    points = np.vstack([points.sum(0), points])
    sums, gammas = points.sum(1, keepdims=True), set(np.frombuffer(color_space, "<u4", 3, 40) / 2**16)
    primaries = (points[:, :2] / sums).ravel().tolist() if sums.all() else []
    if np.allclose(sums[1:], 1, atol=0.01):
        primaries[:2] = color_tags.SRGB_PRIMARIES[:2]
    return color_tags.of_numbers(primaries, list(map(float, gammas)) if len(gammas) == 1 else None)
