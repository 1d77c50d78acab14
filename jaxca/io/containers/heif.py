"""What AVIF and HEIC have in common: only the primary image is coded anew, and set among the other items.

So gain maps, depth maps, thumbnails and further images are carried over without being decoded.
"""

import copy
import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxca.io.containers import heif_graft
from jaxca.io.containers.heif_items import Item, Table, read_table, write_table
from jaxca.io.conversion import change_depth
from jaxca.io.exif import with_orientation
from jaxca.io.photo import Encoded, Origin, Photo, has_alpha, layout_of, new_metadata

DTYPES, HOLDS_ALPHA, METADATA = ("uint8", "uint16"), True, ("icc", "exif", "xmp")

_DEFAULT_QUALITY = {"avif": 90, "heic": 75}  # The two scales differ. Both give about the same error.
_LOSSLESS_BITS = 5  # For each pixel. Cameras spend 1 to 3.
# Code points of ITU-T H.273.
_SRGB, _UNSPECIFIED = (1, 13), (2, 2)  # Primaries and transfer curve.
_NO_MATRIX, _BT709, _BT601, _BT2020 = 0, 1, 6, 9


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
    table = read_table(buffer, with_data=False)
    sizes = [one.payload for item in table.items.values() for one in item.properties if one.name == b"ispe"]
    return max((struct.unpack_from(">4xII", size) for size in sizes), key=lambda size: size[0] * size[1])


def parse(data: bytes, format: str) -> Origin:
    table = read_table(data)
    blocks = {
        name: _content(table.items[number]) for name, number in heif_graft.metadata_items(table).items()
    }
    metadata = {
        "icc": heif_graft.find_property(table, b"colr", (b"prof", b"rICC"))[4:] or None,
        # Viewers obey the container and ignore EXIF's orientation, so the container's is the true one.
        "exif": with_orientation(blocks.get("exif"), heif_graft.orientation_of(table.items[table.primary])),
        "xmp": blocks.get("xmp"),
    }
    carried = tuple(dict.fromkeys(_name_other_items(table)))
    primaries, transfer, matrix = _color_codes(table) or (*_SRGB, _BT601)
    coded_bytes = sum(len(table.items[number].data) for number in heif_graft.with_tiles(table, table.primary))
    unusual_color = not metadata["icc"] and (primaries > 2 or transfer in (8, 16, 18))
    extras = ("the wide-gamut or HDR color tags",) * unusual_color
    extras += ("the crop",) * (format == "avif" and bool(heif_graft.find_property(table, b"clap")))
    return Origin(
        format,
        metadata,
        Layout(table),
        extras=carried + extras,
        omitted=("the further animation frames",) * table.has_tracks,
        notices=tuple(f"kept {name} unchanged" for name in carried),
        animated=table.has_tracks,
        # No tag says so. But nobody stores plain RGB, or spends this many bits, except to lose nothing.
        lossless=matrix == _NO_MATRIX or 8 * coded_bytes > _LOSSLESS_BITS * math.prod(declared_size(data)),
    )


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
    lossless = quality is None and (photo._origin is None or photo._origin.lossless)
    default = (*(_UNSPECIFIED if photo.icc else _SRGB), _BT601)
    primaries, transfer, matrix = (layout and _color_codes(layout.table)) or default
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


def _content(item: Item) -> bytes:
    if item.kind == b"Exif":  # It starts with the distance to its TIFF header, which some writers leave at 0.
        return item.data[4 + int.from_bytes(item.data[:4]) :].removeprefix(b"Exif\0\0")
    if item.label.endswith((b"deflate\0", b"compress_zlib\0")):
        has_header = item.data[:1] == b"\x78"
        return zlib.decompressobj(15 if has_header else -15).decompress(item.data, 1 << 27)
    return item.data


def _alpha_checksum(pixels: np.ndarray) -> int | None:
    return zlib.crc32(pixels[..., -1].tobytes()) if has_alpha(pixels) else None


def _color_codes(table: Table) -> tuple[int, int, int] | None:
    codes = heif_graft.find_property(table, b"colr", b"nclx")
    return struct.unpack_from(">4x3H", codes) if codes else None


def _name_other_items(table: Table) -> list[str]:
    image = heif_graft.with_tiles(table, table.primary)
    known = {*image, *(alpha for number in image for alpha in heif_graft.alpha_items(table, number))}
    known |= {target for one in table.references if one.kind == b"dimg" for target in one.targets}
    known |= {one.source for one in table.references if one.kind == b"cdsc"}
    names = ["the embedded video or vendor data"] * bool(table.outer_boxes)
    for number, item in table.items.items():
        if number in known or item.kind in (b"Exif", b"mime", b"uri "):
            continue
        if item.kind == b"tmap" or b"gainmap" in heif_graft.role(item):
            names.append("the gain map")
        elif number in heif_graft.linked(table, b"thmb", table.primary):
            names.append("the thumbnail")
        else:
            names.append("the depth or matte images" if heif_graft.role(item) else "the further images")
    return names
