"""TIFF: tifffile codes the photograph's pixels, and `tiff_graft` sets them into the rest of the source."""

import io
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT

from jaxca.dtypes import white_level
from jaxca.errors import FileError
from jaxca.io import budget, color_tags
from jaxca.io.blocks import strip_headers, trailers
from jaxca.io.containers import jpeg, png, tiff_graft, tiff_pages, webp
from jaxca.io.containers.parts import pixel_format, unsupported_colors
from jaxca.io.containers.tiff_pages import HEIGHT, PIXEL_TAGS, WIDTH
from jaxca.io.conversion import change_depth
from jaxca.io.directories import (
    BYTE,
    LONG,
    RATIONAL,
    SHORT,
    SUB_IMAGES,
    UNDEFINED,
    Dialect,
    Directory,
    Value,
    value_of,
)
from jaxca.io.exif import DESCRIPTIVE_TAGS, exif_of_tiff, resolution_of
from jaxca.io.photo import (
    METADATA_NAMES,
    Encoded,
    Origin,
    Photo,
    has_alpha,
    is_gray,
    layout_of,
    new_metadata,
    origin_of,
    with_origin,
)

MAX_SIDE, HOLDS_ALPHA, METADATA = 2**32 - 1, True, tuple(METADATA_NAMES)
DTYPES = ("uint8", "uint16", "float16", "float64", "float32")

_FIELD_TAGS = {"icc": 34675, "xmp": 700, "iptc": 33723}
_RESOLUTION_TAGS = (282, 283, 296)
_BITS, _PHOTOMETRIC, _SAMPLES, _EXTRA_SAMPLES, _SAMPLE_FORMAT, _DEPTH, _LAYERS = (
    258,
    262,
    277,
    338,
    339,
    32997,
    37724,
)
_KNOWN_TAGS = {*DESCRIPTIVE_TAGS, *PIXEL_TAGS, *_FIELD_TAGS.values(), SUB_IMAGES, _LAYERS, 254, 255, 297}
# Each strip of these is an image, and states a size of its own.
_STRIP_SIZES: dict[int, Callable[[bytes], int]] = {
    **dict.fromkeys(
        [COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY],
        lambda strip: math.prod(jpeg.declared_size(strip)),
    ),
    COMPRESSION.PNG: lambda strip: math.prod(png.declared_size(strip)),
    COMPRESSION.WEBP: lambda strip: math.prod(webp.declared_size(strip)),
    **{codec: partial(strip_headers.declared_samples, codec) for codec in strip_headers.COMPRESSIONS},
}
_LOSSLESS = {
    COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
}
_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
_GRAY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_CLASSIC_LIMIT = 2**32 - 2**27  # Leaves room for the tags, and for noise that compression makes larger.


class Layout(NamedTuple):
    host: tiff_graft.Host
    options: dict[str, Any]  # For tifffile, to store the pixels as the source did.
    channels: np.ndarray | None  # Beyond color and alpha: masks, or a scanner's infrared.
    channel_kinds: tuple[int, ...]


class _Structure(NamedTuple):
    """The layout until the pixels are decoded."""

    directories: list[Directory]
    main: Directory


def declared_size(buffer: Any) -> tuple[int, int]:
    dialect = Dialect.of(buffer)
    tags = tiff_pages.photograph(buffer, dialect.walk(buffer)).tags
    return dialect.number(buffer, tags.get(WIDTH)), dialect.number(buffer, tags.get(HEIGHT))


def parse(data: bytes) -> Origin:
    dialect = Dialect.of(data)
    directories = list(dialect.walk(data))
    main = tiff_pages.photograph(data, directories)
    page = tiff_pages.describing_tags(directories, main)
    extents = [
        extent
        for one in filter(tiff_pages.is_image, directories)
        for extent in dialect.extents(data, one.tags)
    ]
    extents += [(page[tag].start, page[tag].size) for tag in page.keys() & {*_FIELD_TAGS.values(), _LAYERS}]
    if any(not 0 <= start <= start + size <= len(data) for start, size in extents):
        raise ValueError("it ends before its image does")
    metadata: dict[str, Any] = {
        name: value_of(data, page[tag]).data or None for name, tag in _FIELD_TAGS.items() if tag in page
    }
    exif = exif_of_tiff(data, page)
    metadata |= {"exif": exif, "resolution": resolution_of(exif)}
    carried = tiff_pages.name_others(directories, main) + (
        ["the Photoshop layers"] if _LAYERS in page else []
    )
    others = page.keys() - _KNOWN_TAGS
    tags = [f"the TIFF tags {' '.join(map(str, sorted(others)))}"] if others else []
    return Origin(
        "tiff",
        metadata,
        _Structure(directories, main),
        extras=(*carried, *tags, *(["the data after the image"] if trailers.has_footer(data) else [])),
        notices=tuple(f"kept {name} unchanged" for name in carried),
        premultiplied=dialect.number(data, page.get(_EXTRA_SAMPLES)) == EXTRASAMPLE.ASSOCALPHA,
        color=color_tags.declared(metadata | {"exif": exif}),
    )


def decode(data: bytes, origin: Origin) -> tuple[np.ndarray, Origin]:
    directories, main = origin.layout
    bare = _with_bare_page(data, main)
    with tifffile.TiffFile(io.BytesIO(bare)) as file:
        page = file.pages.first
        _check_supported(page)
        _admit(page, data)
        samples = _samples(page, bare)
    colors = 1 if page.photometric in _GRAY and samples.shape[2] < 3 else 3
    kinds = (*page.extrasamples, *[EXTRASAMPLE.UNASSALPHA] * samples.shape[2])[: samples.shape[2] - colors]
    if page.photometric in _GRAY and colors == 3:
        colors, kinds = 1, (EXTRASAMPLE.UNSPECIFIED,) * (samples.shape[2] - 1)
    alpha = bool(kinds) and kinds[0] in _ALPHA
    pixels, channels = samples[..., : colors + alpha], samples[..., colors + alpha :]
    lossless = page.compression in _LOSSLESS
    options = {
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": page.predictor != 1 or not lossless,
        "planarconfig": "separate" if page.planarconfig == 2 else "contig",
        "tile": page.tile if page.is_tiled and not (page.tilelength % 16 or page.tilewidth % 16) else None,
    }
    host = tiff_graft.without_pixels(data, directories, main)
    layout = Layout(host, options, channels.copy() if channels.size else None, kinds[alpha:])
    notices: tuple[str, ...] = ("compressed without loss now",) if not lossless else ()
    notices += ("the palette became full color",) if page.photometric == PHOTOMETRIC.PALETTE else ()
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels, replace(
        origin,
        layout=layout,
        extras=origin.extras + (("the extra channels",) if channels.size else ()),
        notices=origin.notices + notices,
    )


def encode(photo: Photo, quality: None) -> Encoded:
    layout: Layout | None = layout_of(photo, "tiff")
    metadata, left_out = new_metadata(photo, "tiff"), []
    samples, options = _samples_to_write(photo, layout)
    if layout and layout.channels is not None and samples.size == photo.pixels.size:
        left_out.append("the extra channels")
    if layout and "exif" not in metadata:
        host = layout.host
    else:
        # An EXIF block is itself a TIFF without pixels. Building on it keeps the maker note where it was.
        host, lost = tiff_graft.host_of_exif(photo.exif, big=samples.nbytes > _CLASSIC_LIMIT)
        metadata = new_metadata(with_origin(photo, None), "tiff")
        left_out += [*lost, *(origin_of(photo).extras if layout else ())]
    coded = io.BytesIO()
    tifffile.imwrite(
        coded, samples, byteorder=host.dialect.order, bigtiff=host.dialect.big, metadata=None, **options
    )
    removed = [name for name in _FIELD_TAGS if name in metadata and not metadata[name]]
    file = tiff_graft.graft(host, coded.getbuffer(), _tags(host.dialect, metadata), removed)
    return Encoded(file, tuple(left_out))


def inventory(data: bytes, origin: Origin) -> dict[str, Any]:
    (directories, main), dialect = origin.layout, Dialect.of(data)
    width, height, bits, photometric, samples, kind = (
        dialect.number(data, main.tags.get(tag), 1)
        for tag in (WIDTH, HEIGHT, _BITS, _PHOTOMETRIC, _SAMPLES, _SAMPLE_FORMAT)
    )
    is_palette = photometric == PHOTOMETRIC.PALETTE
    depth = 8 if is_palette else max(8, 2 ** math.ceil(math.log2(bits))), kind == SAMPLEFORMAT.IEEEFP
    channels = samples + 2 * is_palette
    extra = dialect.number(data, main.tags.get(_EXTRA_SAMPLES), EXTRASAMPLE.UNASSALPHA)
    trailer = tiff_graft.trailer_of(data, directories)
    return {
        **pixel_format((width, height), depth, channels not in (1, 3) and extra in _ALPHA),
        "the number of channels": channels,
        "EXIF": None,  # Its directories are compared where they stand, not as the block gathered from them.
        **tiff_pages.inventory(data, directories, main, ignoring=_FIELD_TAGS["xmp"]),
        "the data after the image": trailer and trailers.moved(trailer).lstrip(b"\0"),
    }


def _with_bare_page(data: bytes, main: Directory) -> bytes:
    """The file with one page, which has only the pixels' tags.

    So the libraries read nothing that the budget has not seen, and libtiff does not turn the image.
    """
    dialect = Dialect.of(data)
    tags = {tag: main.tags[tag] for tag in main.tags.keys() & {*PIXEL_TAGS, _DEPTH}}
    budget.spend(budget.METADATA, sum(entry.size for entry in tags.values()))
    budget.spend(budget.EXTENTS, max((entry.length for entry in tags.values()), default=0) // 8)
    header = dialect.header(len(data))
    return b"".join([header, memoryview(data)[len(header) :], dialect.directory(tags)])


def _admit(page: tifffile.TiffPage, data: bytes) -> None:
    """Count whole tiles against the limits, because a tile may be far larger than the image."""
    count, size = math.prod(page.chunked), math.prod(page.chunks)
    sample_size = 3 if page.photometric == PHOTOMETRIC.PALETTE else np.dtype(page.dtype).itemsize
    budget.spend(budget.DECODED, sample_size * (count * size if page.is_tiled else page.size))
    if min(len(page.dataoffsets), len(page.databytecounts)) < count and page.compression != COMPRESSION.OJPEG:
        raise ValueError("it lists too few strips for its image")
    if size_of := _STRIP_SIZES.get(page.compression):
        for start, length in zip(page.dataoffsets, page.databytecounts, strict=False):
            if strip := data[start : start + length]:
                budget.spend(budget.DECODED, 4 * (size_of(strip) - size))


def _check_supported(page: tifffile.TiffPage) -> None:
    if page.photometric == PHOTOMETRIC.SEPARATED:
        raise unsupported_colors("CMYK")
    if page.photometric in _LAB:
        raise unsupported_colors("Lab")
    if page.photometric not in (*_GRAY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.YCBCR):
        raise unsupported_colors(getattr(page.photometric, "name", "of an unknown kind"))
    if page.dtype is None or page.imagedepth > 1:
        raise FileError("this kind of TIFF is not supported. Save it as 8-bit, 16-bit or float RGB first.")
    if page.dtype.name not in (*DTYPES, "bool") and page.photometric not in _GRAY:
        raise FileError(
            f"{page.dtype} samples have no agreed white. Save it as 8-bit, 16-bit or float first."
        )
    if page.samplesperpixel < (3 if page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) else 1):
        raise ValueError("it has too few samples for its colors")
    if not any(page.databytecounts):
        raise ValueError("it holds no image data")


def _samples(page: tifffile.TiffPage, data: bytes) -> np.ndarray:
    """The page as (h, w, samples), in RGB or gray, with white at the top of its dtype."""
    old_jpeg = page.compression == COMPRESSION.OJPEG
    if old_jpeg or (page.photometric == PHOTOMETRIC.YCBCR and page.compression != COMPRESSION.JPEG):
        return imagecodecs.tiff_decode(data, index=0, asrgb=True)[..., :3]  # Only libtiff converts these.
    planes, _, height, width, interleaved = page.shaped
    samples = page.asarray().reshape(planes, height, width, interleaved)
    samples = samples[0] if planes == 1 else np.moveaxis(samples[..., 0], 0, -1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        table = np.asarray(page.colormap).T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        return np.dstack([table[samples[..., 0].astype(np.uint16)], samples[..., 1:].astype(np.uint8)])
    bits = page.bitspersample
    if samples.dtype.kind in "bu" and isinstance(bits, int) and bits < 16 and bits != 8:
        samples = change_depth(samples.astype(np.uint16), bits, 8 if bits < 8 else 16)
    if page.photometric == PHOTOMETRIC.MINISWHITE and samples.dtype.kind == "u":
        samples[..., 0] = int(white_level(samples.dtype)) - samples[..., 0]
    return samples


def _samples_to_write(photo: Photo, layout: Layout | None) -> tuple[np.ndarray, dict[str, Any]]:
    samples = np.atleast_3d(photo.pixels)
    premultiplied = layout and origin_of(photo).premultiplied
    kinds: list[int] = (
        [EXTRASAMPLE.ASSOCALPHA if premultiplied else EXTRASAMPLE.UNASSALPHA] if has_alpha(samples) else []
    )
    options: dict[str, Any] = {"compression": COMPRESSION.ADOBE_DEFLATE, "predictor": True}
    if layout:
        options, channels = dict(layout.options), layout.channels
        if channels is not None and (channels.shape[:2], channels.dtype) == (
            samples.shape[:2],
            samples.dtype,
        ):
            samples, kinds = np.dstack([samples, channels]), [*kinds, *layout.channel_kinds]
    if options["compression"] in (COMPRESSION.NONE, COMPRESSION.PACKBITS):
        options["predictor"] = False
    if options["compression"] in (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE):
        options["compressionargs"] = {"level": 3}  # Within a few percent of the default's size, much sooner.
    if samples.shape[2] == 1:
        samples, options["planarconfig"] = samples[..., 0], None
    elif options.setdefault("planarconfig", "contig") == "separate":
        samples = np.moveaxis(samples, -1, 0)
    photometric = PHOTOMETRIC.MINISBLACK if is_gray(photo.pixels) else PHOTOMETRIC.RGB
    return samples, options | {"photometric": photometric, "extrasamples": kinds or None}


def _tags(dialect: Dialect, metadata: dict[str, Any]) -> dict[int, Value | None]:
    """The tags that hold `metadata`, None for those to remove."""
    tags: dict[int, Value | None] = {_FIELD_TAGS[name]: None for name in metadata if name in _FIELD_TAGS}
    for name, type in (("icc", UNDEFINED), ("xmp", BYTE)):
        if value := metadata.get(name):
            tags[_FIELD_TAGS[name]] = Value(type, len(value), value)
    if iptc := metadata.get("iptc"):  # By an old custom, it is declared as 32-bit words.
        padded = iptc + bytes(-len(iptc) % 4)
        tags[_FIELD_TAGS["iptc"]] = Value(LONG, len(padded) // 4, padded)
    if resolution := metadata.get("resolution"):
        values = [dialect.pack(RATIONAL, [min(round(dpi * 1000), 2**32 - 1), 1000]) for dpi in resolution]
        tags.update(zip(_RESOLUTION_TAGS, [*values, dialect.pack(SHORT, [2])], strict=True))
    elif "resolution" in metadata:
        tags.update(dict.fromkeys(_RESOLUTION_TAGS))
    return tags
