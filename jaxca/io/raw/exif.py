"""The EXIF data of a raw file, for the picture that is developed from it."""

import contextlib
import struct
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from jaxca.io import budget
from jaxca.io.directories import (
    DAMAGE,
    EXIF,
    GPS,
    LONG,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Dialect,
    Entry,
    Value,
    value_of,
)
from jaxca.io.exif import DESCRIPTIVE_TAGS, MAKER_NOTE, ORIENTATION, copy_tags, maker_note_of

_ASCII = 2
_MAKE, _MODEL, _MODIFIED, _EXIF_VERSION, _DNG_VERSION = 271, 272, 306, 36864, 50706
_SHOT = 33434, 33437, 34855, 36867, 37386, 42036
_EXPOSURE, _F_NUMBER, _ISO, _TAKEN, _FOCAL_LENGTH, _LENS = _SHOT
# These describe the sensor's data or the preview: the curve, primaries, color space, size and filter array.
_NOT_OF_THE_PICTURE = MAKER_NOTE, ORIENTATION, 301, 318, 319, 40961, 40962, 40963, 40965, 41730, 42240
# What precedes a TIFF header in Canon's CR3, Minolta's MRW and the preview in Fuji's RAF, and by how much.
_LABELS = (b"CMT1", 4), (b"\0TTW", 8), (b"Exif\0\0", 6)
_CR3_BOXES = {EXIF: b"CMT2", GPS: b"CMT4"}  # Each is a TIFF whose first directory is that one.
_CRW_CAMERA, _CRW_TIME, _CRW_HEAPS = 0x080A, 0x180E, (0x300A, 0x2807)
_HEAD = 1 << 20


def is_dng(data: bytes) -> bool:
    return _DNG_VERSION in first_page(data)


def exif_of_raw(data: bytes, raw: Any) -> bytes | None:
    """The file's own tags where it has any, and else what LibRaw read. There is no orientation among them."""
    file, page = _own_tags(data)
    dialect, records = Dialect.of(file), _records_of_crw(data)
    for tag, name in zip((_MAKE, _MODEL), records.get(_CRW_CAMERA, b"").split(b"\0"), strict=False):
        page |= {tag: _text(name)} if name else {}
    if EXIF not in page:
        shot = _shot_tags(dialect, raw)
        # LibRaw's time has been through the computer's time zone, so the file's own comes first.
        if seconds := int.from_bytes(records.get(_CRW_TIME, b"")[:4], "little"):
            shot[_TAKEN] = _time(datetime.fromtimestamp(seconds, UTC))
        elif data.startswith(b"FOVb") and _TAKEN in shot:  # Sigma counts seconds too.
            shot[_TAKEN] = _time(raw.other.timestamp.astimezone(UTC))
        elif _TAKEN in shot and isinstance(modified := page.get(_MODIFIED), Value):
            shot[_TAKEN] = modified
        if data[:2] == file[:2]:  # TIFF/EP keeps these on the first page.
            stated = first_page(data)
            shot |= {
                tag: value_of(data, stated[tag])
                for tag in _SHOT
                if tag in stated and 0 < stated[tag].size < 256
            }
        if shot:
            offset = dialect.append(file, {_EXIF_VERSION: Value(UNDEFINED, 4, b"0232"), **shot})
            page[EXIF] = dialect.pack(LONG, [offset])
    if isinstance(pointer := page.get(EXIF), Value) and (lens := _lens_name(raw)):
        tags, _ = dialect.read(file, dialect.offset_at(pointer.data, 0))
        if _LENS not in tags or not value_of(file, tags[_LENS]).data.strip(b"\0 -"):
            page[EXIF] = dialect.pack(LONG, [dialect.append(file, {**tags, _LENS: _text(lens.encode())})])
    dialect.append_first(file, page)
    return bytes(file) if page else None


def first_page(data: Any) -> dict[int, Entry]:
    with contextlib.suppress(*DAMAGE):
        if data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            return _first_directory(data)
    return {}


def _blocks(data: bytes) -> list[bytes]:
    """Whatever may be a TIFF with the shot's tags, the likeliest first."""
    labeled = [
        data[at + gap : at + _HEAD] for label, gap in _LABELS if (at := data.find(label, 0, _HEAD)) >= 0
    ]
    blocks = [] if data[6:10] == b"HEAP" else [data, *labeled]  # A CRW begins like a TIFF, but holds none.
    return blocks[::-1] if data.startswith(b"IIU\0") else blocks  # Panasonic's preview has more tags.


def _own_tags(data: bytes) -> tuple[bytearray, dict[int, Entry | Value]]:
    """An unfinished EXIF block, and the tags for its first directory."""
    for block in _blocks(data):
        with contextlib.suppress(*DAMAGE):
            dialect = Dialect(Dialect.of(block).order)
            file, first = bytearray(dialect.header()), _first_directory(block)
            described = {tag: first[tag] for tag in first.keys() & DESCRIPTIVE_TAGS}
            if page := copy_tags(file, block, described, without=_NOT_OF_THE_PICTURE):
                return file, page | (_directories_of_cr3(file, data) if data[4:8] == b"ftyp" else {})
    return bytearray(Dialect().header()), {}


def _directories_of_cr3(file: bytearray, data: bytes) -> dict[int, Entry | Value]:
    dialect, pointers = Dialect.of(file), dict[int, Entry | Value]()
    for tag, name in _CR3_BOXES.items():
        with contextlib.suppress(*DAMAGE):
            box = _box_of_cr3(data, name + file[:4])
            if tags := copy_tags(file, box, _first_directory(box), via=tag, without=_NOT_OF_THE_PICTURE):
                pointers[tag] = dialect.pack(LONG, [dialect.append(file, tags)])
    return pointers


def _box_of_cr3(data: bytes, beginning: bytes | bytearray) -> bytes:
    """The content of the box whose name and first bytes these are."""
    start = data.index(beginning, 4, _HEAD) + 4
    return data[start : start - 8 + int.from_bytes(data[start - 8 : start - 4])]


def _first_directory(block: bytes) -> dict[int, Entry]:
    dialect = Dialect.of(block)
    return dialect.read(block, dialect.first(block))[0]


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
        tags[_TAKEN] = _time(shot.timestamp)
    return tags


def _lens_name(raw: Any) -> str:
    """As LibRaw has read it, perhaps from the maker note. Some notes give only its focal lengths."""
    if raw.lens.model or not 0 < (shortest := raw.lens.min_focal) <= (longest := raw.lens.max_focal):
        return raw.lens.model
    return f"{shortest:g}mm" if shortest == longest else f"{shortest:g}-{longest:g}mm"


def private_data(data: bytes) -> bytes:
    """The maker note as Adobe's converter keeps it in a DNG: with its byte order and its old offset."""
    bodies = [
        block[:2] + (note.start & 0xFFFFFFFF).to_bytes(4) + value_of(block, note).data
        for block in _blocks(data)
        if (note := maker_note_of(block)) and note.start + note.size <= len(block)
    ]
    if data[4:8] == b"ftyp":  # A CR3's note is a TIFF of its own.
        with contextlib.suppress(*DAMAGE):
            box = _box_of_cr3(data, b"CMT3")
            start = Dialect.of(box).first(box)
            bodies.append(box[:2] + start.to_bytes(4) + box[start:])
    body = next(iter(bodies), b"")
    return body and b"Adobe\0MakN" + len(body).to_bytes(4) + body + bytes(len(body) % 2)


def _records_of_crw(data: bytes) -> dict[int, bytes]:
    """The first bytes of each record in the nested heaps of Canon's CRW, by kind."""
    records: dict[int, bytes] = {}

    def gather(heap: memoryview, depth: int) -> None:
        table = int.from_bytes(heap[-4:], "little")
        (count,) = struct.unpack_from("<H", heap, table)
        budget.spend(budget.TAGS, count)
        for kind, size, start in struct.iter_unpack("<HII", heap[table + 2 : table + 2 + 10 * count]):
            records.setdefault(kind, bytes(heap[start : start + min(size, 256)]))
            if kind in _CRW_HEAPS and depth:
                gather(heap[start : start + size], depth - 1)

    with contextlib.suppress(*DAMAGE):
        if data[:2] == b"II" and data[6:10] == b"HEAP":
            gather(memoryview(data)[int.from_bytes(data[2:6], "little") :], 2)
    return records


def _time(time: datetime) -> Value:
    return _text(time.strftime("%Y:%m:%d %H:%M:%S").encode())


def _text(text: bytes) -> Value:
    return Value(_ASCII, len(text) + 1, text + b"\0")
