"""What a DNG says about developing it, beyond what LibRaw shows. A damaged tag counts as absent."""

import contextlib
import mmap
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxca.io import budget
from jaxca.io.directories import (
    BYTE,
    DAMAGE,
    RATIONAL,
    SUB_IMAGES,
    UNDEFINED,
    Dialect,
    Directory,
    Entry,
    value_of,
)
from jaxca.io.mark import marks
from jaxca.io.raw import opcodes
from jaxca.io.raw.exif import first_page, is_dng
from jaxca.io.raw.opcodes import Opcode
from jaxca.io.raw.white_balance import gains_of_white_xy

ASCII, SIGNED_RATIONAL = 2, 10
SUBFILE_TYPE, COMPRESSION, PHOTOMETRIC, XMP = 254, 259, 262, 700
VERSION, UNIQUE_MODEL, CROP_ORIGIN, CROP_SIZE, COLOR_MATRIX = 50706, 50708, 50719, 50720, 50721
OPCODE_LISTS = 51008, 51009, 51022  # For the stored values, the linear ones, and the demosaicked ones.
BLACK_LEVEL, WHITE_LEVEL, AS_SHOT_NEUTRAL, PRIVATE_DATA = 50714, 50717, 50728, 50740
CFA, LINEAR_RAW = 32803, 34892
_WIDTH, _HEIGHT, _BITS, _SAMPLE_FORMAT, _FLOAT = 256, 257, 258, 339, 3
_BASELINE_EXPOSURE, _EXPOSURE_OFFSET, _ACTIVE_AREA, _LOSSY_JPEG = 50730, 51109, 50829, 34892
# These hold for the demosaicked picture too, and contain no offsets.
_OF_THE_CAMERA = frozenset(
    {
        33723,
        VERSION,
        UNIQUE_MODEL,
        50709,
        50735,
        50736,
        50827,
        PRIVATE_DATA,
    }  # IPTC, and what took the picture.
    | {*range(COLOR_MATRIX, 50725), 50727, 50778, 50779, 50931, 50964, 50965, *range(52529, 52536)}  # Color.
    | {_BASELINE_EXPOSURE, 50731, 50732, 50734, 50739, 50879, 51041, 51109, 51110}  # Exposure and noise.
    | {50932, 50934, *range(50936, 50943), 50981, 50982, 51107, 51108, 52537, 52544, 52551}  # The profile.
)
_OF_THE_IMAGE = frozenset({50738, 51041, 51125, 52525})  # Anti-aliasing, noise, user's crop and tone map.
# These say how the values are stored, or describe a preview. Developing uses them up.
_OF_THE_STORAGE = frozenset(
    {
        50707,
        *range(50710, 50721),
        AS_SHOT_NEUTRAL,
        50729,
        50733,
        50737,
        50741,
        50780,
        50781,
        _ACTIVE_AREA,
        50830,
    }
    | {*range(50966, 50976), *OPCODE_LISTS, *range(51089, 51092), 51111, 52547, 52550, *range(52553, 52556)}
)
_MOST_STOPS = 16
_HEAD = 1 << 20

Crop = tuple[slice, slice]


class Tag(NamedTuple):
    """A value that is free of its file's byte order. A rational is two numbers."""

    type: int
    values: bytes | tuple[Any, ...]


@dataclass(frozen=True)
class DngTags:
    """Any other raw file has the defaults."""

    of_camera: Mapping[int, Tag] = field(default_factory=dict)
    of_image: Mapping[int, Tag] = field(default_factory=dict)
    opcode_lists: tuple[list[Opcode], ...] = ([], [], [])  # Without those that LibRaw applies.
    has_damaged_opcodes: bool = False
    corner: tuple[int, int] = (0, 0)  # Of the active area, in the stored frame.
    crop: tuple[float, ...] = ()  # Top, left, height and width, in the stored frame.
    exposure: float = 0.0  # In stops.
    shape: tuple[int, int] = (0, 0)  # Of the active area.
    balance: tuple[float, ...] = ()  # Each channel's gain, if the file states its white as a chromaticity.
    is_float: bool = False
    levels: tuple[list[float], ...] = ()  # Black and white: each one number, or one for each plane.
    unknown: tuple[int, ...] = ()  # The tags that are neither used nor passed on.


def read_dng_tags(data: bytes) -> DngTags:
    if not is_dng(data):
        return DngTags()
    dialect, page = Dialect.of(data), first_page(data)
    image = main.tags if (main := main_image(data)) else page

    def numbers(entry: Entry | None, count: int) -> list[float]:
        with contextlib.suppress(ZeroDivisionError, *DAMAGE):
            found = dialect.numbers(data, entry)
            if entry and entry.type in (RATIONAL, SIGNED_RATIONAL):
                found = tuple(above / below for above, below in zip(found[::2], found[1::2], strict=True))
            if len(found) == count and np.isfinite(found).all():
                return list(found)
        return []

    lists, is_damaged = [list[Opcode]() for _ in OPCODE_LISTS], False
    for found, tag in zip(lists, OPCODE_LISTS, strict=True):
        try:
            found += opcodes.parse(value_of(data, image[tag]).data) if tag in image else []
        except DAMAGE:
            is_damaged = True
    if numbers(image.get(COMPRESSION), 1) == [_LOSSY_JPEG]:
        lists[1] = [one for one in lists[1] if one.kind != opcodes.MAP_POLYNOMIAL]
    stored_size = (sum(numbers(image.get(tag), 1)) for tag in (_HEIGHT, _WIDTH))
    height, width = map(int, stored_size)
    top, left, bottom, right = map(int, numbers(image.get(_ACTIVE_AREA), 4) or (0, 0, height, width))
    is_float = _FLOAT in (numbers(image.get(_SAMPLE_FORMAT), 1) or numbers(image.get(_SAMPLE_FORMAT), 3))
    planes = 1 if numbers(image.get(PHOTOMETRIC), 1) == [CFA] else 3
    bits = min(numbers(image.get(_BITS), planes) or [16])
    black, white = (
        numbers(image.get(tag), planes) or numbers(image.get(tag), 1) for tag in (BLACK_LEVEL, WHITE_LEVEL)
    )
    black = black or [sum(numbers(image.get(BLACK_LEVEL), 4)) / 4]  # One for each place in a Bayer cell.
    white = white or [1.0 if is_float else 2.0 ** min(bits, 16) - 1]
    balance = () if AS_SHOT_NEUTRAL in page else gains_of_white_xy(lambda tag, n: numbers(page.get(tag), n))
    x, y = numbers(image.get(CROP_ORIGIN), 2) or (0, 0)
    size = numbers(image.get(CROP_SIZE), 2)
    stops = sum(sum(numbers(page.get(tag), 1)) for tag in (_BASELINE_EXPOSURE, _EXPOSURE_OFFSET))
    of_camera, of_image = _copies(data, page, _OF_THE_CAMERA), _copies(data, image, _OF_THE_IMAGE)
    others = (page.keys() | image.keys()) - of_camera.keys() - of_image.keys() - _OF_THE_STORAGE
    return DngTags(
        of_camera,
        of_image,
        tuple(lists),
        is_damaged,
        (top, left),
        (top + y, left + x, *size[::-1]) if size else (),
        stops if abs(stops) <= _MOST_STOPS else 0,
        (max(min(bottom, height) - top, 0), max(min(right, width) - left, 0)),
        balance,
        is_float,
        (black, white),
        tuple(sorted(tag for tag in others if tag > VERSION and (page | image)[tag].size)),
    )


def xmp_of_raw(data: Any) -> bytes | None:
    """From its tag, or else wherever a CR3's box or a RAF's preview has put it."""
    if entry := first_page(data).get(XMP):
        return value_of(data, entry).data.rstrip(b"\0") or None
    if (start := data.find(b"<x:xmpmeta", 0, _HEAD)) < 0:
        return None
    end = data.find(closing := b"</x:xmpmeta>", start, start + _HEAD)
    return data[start : end + len(closing)] if end > 0 else None


def is_ours(path: str | os.PathLike[str]) -> bool:
    """Whether a raw file carries jaxca's mark, and so is no camera's original."""
    with (
        contextlib.suppress(OSError, *DAMAGE),
        open(path, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        budget.for_one_file(len(data)),
    ):
        return bool(marks(xmp_of_raw(data)))
    return False


def main_image(data: bytes) -> Directory | None:
    """Of a DNG."""
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(data)
        for directory in dialect.walk(data) if is_dng(data) else ():
            kind, colors = (dialect.number(data, directory.tags.get(t)) for t in (SUBFILE_TYPE, PHOTOMETRIC))
            if directory.via in (0, SUB_IMAGES) and kind == 0 and colors in (CFA, LINEAR_RAW):
                return directory
    return None


def _copies(data: bytes, entries: Mapping[int, Entry], wanted: frozenset[int]) -> dict[int, Tag]:
    tags = {}
    for tag, entry in entries.items():
        if tag in wanted and entry.type <= 12 and 0 < entry.size <= len(data) - entry.start:
            value = value_of(data, entry)
            if entry.type in (BYTE, ASCII, UNDEFINED):
                tags[tag] = Tag(entry.type, value.data)
            else:
                tags[tag] = Tag(entry.type, Dialect.of(data).numbers(data, entry))
    return tags
