"""What AVIF and HEIC have in common: only the primary image is coded anew, and set among the other items.

So gain maps, depth maps, thumbnails and further images are carried over without being decoded.
"""

import copy
import math
import struct
import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxca.io import budget, color_tags
from jaxca.io.blocks import codec_headers
from jaxca.io.containers import heif_graft
from jaxca.io.containers.heif_items import Item, Property, Table, read_table, write_table
from jaxca.io.containers.parts import by_name, checksum, pixel_format
from jaxca.io.conversion import change_depth
from jaxca.io.exif import with_orientation
from jaxca.io.photo import Encoded, Origin, Photo, color_codes, has_alpha, layout_of, new_metadata, origin_of

DTYPES, HOLDS_ALPHA, METADATA = ("uint8", "uint16"), True, ("icc", "exif", "xmp")

_DEFAULT_QUALITY = {"avif": 90, "heic": 75}  # The two scales differ. Both give about the same error.
_LOSSLESS_BITS = 5  # For each pixel. Cameras spend 1 to 3.
# Code points of ITU-T H.273.
_SRGB = (1, 13)  # Primaries and transfer curve.
_NO_MATRIX, _BT709, _BT601, _BT2020 = 0, 1, 6, 9
_LIGHT_LEVELS = (b"clli", b"mdcv")
_UNDERSTOOD = (*heif_graft.TURNS, *_LIGHT_LEVELS, b"clap", b"free")
_SQUARE_PIXELS = (b"pasp", struct.pack(">II", 1, 1))
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20


class Layout(NamedTuple):
    table: Table
    bits: int = 8
    alpha_checksum: int | None = None


class Coding(NamedTuple):
    """How a codec is to code an image."""

    bits: int
    quality: int | None  # None is lossless.
    primaries: int
    transfer: int
    matrix: int


def declared_size(buffer: Any) -> tuple[int, int]:
    return _largest_size(read_table(buffer, with_data=False))


def parse(data: bytes, format: str) -> Origin:
    table = read_table(data)
    blocks = {
        name: _content(table.items[first]) for name, (first, *_) in heif_graft.metadata_items(table).items()
    }
    metadata = {
        "icc": heif_graft.find_property(table, b"colr", (b"prof", b"rICC"))[4:] or None,
        # Viewers obey the container and ignore EXIF's orientation, so the container's is the true one.
        "exif": with_orientation(blocks.get("exif"), heif_graft.orientation_of(table.items[table.primary])),
        "xmp": blocks.get("xmp"),
    }
    carried = tuple(dict.fromkeys(_name_other_items(table)))
    primaries, transfer, matrix = _color_codes(table)
    coded_bytes = sum(len(table.items[number].data) for number in heif_graft.with_tiles(table, table.primary))
    extras: tuple[str, ...] = (
        ("the crop",) if format == "avif" and bool(heif_graft.find_property(table, b"clap")) else ()
    )
    extras += tuple(dict.fromkeys(_name_properties(table)))
    is_derived = table.items[table.primary].kind not in (b"av01", b"hvc1", b"grid")
    return Origin(
        format,
        metadata,
        Layout(table),
        extras=carried + extras,
        omitted=(("the further animation frames",) if table.has_tracks else ())
        + (("the images that it is derived from",) if is_derived else ()),
        notices=tuple(f"kept {name} unchanged" for name in carried),
        animated=table.has_tracks,
        # No tag says so. But nobody stores plain RGB, or spends this many bits, except to lose nothing.
        lossless=matrix == _NO_MATRIX or 8 * coded_bytes > _LOSSLESS_BITS * math.prod(_largest_size(table)),
        premultiplied=heif_graft.is_premultiplied(table),
        color=color_tags.declared(metadata, codes=(primaries, transfer)),
    )


def admit(table: Table) -> int:
    """Check the size that the container or the codec declares against the limits, and return the bits."""
    items = [table.items[number] for number in heif_graft.coded_items(table)]
    areas = [header.width * header.height for item in items if (header := _header(item))]
    # Alpha is a channel more, not as many again.
    is_alpha = len(items) > len(heif_graft.with_tiles(table, table.primary))
    area, bits = max(math.prod(_largest_size(table)), sum(areas) // (1 + is_alpha)), _bits(table)
    budget.spend(budget.DECODED, area * (3 + is_alpha) * math.ceil(bits / 8))
    return bits


def decoded(samples: np.ndarray, bits: int, origin: Origin) -> tuple[np.ndarray, Origin]:
    """Stretch a codec's 10 or 12 bits to 16, and remember what it takes to undo that."""
    pixels = change_depth(samples, bits, 16) if bits > 8 else samples
    return pixels, replace(origin, layout=Layout(origin.layout.table, bits, _alpha_checksum(pixels)))


def encode(
    photo: Photo, quality: int | None, format: str, compress: Callable[[np.ndarray, Coding], bytes]
) -> Encoded:
    layout: Layout | None = layout_of(photo, format)
    samples, bits = photo.pixels, 8
    left_out: tuple[str, ...] = ()
    if samples.dtype == np.uint16:
        bits = layout.bits if layout and layout.bits > 8 else 10
        samples = change_depth(samples, 16, bits)
        left_out = () if layout and layout.bits > 8 else ("the precision beyond 10 bits",)
    lossless = quality is None and origin_of(photo).lossless
    default = (*(color_codes(photo) or (color_tags.UNSPECIFIED if photo.icc else _SRGB)), _BT601)
    primaries, transfer, matrix = _color_codes(layout.table) if layout else default
    matrix = _NO_MATRIX if lossless else matrix if matrix in (_BT709, _BT2020) else _BT601
    quality = None if lossless else quality or _DEFAULT_QUALITY[format]
    table = read_table(compress(samples, Coding(bits, quality, primaries, transfer, matrix)))
    metadata = new_metadata(photo, format)
    if layout:
        same_alpha = layout.alpha_checksum == _alpha_checksum(photo.pixels) and "exif" not in metadata
        table = heif_graft.graft(
            copy.deepcopy(layout.table), table, keep_alpha=same_alpha, keep_crop=format == "avif"
        )
    heif_graft.set_metadata(table, metadata, photo.orientation)
    return Encoded(write_table(table), left_out)


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    table: Table = origin.layout.table
    image, coded = heif_graft.with_tiles(table, table.primary), set(heif_graft.coded_items(table))
    renewed = coded | set(heif_graft.metadata_items(table).get("xmp", [])[:1])
    size = struct.unpack_from(">4xII", heif_graft.find_property(table, b"ispe"))
    described = heif_graft.descriptions(table)
    if origin.format == "heic" and (crop := heif_graft.find_property(table, b"clap")):  # libheif applies it.
        width, width_unit, height, height_unit = struct.unpack_from(">4I", crop)
        size = round(width / width_unit), round(height / height_unit)
        described = [one for one in described if one.name != b"clap"]

    def digests(properties: Iterable[Property]) -> list[Any]:
        return [(one.name, hash(one.payload), one.essential) for one in properties]  # Python keeps the hash.

    others = {number: item for number, item in table.items.items() if number not in renewed}
    links = [
        (kind, source, [target for target in targets if target == table.primary or target not in renewed])
        for kind, source, targets in table.references
        if source not in renewed or (source == table.primary and kind not in (b"dimg", b"prem"))
    ]
    return {
        **pixel_format(size, _bits(table), len(coded) > len(set(image))),
        **by_name(
            (f"the {one.name.decode('latin-1')} property", one.payload) for one in dict.fromkeys(described)
        ),
        "the color codes": _color_codes(table)[:2],
        "the other items": {
            number: (item.kind, item.label, item.hidden, checksum(item.data), digests(item.properties))
            for number, item in others.items()
        },
        "the links between items": [link for link in links if link[2]],
        "the groups of items": (table.inner_boxes, [(n, digests(own)) for n, own in table.group_properties]),
        "the embedded video or vendor data": table.carried(0),
    }


def _largest_size(table: Table) -> tuple[int, int]:
    sizes = [one.payload for item in table.items.values() for one in item.properties if one.name == b"ispe"]
    return max((struct.unpack_from(">4xII", size) for size in sizes), key=math.prod, default=(0, 0))


def _bits(table: Table) -> int:
    if configuration := heif_graft.find_property(table, b"av1C"):
        return 12 if configuration[2] & _TWELVE_BITS else 10 if configuration[2] & _HIGH_DEPTH else 8
    configuration = heif_graft.find_property(table, b"hvcC")
    return 8 + (configuration[17] & 7 if configuration else 0)


def _header(item: Item) -> codec_headers.Header | None:
    configuration = next((one.payload for one in item.properties if one.name == b"hvcC"), None)
    if item.kind == b"hvc1" and configuration:
        return codec_headers.of_hevc(configuration)
    return codec_headers.of_av1(item.data) if item.kind == b"av01" else None


def _content(item: Item) -> bytes:
    if item.kind == b"Exif":  # It starts with the distance to its TIFF header, which some writers leave at 0.
        return item.data[4 + int.from_bytes(item.data[:4]) :].removeprefix(b"Exif\0\0")
    if item.label.endswith((b"deflate\0", b"compress_zlib\0")):
        return budget.inflate(item.data, headerless=item.data[:1] != b"\x78")
    return item.data


def _alpha_checksum(pixels: np.ndarray) -> int | None:
    return zlib.crc32(pixels[..., -1].tobytes()) if has_alpha(pixels) else None


def _color_codes(table: Table) -> tuple[int, ...]:
    """The container's overrule the codec's."""
    if codes := heif_graft.find_property(table, b"colr", b"nclx"):
        return struct.unpack_from(">4x3H", codes)
    headers = (_header(table.items[number]) for number in heif_graft.with_tiles(table, table.primary)[:2])
    primaries, transfer, matrix = next((one.codes for one in headers if one), codec_headers.UNSPECIFIED)
    if heif_graft.find_property(table, b"hvcC"):
        primaries, transfer = color_tags.of_hevc_stream(primaries, transfer)
    return primaries, transfer, matrix


def _name_properties(table: Table) -> Iterable[str]:
    for one in heif_graft.descriptions(table):
        if one.name in _LIGHT_LEVELS:
            yield "the HDR light levels"
        elif one.name not in _UNDERSTOOD and one[:2] != _SQUARE_PIXELS:
            yield f"the {one.name.decode('latin-1')} property"


def _name_other_items(table: Table) -> list[str]:
    known, thumbnails = (
        set(heif_graft.coded_items(table)),
        set(heif_graft.linked(table, b"thmb", [table.primary])),
    )
    known |= {target for one in table.references if one.kind == b"dimg" for target in one.targets}
    known |= {one.source for one in table.references if one.kind == b"cdsc"}
    names = ["the embedded video or vendor data"] if table.outer_boxes.strip(b"\0") or table.unclaimed else []
    for number, item in table.items.items():
        if item.kind in (b"mime", b"uri ") and heif_graft.XMP_LABEL not in item.label:
            names.append("the further metadata")
        elif number in known or item.kind in (b"Exif", b"mime"):
            continue
        elif item.kind == b"tmap" or b"gainmap" in heif_graft.role(item):
            names.append("the gain map")
        elif number in thumbnails:
            names.append("the thumbnail")
        else:
            names.append("the depth or matte images" if heif_graft.role(item) else "the further images")
    return names
