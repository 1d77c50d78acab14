"""What a raw file holds beside its picture, and an output does not carry."""

import contextlib
from collections.abc import Iterable
from typing import Any

from tifffile import TIFF

from jaxca.io.blocks import credentials, xmp
from jaxca.io.directories import DAMAGE, SUB_IMAGES, Dialect
from jaxca.io.mark import MARK
from jaxca.io.raw import opcodes
from jaxca.io.raw.dng_tags import PRIVATE_DATA, DngTags
from jaxca.io.raw.exif import first_page
from jaxca.io.raw.opcodes import Opcode

_SUBFILE_TYPE, _PHOTOMETRIC, _SENSOR_PHOTOMETRICS = 254, 262, (32803, 34892)
_OTHER_IMAGES = {
    4: "the transparency mask",
    8: "the depth map",
    16: "the enhanced picture",
    0x10004: "the masks of its subjects",
}
_DISTORTION = "the maker's correction of the lens's distortion"
_SENSOR_OPCODES = "the opcodes for the sensor's own values, such as its bad pixels"
_GAIN_TABLES = 52525, 52544
_SONY_DISTORTION, _PANASONIC_DISTORTION, _FUJI_DISTORTION = 0x7037, 0x0119, 0xF00B
_RAF_DATA = slice(100, 104)  # The offset of Fuji's sensor data, which begins with tag directories.


def other_content(data: bytes) -> list[str]:
    found, frames = [], 0
    is_fuji = data.startswith(b"FUJIFILM")
    block: Any = memoryview(data)[int.from_bytes(data[_RAF_DATA]) :][: 1 << 20].tobytes() if is_fuji else data
    distortion = (
        _FUJI_DISTORTION if is_fuji else _PANASONIC_DISTORTION if data[2:3] == b"U" else _SONY_DISTORTION
    )
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(block)
        for directory in dialect.walk(block):
            if distortion in directory.tags:
                found.append(_DISTORTION)
            if directory.via in (0, SUB_IMAGES):
                kind, colors = (
                    dialect.number(block, directory.tags.get(t)) for t in (_SUBFILE_TYPE, _PHOTOMETRIC)
                )
                frames += kind in (0, 2) and colors in _SENSOR_PHOTOMETRICS
                if kind in _OTHER_IMAGES:
                    found.append(_OTHER_IMAGES[kind])
    if frames > 1:
        found.append("the further frames")
    if credentials.are_in(data):
        found.append(credentials.NAME)
    return found


def of_opcodes(skipped: Iterable[Opcode]) -> list[str]:
    names = dict.fromkeys(opcodes.TERMS_OF_WARP, _DISTORTION) | {
        opcodes.GAIN_MAP: "a gain map among its opcodes"
    }
    return [names.get(opcode.kind, _SENSOR_OPCODES) for opcode in skipped]


def of_tags(tags: DngTags) -> list[str]:
    return [f"the tag {TIFF.TAGS.get(tag, str(tag))}" for tag in tags.unknown]


def of_maker(data: bytes, note: bytes, tags: DngTags, *, is_passed_on: bool) -> list[str]:
    """`note` is the maker note as a DNG would hold it. A maker's own container always holds more."""
    if note or PRIVATE_DATA in tags.of_camera:
        return [] if is_passed_on else ["the maker note"]
    return [] if first_page(data) else ["the maker's own metadata"]


def of_developing(tags: DngTags, packet: bytes | None) -> list[str]:
    """What only a DNG can pass on. An editor would apply the XMP's settings for the raw file again."""
    has_table = any(tag in tags.of_camera or tag in tags.of_image for tag in _GAIN_TABLES)
    has_xmp = any(xmp.contents(packet, ignoring=MARK))
    return ["the phone's tone table (ProfileGainTableMap), so shadows may be darker"] * has_table + [
        "XMP"
    ] * has_xmp
