"""JPEG: the scans are coded anew with the source's own tables, and every other byte is carried over."""

import contextlib
import io
import re
import struct
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from jaxca.errors import FileError
from jaxca.io.containers import jpeg_metadata, jpeg_trailer
from jaxca.io.containers.parts import Part, unsupported_colors
from jaxca.io.photo import METADATA_NAMES, Encoded, Origin, Photo, layout_of, new_metadata

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 65500, ("uint8",), False, tuple(METADATA_NAMES)

_DEFAULT_QUALITY = 95
_START, _END, _SCAN, _COMMENT = b"\xff\xd8", 0xD9, 0xDA, 0xFE
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
# Inside a scan, 0xFF is followed by zero or by a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
# Arbitrary bits, behind each marker that a decoder could be waiting for, then the end of the image.
_MORE_DATA = b"".join(b"\x5a\xa5" * 32 + bytes([0xFF, marker]) for marker in (*range(0xD0, 0xD8), 0xD0, _END))


class Layout(NamedTuple):
    parts: list[Part]
    end: int  # Where the first image ends and the trailer begins.
    trailer: bytes
    # Of the first part of each kind, since offsets into the trailer count from there.
    positions: dict[str, int]
    tables: list[list[int]]  # Quantization, per channel.
    progressive: bool
    rgb: bool  # Stored as RGB, not as YCbCr.


def declared_size(buffer: Any) -> tuple[int, int]:
    for marker, start, _ in _segments(buffer):
        if marker in _FRAMES:
            height, width = struct.unpack_from(">HH", buffer, start + 5)
            return width, height
    raise ValueError("it holds no image")


def parse(data: bytes) -> Origin:
    segments = list(_segments(data))
    parts, positions = [], dict[str, int]()
    for marker, start, end in segments:
        if _is_metadata(marker):
            parts.append(jpeg_metadata.classify(data[start:end], positions.keys()))
            positions.setdefault(parts[-1].kind, start)
    frame_marker, frame = next((marker, data[a + 4 : b]) for marker, a, b in segments if marker in _FRAMES)
    if frame[5] == 4:
        raise unsupported_colors("CMYK")
    if frame[0] != 8 or frame_marker & 3 == 3:
        raise FileError(
            "only 8-bit lossy JPEG is supported, not 12-bit or lossless. Convert it to TIFF first."
        )
    # Without the metadata, about which Pillow would have opinions.
    first_scan = next(index for index, (marker, _, _) in enumerate(segments) if marker == _SCAN)
    coding = [data[a:b] for marker, a, b in segments[: first_scan + 1] if not _is_metadata(marker)]
    header = JpegImageFile(io.BytesIO(b"".join([_START, *coding])))
    end = segments[-1][2]
    # Huffman coding spends at least a bit on each block. Knowing that spares decoding a vast gray area.
    if frame_marker < 0xC8 and 8 * end < header.width * header.height // 64:
        raise ValueError("its image data stops early")
    layout = Layout(
        parts,
        end,
        data[end:],
        positions,
        tables=[[min(step, 255) for step in header.quantization[channel[3]]] for channel in header.layer],
        progressive=frame_marker & 3 == 2,
        rgb=_is_rgb(parts, frame[6::3]),
    )
    trailing = jpeg_trailer.describe(parts, positions, end, layout.trailer)
    notices = tuple(f"kept {name} unchanged" for name in trailing)
    if "credentials" in positions:
        notices += ("its content credentials no longer match the pixels",)
    metadata, extras = jpeg_metadata.read(parts)
    return Origin("jpeg", metadata, layout, extras=extras + trailing, notices=notices, lossless=False)


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    pixels = imagecodecs.jpeg8_decode(data)
    # When a scan stops early, libjpeg paints the rest mid-gray. If it was short of data, more data shows.
    if (pixels[-1, -1] == 128).all():
        extended = data[: origin.layout.end - 2] + _MORE_DATA
        if not np.array_equal(pixels, imagecodecs.jpeg8_decode(extended)):
            raise ValueError("its image data stops early")
    return pixels, origin


def encode(photo: Photo, quality: int | None) -> Encoded:
    layout: Layout | None = layout_of(photo, "jpeg")
    parts, left_out = jpeg_metadata.update(layout.parts if layout else [], new_metadata(photo, "jpeg"))
    coded = _compress(
        photo.pixels, layout, quality, rgb=bool(layout and layout.rgb and _is_rgb(parts, b"RGB"))
    )
    # The library writes its own labels first, then the tables and scans.
    tables = next(start for marker, start, _ in _segments(coded) if not _is_metadata(marker))
    scans = memoryview(coded)[tables:]
    if layout and layout.trailer:
        parts = jpeg_trailer.repoint(parts, len(scans), layout.positions, layout.end, layout.trailer)
    pieces: list[bytes | memoryview] = [
        _START,
        *(part.data for part in parts),
        scans,
        layout.trailer if layout else b"",
    ]
    return Encoded(b"".join(pieces), left_out)


def _compress(pixels: np.ndarray, layout: Layout | None, quality: int | None, *, rgb: bool) -> bytes:
    # 4:4:4, because halving the chroma would smear color across edges again.
    options: dict[str, Any] = {"subsampling": 0, "keep_rgb": rgb}
    if layout and quality is None:
        tables = layout.tables
        options["qtables"] = tables[:2] if tables[1:2] == tables[2:] and not rgb else tables
    else:
        options["quality"] = quality or _DEFAULT_QUALITY
    image = Image.fromarray(pixels)
    coded = _save(image, options)
    # Pillow guesses a progressive file's size, and fails if it needs more. Only noise comes near the guess.
    if layout and layout.progressive and len(coded) < 0.95 * image.width * image.height + 60_000:
        return _save(image, options | {"progressive": True})
    return coded


def _save(image: Image.Image, options: dict[str, Any]) -> bytes:
    # Writing to a real file, Pillow lets other threads run. Writing to memory, it stalls the whole batch.
    with contextlib.suppress(OSError), tempfile.TemporaryFile() as file:
        image.save(file, "JPEG", **options)
        file.seek(0)
        if (coded := file.read()).endswith(b"\xff\xd9"):  # On a full disk, Pillow may stop without a word.
            return coded
    memory = io.BytesIO()
    image.save(memory, "JPEG", **options)
    return memory.getvalue()


def _segments(buffer: Any) -> Iterator[tuple[int, int, int]]:
    """Marker, start and end of each segment, up to the end of the first image."""
    position = len(_START)
    while match := _MARKER.search(buffer, position):
        marker, start = match[0][1], match.start()
        position = start + 2 + (0 if marker == _END else int.from_bytes(buffer[start + 2 : start + 4]))
        yield marker, start, position
        if marker == _END:
            return
    raise ValueError("it ends before its image does")


def _is_metadata(marker: int) -> bool:
    return 0xE0 <= marker <= 0xEF or marker == _COMMENT


def _is_rgb(parts: list[Part], channel_names: bytes) -> bool:
    """Decide as libjpeg does."""
    by_kind = dict(parts)
    if "resolution" in by_kind or len(channel_names) != 3:
        return False
    return by_kind["adobe"][15:16] == b"\0" if "adobe" in by_kind else channel_names == b"RGB"
