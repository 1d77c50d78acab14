"""The EXIF data of a raw file, for the picture that is developed from it."""

import contextlib
import struct
from fractions import Fraction
from typing import Any

from jaxca.io.directories import LONG, RATIONAL, SHORT, UNDEFINED, Dialect, Entry, Value, value_of
from jaxca.io.exif import DAMAGE, MAKER_NOTE, ORIENTATION, exif_of_tiff

_ASCII = 2
_MAKE, _MODEL, _EXIF, _EXIF_VERSION, _DNG_VERSION = 271, 272, 34665, 36864, 50706
_SHOT = 33434, 33437, 34855, 36867, 37386, 42036
_EXPOSURE, _F_NUMBER, _ISO, _TAKEN, _FOCAL_LENGTH, _LENS = _SHOT
# These describe the sensor's data or the preview: the curve, primaries, color space, size and filter array.
_NOT_OF_THE_PICTURE = MAKER_NOTE, ORIENTATION, 301, 318, 319, 40961, 40962, 40963, 40965, 41730, 42240
# What precedes a TIFF header in Canon's CR3, Minolta's MRW and the preview in Fuji's RAF, and by how much.
_LABELS = (b"CMT1", 4), (b"\0TTW", 8), (b"Exif\0\0", 6)
_HEAD = 1 << 20


def is_dng(data: bytes) -> bool:
    return _DNG_VERSION in _first_page(data)


def exif_of_raw(data: bytes, raw: Any) -> bytes | None:
    """The file's own tags where it has any, and else what LibRaw read. There is no orientation among them."""
    file = bytearray(_own_block(data) or Dialect().header())
    dialect = Dialect.of(file)
    page: dict[int, Entry | Value] = (
        dict(dialect.read(file, first)[0]) if (first := dialect.first(file)) else {}
    )
    for tag, name in zip((_MAKE, _MODEL), _camera_of_crw(data), strict=False):
        page[tag] = _text(name)
    shot = _shot_tags(dialect, raw)
    if data[:2] == file[:2]:  # TIFF/EP keeps these on the first page.
        stated = _first_page(data)
        shot |= {
            tag: value_of(data, stated[tag]) for tag in _SHOT if tag in stated and 0 < stated[tag].size < 256
        }
    if shot and _EXIF not in page:
        page[_EXIF] = dialect.pack(
            LONG, [dialect.append(file, {_EXIF_VERSION: Value(UNDEFINED, 4, b"0232"), **shot})]
        )
    dialect.append_first(file, page)
    return bytes(file) if page else None


def _first_page(data: bytes) -> dict[int, Entry]:
    with contextlib.suppress(*DAMAGE):
        if data.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            dialect = Dialect.of(data)
            return dialect.read(data, dialect.first(data))[0]
    return {}


def _own_block(data: bytes) -> bytes | None:
    if data[6:10] == b"HEAP":  # A CRW begins like a TIFF, but holds none.
        return None
    labeled = [at + gap for label, gap in _LABELS if (at := data.find(label, 0, _HEAD)) >= 0]
    for start in (0, *labeled):
        with contextlib.suppress(*DAMAGE):
            if block := exif_of_tiff(
                data[start : start + _HEAD] if start else data, without=_NOT_OF_THE_PICTURE
            ):
                return block
    return None


def _shot_tags(dialect: Dialect, raw: Any) -> dict[int, Value]:
    shot, tags = raw.other, {}
    if shot.iso_speed > 0:
        tags[_ISO] = dialect.pack(SHORT, [min(round(shot.iso_speed), 65535)])
    if not shot.shutter_speed == shot.aperture == 1:  # What LibRaw makes of blank tags.
        for tag, number in (
            (_EXPOSURE, shot.shutter_speed),
            (_F_NUMBER, shot.aperture),
            (_FOCAL_LENGTH, shot.focal_length),
        ):
            if 0 < number < 1e4:
                ratio = Fraction(number).limit_denominator(100_000)
                tags[tag] = dialect.pack(RATIONAL, [ratio.numerator, ratio.denominator])
    if shot.timestamp and shot.timestamp.year > 1970:
        tags[_TAKEN] = _text(shot.timestamp.strftime("%Y:%m:%d %H:%M:%S").encode())
    if raw.lens.model:
        tags[_LENS] = _text(raw.lens.model.encode())
    return tags


def _camera_of_crw(data: bytes) -> list[bytes]:
    """Make and model from the nested heaps of Canon's CRW, which rawpy does not pass on."""

    def search(heap: bytes, depth: int) -> list[bytes]:
        table = int.from_bytes(heap[-4:], "little")
        for index in range(struct.unpack_from("<H", heap, table)[0] if depth else 0):
            kind, size, start = struct.unpack_from("<HII", heap, table + 2 + 10 * index)
            if kind == 0x080A:
                return heap[start : start + size].split(b"\0")[:2]
            if kind in (0x300A, 0x2807) and (found := search(heap[start : start + size], depth - 1)):
                return found
        return []

    with contextlib.suppress(*DAMAGE):
        if data[:2] == b"II" and data[6:10] == b"HEAP":
            return search(data[int.from_bytes(data[2:6], "little") :], 3)
    return []


def _text(text: bytes) -> Value:
    return Value(_ASCII, len(text) + 1, text + b"\0")
