"""Writes a linear DNG: a preview on the first page, and below it the camera's colors in lossless JPEG."""

import io
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile

from jaxca.errors import FileError
from jaxca.io.blocks import xmp
from jaxca.io.directories import BYTE, LONG, RATIONAL, SHORT, SUB_IMAGES, UNDEFINED, Dialect, value_of
from jaxca.io.exif import copy_tags
from jaxca.io.formats import DNG
from jaxca.io.photo import Encoded, Origin, Photo, layout_of, origin_of, with_origin
from jaxca.io.raw import dng_tags, opcodes
from jaxca.io.raw.dng_tags import ASCII, SIGNED_RATIONAL, Tag
from jaxca.io.raw.exif import first_page
from jaxca.io.raw.light import Camera
from jaxca.io.raw.shot import Shot
from jaxca.runtime.threads import in_parallel

WHITE = 65535
_MAKE, _MODEL, _ORIENTATION, _BACKWARD_VERSION = 271, 272, 274, 50707
_ILLUMINANT, _COLORIMETRIC_REFERENCE, _PREVIEW_COLOR, _THIRD_ILLUMINANT = 50778, 50879, 50970, 52529
_HDR_OUTPUT = (2,)  # A colorimetric reference.
_D65, _SRGB = 21, 2
_TILE = 256
_DENOMINATOR = 1_000_000
_LARGEST_FILE = 2**32 - 2**26  # What 32-bit offsets reach, less room for the tags.
# Camera Raw's sliders for the color shift, which would be applied a second time.
_SLIDERS = [xmp.Name("http://ns.adobe.com/camera-raw-settings/1.0/", f"ChromaticAberration{c}") for c in "RB"]


class _Layout(NamedTuple):
    preview: np.ndarray
    of_camera: dict[int, Tag]
    of_image: dict[int, Tag]


def negative(counts: np.ndarray, preview: np.ndarray, shot: Shot, camera: Camera, removed: float) -> Photo:
    """For `encode`. `counts` run to WHITE, or as floats to 1. `removed` is the part of the shift undone."""
    source, is_float = shot.tags, counts.dtype.kind == "f"
    passed_on = [opcodes.without_color_shift(opcode, removed) for opcode in source.opcode_lists[2]]
    backward = _backward_version(source.of_camera, passed_on, is_float)
    of_camera = {**source.of_camera, **_color_tags(source.of_camera, camera)}
    version = source.of_camera.get(dng_tags.VERSION, Tag(BYTE, b"")).values
    of_camera |= {
        dng_tags.VERSION: Tag(
            BYTE, max(version[:4] if isinstance(version, bytes) else b"", backward, b"\1\4\0\0")
        ),
        _BACKWARD_VERSION: Tag(BYTE, backward),
        _ORIENTATION: Tag(SHORT, (shot.orientation,)),
        _PREVIEW_COLOR: Tag(LONG, (_SRGB,)),
    }
    of_camera.setdefault(dng_tags.UNIQUE_MODEL, Tag(ASCII, _camera_name(shot.exif)))
    if shot.private_data:
        of_camera.setdefault(dng_tags.PRIVATE_DATA, Tag(BYTE, shot.private_data))
    rows, cols = shot.camera_crop
    of_image = {
        **source.of_image,
        # darktable reads no black level from a linear DNG, so any other would fog its picture.
        dng_tags.BLACK_LEVEL: Tag(SHORT, (0,) * 3),
        dng_tags.WHITE_LEVEL: Tag(SHORT, (1 if is_float else WHITE,) * 3),
        dng_tags.CROP_ORIGIN: Tag(LONG, (cols.start, rows.start)),
        dng_tags.CROP_SIZE: Tag(LONG, (cols.stop - cols.start, rows.stop - rows.start)),
    }
    if passed_on:
        of_image[dng_tags.OPCODE_LISTS[2]] = Tag(UNDEFINED, opcodes.packed(passed_on))
    origin = Origin(DNG, {}, _Layout(preview, of_camera, of_image), omitted=shot.omitted)
    packet = xmp.without(shot.xmp, _SLIDERS) if shot.xmp and removed else shot.xmp
    return with_origin(Photo(counts, "linear", exif=shot.exif, xmp=packet), origin)


def _backward_version(tags: Mapping[int, Tag], passed_on: list[opcodes.Opcode], is_float: bool) -> bytes:
    """The oldest version of the specification whose readers can develop what the file holds."""
    needed = [b"\1\4\0\0" if is_float else b"\1\3\0\0"]
    needed += [opcode.version.to_bytes(4) for opcode in passed_on if not opcode.is_optional]
    if _THIRD_ILLUMINANT in tags:
        needed.append(b"\1\6\0\0")
    if (reference := tags.get(_COLORIMETRIC_REFERENCE)) and reference.values == _HDR_OUTPUT:
        needed.append(b"\1\7\0\0")
    return max(needed)


def encode(photo: Photo) -> Encoded:
    if not (layout := layout_of(photo, DNG)):
        raise FileError("only `jaxca correct` writes a DNG, and only of a raw file. Write a TIFF instead.")
    dialect = Dialect.of(photo.exif) if photo.exif else Dialect()
    of_camera = layout.of_camera | ({dng_tags.XMP: Tag(BYTE, photo.xmp)} if photo.xmp else {})
    # LibRaw and RawTherapee misread a tile that is wider than the picture.
    side = min(_TILE, -(-photo.pixels.shape[1] // 32) * 16)
    is_float = photo.pixels.dtype.kind == "f"
    tiles = _lossless_tiles(photo.pixels, side)
    coding: Any = (
        {"compression": "zlib", "predictor": 3} if is_float else {"compression": "jpeg", "bitspersample": 16}
    )
    if sum(map(len, tiles)) > _LARGEST_FILE:
        raise FileError("the picture does not fit a DNG's 4 GB. Write a TIFF instead.")
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, byteorder=dialect.order) as writer:
        writer.write(
            layout.preview,
            photometric="rgb",
            compression="jpeg",
            rowsperstrip=len(layout.preview),
            subfiletype=1,
            subifds=1,
            software="jaxca",
            metadata=None,
            extratags=_extra(of_camera),
        )
        writer.write(
            iter(tiles),
            shape=photo.pixels.shape,
            dtype=photo.pixels.dtype,
            photometric=dng_tags.LINEAR_RAW,
            planarconfig="contig",
            **coding,
            tile=(side, side),
            software=False,
            metadata=None,
            extratags=_extra(layout.of_image | {dng_tags.SUBFILE_TYPE: Tag(LONG, (0,))}),
        )
    file = bytearray(stream.getbuffer())
    # tifffile writes no EXIF or GPS directory, and gives the link to the raw image a type that DNG lacks.
    page = dialect.read(file, dialect.first(file))[0]
    described = copy_tags(file, photo.exif, first_page(photo.exif)) if photo.exif else {}
    dialect.append_first(file, {**described, **page, SUB_IMAGES: page[SUB_IMAGES]._replace(type=LONG)})
    return Encoded(file, origin_of(photo).omitted)


def _lossless_tiles(counts: np.ndarray, side: int) -> list[bytes]:
    """Before version 1.7, DNG allows one lossless compression for 16-bit integers, and one for floats."""

    def compressed(corner: tuple[int, int]) -> bytes:
        tile = counts[corner[0] :, corner[1] :][:side, :side]
        whole = np.pad(tile, ((0, side - tile.shape[0]), (0, side - tile.shape[1]), (0, 0)), "edge")
        if whole.dtype.kind == "f":
            return zlib.compress(imagecodecs.floatpred_encode(whole, axis=-2).tobytes(), 3)
        # darktable decodes only the first predictor.
        options = {"predictor": 1, "bitspersample": 16, "colorspace": "RGB", "outcolorspace": "RGB"}
        return bytes(imagecodecs.jpeg8_encode(whole, lossless=True, **options))  # type: ignore[arg-type]

    height, width = counts.shape[:2]
    corners = [(top, left) for top in range(0, height, side) for left in range(0, width, side)]
    return in_parallel(compressed, corners)


def _color_tags(source: Mapping[int, Tag], camera: Camera) -> dict[int, Tag]:
    tags = {dng_tags.AS_SHOT_NEUTRAL: _rationals(RATIONAL, 1 / camera.balance)}
    if dng_tags.COLOR_MATRIX not in source:
        tags[dng_tags.COLOR_MATRIX] = _rationals(SIGNED_RATIONAL, camera.from_xyz)
        tags[_ILLUMINANT] = Tag(SHORT, (_D65,))
    return tags


def _rationals(type: int, values: np.ndarray) -> Tag:
    return Tag(type, tuple(n for value in values.flat for n in (round(value * _DENOMINATOR), _DENOMINATOR)))


def _camera_name(exif: bytes | None) -> bytes:
    page = first_page(exif or b"")
    make, model = (
        value_of(exif, page[tag]).data.partition(b"\0")[0].strip() if tag in page else b""
        for tag in (_MAKE, _MODEL)
    )
    has_make = make.partition(b" ")[0].lower() in model.lower()
    return (model if has_make else b"%b %b" % (make, model)).strip() or b"Unknown camera"


def _extra(tags: Mapping[int, Tag]) -> list[Any]:
    return [
        (tag, type, len(values) // (2 if type in (RATIONAL, SIGNED_RATIONAL) else 1), values, False)
        for tag, (type, values) in tags.items()
    ]
