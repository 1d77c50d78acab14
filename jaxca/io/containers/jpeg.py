"""JPEG: the scans are coded anew with the source's own tables, and every other byte is carried over."""

import contextlib
import io
import math
import struct
import tempfile
from itertools import accumulate
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from jaxca.errors import FileError
from jaxca.io import budget, color_tags
from jaxca.io.blocks import credentials, trailers
from jaxca.io.blocks.trailers import Move, Piece
from jaxca.io.containers import jpeg_metadata, jpeg_trailer
from jaxca.io.containers.jpeg_metadata import END, is_metadata, segments_of
from jaxca.io.containers.jpeg_trailer import EXIF_HEADER
from jaxca.io.containers.parts import Part, by_name, pixel_format, unsupported_colors
from jaxca.io.photo import METADATA_NAMES, Encoded, Origin, Photo, layout_of, new_metadata

MAX_SIDE, DTYPES, HOLDS_ALPHA, METADATA = 65500, ("uint8",), False, tuple(METADATA_NAMES)

_DEFAULT_QUALITY = 95
_START, _SCAN = b"\xff\xd8", 0xDA
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_ONE_PIXEL = struct.pack(">2H", 1, 1)  # As a frame's height and width.
# Arbitrary bits, behind each marker that a decoder could be waiting for, then the end of the image.
_MORE_DATA = b"".join(b"\x5a\xa5" * 32 + bytes([0xFF, marker]) for marker in (*range(0xD0, 0xD8), 0xD0, END))


class Layout(NamedTuple):
    parts: list[Part]
    end: int  # Where the first image ends and the trailer begins.
    trailer: bytes
    # Of the first part of each kind, since offsets into the trailer count from there.
    positions: dict[str, int]
    tables: list[list[int]]  # Quantization, per channel.
    progressive: bool
    rgb: bool  # Stored as RGB, not as YCbCr.
    vendor_starts: tuple[int, ...] = ()  # Of each part of the kind "other", which may hold a preview.
    subsampled: bool = False  # Whether color is stored at less than full size.


def declared_size(buffer: Any) -> tuple[int, int]:
    for marker, start, _ in segments_of(buffer):
        if marker in _FRAMES:
            return _frame_size(buffer, start + 4)
    raise ValueError("it holds no image")


def _frame_size(buffer: Any, start: int = 0) -> tuple[int, int]:
    """Width and height, from the frame header whose payload begins at `start`."""
    height, width = struct.unpack_from(">HH", buffer, start + 1)
    return width, height


def parse(data: bytes) -> Origin:
    segments = list(segments_of(data))
    budget.spend(budget.SCANS, sum(marker == _SCAN for marker, _, _ in segments))  # Each visits every block.
    located = jpeg_metadata.located(data, segments)
    parts, starts = [part for part, _ in located], by_name((part.kind, start) for part, start in located)
    positions = {kind: first for kind, (first, *_) in starts.items()}
    frame_marker, frame = next((marker, data[a + 4 : b]) for marker, a, b in segments if marker in _FRAMES)
    if frame[5] == 4:
        raise unsupported_colors("CMYK")
    if frame[0] != 8 or frame_marker & 3 == 3:
        raise FileError(
            "only 8-bit lossy JPEG is supported, not 12-bit or lossless. Convert it to TIFF first."
        )
    # Pillow reads the tables. It would parse the metadata too, and apply its own limit to the true size.
    first_scan = next(index for index, (marker, _, _) in enumerate(segments) if marker == _SCAN)
    coding = [
        data[a : a + 5] + _ONE_PIXEL + data[a + 9 : b] if marker in _FRAMES else data[a:b]
        for marker, a, b in segments[: first_scan + 1]
        if not is_metadata(marker)
    ]
    budget.spend(budget.SEGMENTS, sum(map(len, coding)) // 64)  # Pillow unpacks each table.
    header = JpegImageFile(io.BytesIO(b"".join([_START, *coding])))
    end = segments[-1][2]
    # Huffman coding spends at least a bit on each block. Knowing that spares decoding a vast gray area.
    if frame_marker < 0xC8 and 8 * end < math.prod(_frame_size(frame)) // 64:
        raise ValueError("its image data stops early")
    layout = Layout(
        parts,
        end,
        data[end:],
        positions,
        tables=[[min(step, 255) for step in header.quantization[channel[3]]] for channel in header.layer],
        progressive=frame_marker & 3 == 2,
        rgb=_is_rgb(parts, frame[6::3]),
        vendor_starts=tuple(starts.get("other", ())),
        subsampled=len(set(frame[7::3])) > 1,
    )
    trailing = jpeg_trailer.describe(parts, positions, Piece(end, layout.trailer))
    notices = tuple(f"kept {name} unchanged" for name in trailing)
    if "credentials" in positions:
        notices += (credentials.BROKEN,)
    metadata, extras = jpeg_metadata.read(parts)
    return Origin(
        "jpeg",
        metadata,
        layout,
        extras + trailing,
        notices=notices,
        lossless=False,
        color=color_tags.declared(metadata),
        subsampled=layout.subsampled,
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    budget.spend(budget.DECODED, math.prod(declared_size(data)) * len(origin.layout.tables))
    pixels = imagecodecs.jpeg8_decode(data)
    # When a scan stops early, libjpeg paints the rest mid-gray. If it was short of data, more data shows.
    if (pixels[-1, -1] == 128).all():
        extended = data[: origin.layout.end - 2] + _MORE_DATA
        if not np.array_equal(pixels, imagecodecs.jpeg8_decode(extended)):
            raise ValueError("its image data stops early")
    return pixels, origin


def encode(photo: Photo, quality: int | None) -> Encoded:
    layout: Layout | None = layout_of(photo, "jpeg")
    metadata = new_metadata(photo, "jpeg")
    # Named afresh, because an older pickle's parts have coarser kinds.
    parts = jpeg_metadata.update(
        jpeg_metadata.classify(part.data for part in layout.parts) if layout else [], metadata
    )
    coded = _compress(
        photo.pixels, layout, quality, rgb=bool(layout and layout.rgb and _is_rgb(parts, b"RGB"))
    )
    # The library writes its own labels first, then the tables and scans.
    tables = next(start for marker, start, _ in segments_of(coded) if not is_metadata(marker))
    scans = memoryview(coded)[tables:]
    trailer, left_out = b"", tuple[str, ...]()
    if layout:
        # A new part may be several segments, and EXIF is patched in each.
        header = b"".join([_START, *(part.data for part in parts), b"\xff\xd9"])
        parts = [part for part, _ in jpeg_metadata.located(header, segments_of(header))]
        starts = list(accumulate((len(part.data) for part in parts), initial=len(_START)))
        removed = [name for name, value in metadata.items() if not value and name != "resolution"]
        layout = layout._replace(
            trailer=jpeg_trailer.without(
                layout.parts, layout.positions, Piece(layout.end, layout.trailer), removed
            )
        )
        parts, trailer, left_out = _repointed(layout, parts, [*starts[:-1], starts[-1] + len(scans)])
    return Encoded(b"".join([_START, *(part.data for part in parts), scans, trailer]), left_out)


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    layout: Layout = origin.layout
    # Laid out in a way that neither the image nor the XMP affects, equal files have equal offsets.
    parts = [part for part in layout.parts if part.kind not in ("xmp", "extended xmp")]
    starts = list(accumulate((len(part.data) for part in parts), initial=1 << 30))
    parts, trailer, _ = _repointed(layout, parts, starts)
    names = {
        "exif": "EXIF",
        "icc": "the ICC profile",
        "frames": "the index of frames",
        "comment": "the JPEG comment",
    }
    segments = by_name((names.get(kind, f"the APP{one[1] & 15} segments"), one) for kind, one in parts)
    unmerged = "the extended XMP" in origin.extras
    return {
        **pixel_format(declared_size(data), len(layout.tables), False),
        **segments,
        "the extended XMP": [one for kind, one in layout.parts if kind == "extended xmp" and unmerged],
        "the data after the image": trailer,
    }


def _repointed(
    layout: Layout, parts: list[Part], starts: list[int]
) -> tuple[list[Part], bytes, tuple[str, ...]]:
    """`parts` and the trailer with their offsets right for these starts, and a warning of any doubt."""
    old, trailer = layout.positions, Piece(layout.end, layout.trailer)
    new = by_name((part.kind, start) for part, start in zip(parts, starts, strict=False))
    vendor = list(map(Piece, layout.vendor_starts, (one for kind, one in layout.parts if kind == "other")))
    move = Move([*vendor, trailer], [*new.get("other", [])[: len(vendor)], starts[-1]])
    left_out = trailers.left_behind(trailer, starts[-1])
    if "exif" in old and "exif" in new:
        old_start, new_start = old["exif"] + EXIF_HEADER, new["exif"][0] + EXIF_HEADER
        exif, doubts = jpeg_trailer.repoint_exif(jpeg_metadata.exif_of(parts), old_start, new_start, move)
        parts, left_out = jpeg_metadata.with_patched_exif(parts, exif), left_out or doubts
    if "frames" in old:
        shift = (starts[-1] - new["frames"][0]) - (layout.end - old["frames"]) if trailer.data else 0
        parts = [
            Part(kind, jpeg_trailer.repoint_frames(one, starts[-1], shift) if kind == "frames" else one)
            for kind, one in parts
        ]
    return parts, move.repointed(trailer), left_out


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


def _is_rgb(parts: list[Part], channel_names: bytes) -> bool:
    """Decide as libjpeg does."""
    by_kind = dict(parts)
    if "resolution" in by_kind or len(channel_names) != 3:
        return False
    return by_kind["adobe"][15:16] == b"\0" if "adobe" in by_kind else channel_names == b"RGB"
