"""Writes a linear DNG: a preview on the first page, and below it the camera's colors in lossless JPEG."""

import io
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
from jaxca.io.photo import Encoded, Origin, Photo, layout_of
from jaxca.io.raw import dng_tags, opcodes
from jaxca.io.raw.dng_tags import ASCII, SIGNED_RATIONAL, Tag
from jaxca.io.raw.exif import first_page
from jaxca.io.raw.shot import Camera, Shot
from jaxca.runtime.threads import in_parallel

WHITE = 65535
_MAKE, _MODEL, _ORIENTATION, _BACKWARD_VERSION = 271, 272, 274, 50707
_BLACK_LEVEL, _WHITE_LEVEL, _AS_SHOT_NEUTRAL, _ILLUMINANT, _PREVIEW_COLOR = 50714, 50717, 50728, 50778, 50970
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
    """What `encode` takes. `counts` run from 0 to WHITE, and lack the share `removed` of the color shift."""
    source = shot.tags
    of_camera = {**source.of_camera, **_color_tags(source.of_camera, camera)}
    version = source.of_camera.get(dng_tags.VERSION, Tag(BYTE, b"")).values
    of_camera |= {
        dng_tags.VERSION: Tag(BYTE, max(version[:4] if isinstance(version, bytes) else b"", b"\1\4\0\0")),
        _BACKWARD_VERSION: Tag(BYTE, b"\1\3\0\0"),
        _ORIENTATION: Tag(SHORT, (shot.orientation,)),
        _PREVIEW_COLOR: Tag(LONG, (_SRGB,)),
    }
    of_camera.setdefault(dng_tags.UNIQUE_MODEL, Tag(ASCII, _camera_name(shot.exif)))
    rows, cols = shot.camera_crop
    of_image = {
        **source.of_image,
        # darktable reads no black level from a linear DNG, so any other would fog its picture.
        _BLACK_LEVEL: Tag(SHORT, (0,) * 3),
        _WHITE_LEVEL: Tag(SHORT, (WHITE,) * 3),
        dng_tags.CROP_ORIGIN: Tag(LONG, (cols.start, rows.start)),
        dng_tags.CROP_SIZE: Tag(LONG, (cols.stop - cols.start, rows.stop - rows.start)),
    }
    on_stored, on_linear, on_planes = source.opcode_lists
    vignetting, lost = opcodes.for_planes(on_linear, camera.cell)
    warps = [opcodes.without_color_shift(opcode, removed) for opcode in on_planes]
    for tag, kept in zip(dng_tags.OPCODE_LISTS[1:], (vignetting, warps), strict=True):
        if kept:
            of_image[tag] = Tag(UNDEFINED, opcodes.packed(kept))
    omitted = {
        "the opcodes for the sensor's own values, such as its bad pixels": on_stored or lost,
        "a damaged list of opcodes": source.has_damaged_opcodes,
    }
    layout = _Layout(preview, of_camera, of_image)
    origin = Origin(DNG, {}, layout, omitted=tuple(name for name, is_so in omitted.items() if is_so))
    packet = xmp.without(shot.xmp, _SLIDERS) if shot.xmp and removed else shot.xmp
    return Photo(counts, "linear", exif=shot.exif, xmp=packet, _origin=origin)


def encode(photo: Photo) -> Encoded:
    if not (photo._origin and (layout := layout_of(photo, DNG))):
        raise FileError("only `jaxca correct` writes a DNG, and only of a raw file. Write a TIFF instead.")
    dialect = Dialect.of(photo.exif) if photo.exif else Dialect()
    of_camera = layout.of_camera | ({dng_tags.XMP: Tag(BYTE, photo.xmp)} if photo.xmp else {})
    # LibRaw and RawTherapee misread a tile that is wider than the picture.
    side = min(_TILE, -(-photo.pixels.shape[1] // 32) * 16)
    tiles = _lossless_tiles(photo.pixels, side)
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
            dtype=np.uint16,
            photometric=dng_tags.LINEAR_RAW,
            planarconfig="contig",
            compression="jpeg",
            bitspersample=16,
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
    return Encoded(file, photo._origin.omitted)


def _lossless_tiles(counts: np.ndarray, side: int) -> list[bytes]:
    """The only lossless compression that DNG allows 16-bit integers before version 1.7."""

    def compressed(corner: tuple[int, int]) -> bytes:
        tile = counts[corner[0] :, corner[1] :][:side, :side]
        whole = np.pad(tile, ((0, side - tile.shape[0]), (0, side - tile.shape[1]), (0, 0)), "edge")
        # darktable decodes only the first predictor.
        options = {"predictor": 1, "bitspersample": 16, "colorspace": "RGB", "outcolorspace": "RGB"}
        return bytes(imagecodecs.jpeg8_encode(whole, lossless=True, **options))  # type: ignore[arg-type]

    height, width = counts.shape[:2]
    corners = [(top, left) for top in range(0, height, side) for left in range(0, width, side)]
    return in_parallel(compressed, corners)


def _color_tags(source: Mapping[int, Tag], camera: Camera) -> dict[int, Tag]:
    tags = {_AS_SHOT_NEUTRAL: _rationals(RATIONAL, 1 / camera.balance)}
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
