"""A DNG's stored values where LibRaw would get them wrong, read with tifffile instead.

LibRaw has no JPEG XL. It also cuts floats to 14 bits, and takes the brightest one for white.
"""

import io
import math
import struct

import numpy as np
import tifffile

from jaxca.errors import FileError
from jaxca.io import budget
from jaxca.io.blocks import strip_headers
from jaxca.io.directories import (
    LONG,
    LONG8,
    SHORT,
    STRIPS,
    TILES,
    UNDEFINED,
    Dialect,
    Entry,
    Value,
    append_aligned,
)
from jaxca.io.raw import dng_tags, opcodes
from jaxca.io.raw.dng_tags import BLACK_LEVEL, CFA, COMPRESSION, LINEAR_RAW, WHITE_LEVEL, DngTags
from jaxca.io.raw.gains import area_of

_BITS, _ROWS_PER_STRIP, _PLANAR, _PREDICTOR, _TILE_SIDES, _SAMPLE_FORMAT = 258, 278, 284, 317, (322, 323), 339
_LINEARIZATION, _BLACK_PATTERN = 50712, (50713, BLACK_LEVEL, 50715, 50716)
_INTERLEAVING = 50975, 52547  # Of rows and of columns.
_JPEG_XL, _INTEGER, _FLOAT = 52546, 1, 3
_WHITE = 65535
_ROUNDED_FLOATS = "the precision of its floating-point values beyond 16 bits"


def read_floats(data: bytes, tags: DngTags) -> np.ndarray:
    """The active area in the camera's colors, from its black at 0 to its stated white at 1."""
    (top, left), (height, width) = tags.corner, tags.shape
    return _normalized(_samples(data)[top : top + height, left : left + width], tags)


def for_libraw(data: bytes, tags: DngTags) -> tuple[bytes, list[str]]:
    """The file, or a copy whose image is uncompressed and which LibRaw reads right; and what that loses."""
    if not (image := dng_tags.main_image(data)):
        return data, []
    dialect, entries = Dialect.of(data), image.tags
    is_float_mosaic = tags.is_float and dialect.number(data, entries.get(dng_tags.PHOTOMETRIC)) == CFA
    if not is_float_mosaic and dialect.number(data, entries.get(COMPRESSION)) != _JPEG_XL:
        return data, []

    values, new = _samples(data), dict[int, Entry | Value]()
    stale = {*TILES, *_TILE_SIDES, _PLANAR, _PREDICTOR, *_INTERLEAVING}
    # Lossy JPEG XL is stored through a curve, which polynomials undo.
    curves = [one for one in tags.opcode_lists[1] if one.kind == opcodes.MAP_POLYNOMIAL]
    if is_float_mosaic or (curves and not tags.is_float and _LINEARIZATION not in entries):
        light = _normalized(values, tags)
        for curve in curves:
            _apply_polynomial(light[tags.corner[0] :, tags.corner[1] :], curve.data, tags.shape)
        values = np.rint(light.clip(0, 1) * _WHITE).astype(np.uint16)
        rest = opcodes.packed([one for one in tags.opcode_lists[1] if one not in curves])
        new[dng_tags.OPCODE_LISTS[1]] = Value(UNDEFINED, len(rest), rest)
        new[WHITE_LEVEL], stale = dialect.pack(SHORT, [_WHITE] * values.shape[2]), {*stale, *_BLACK_PATTERN}
    elif WHITE_LEVEL not in entries:  # Its default follows the number of bits, which changes here.
        new[WHITE_LEVEL] = dialect.pack(LONG, [int(tags.levels[1][0])] * values.shape[2])

    is_float = values.dtype.kind == "f"
    values, file = values.astype(dialect.order + ("f4" if is_float else "u2")), bytearray(data)
    new |= {
        _BITS: dialect.pack(SHORT, [8 * values.itemsize] * values.shape[2]),
        _SAMPLE_FORMAT: dialect.pack(SHORT, [_FLOAT if is_float else _INTEGER] * values.shape[2]),
        COMPRESSION: dialect.pack(SHORT, [1]),
        _ROWS_PER_STRIP: dialect.pack(LONG, [len(values)]),
        STRIPS[0]: dialect.pack(LONG, [append_aligned(file, values.tobytes())]),
        STRIPS[1]: dialect.pack(LONG, [values.nbytes]),
    }
    kept = {tag: entry for tag, entry in entries.items() if tag not in stale}
    offset = dialect.append(file, {**kept, **new}, image.following)
    file[image.link] = dialect.pack(LONG if image.link.stop - image.link.start == 4 else LONG8, [offset]).data
    return bytes(file), [_ROUNDED_FLOATS] * is_float_mosaic


def _samples(data: bytes) -> np.ndarray:
    """Of the main image, as (height, width, plane)."""
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            pages = (one.aspage() for page in file.pages for one in (page, *(page.aspage().pages or ())))
            page = next(one for one in pages if one.photometric in (CFA, LINEAR_RAW) and not one.subfiletype)
            budget.spend(budget.DECODED, 4 * max(page.size, math.prod(page.chunks), _declared(page, data)))
            values = page.asarray(squeeze=False)[:, 0].transpose(1, 2, 0, 3).reshape(*page.shaped[2:4], -1)
            for axis, tag in enumerate(_INTERLEAVING):
                if (fields := page.tags.valueof(tag, 1)) > 1:  # Each is stored whole, after the one before.
                    order = np.argsort(np.arange(values.shape[axis]) % fields, kind="stable")
                    values = values.take(np.argsort(order), axis)
            return values
    except (budget.Exceeded, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise FileError(
            f"the DNG is truncated or damaged ({error}). Copy it again from its source."
        ) from None


def _declared(page: tifffile.TiffPage, data: bytes) -> int:
    """The samples that the tiles' own headers declare."""
    if page.compression not in strip_headers.COMPRESSIONS:
        return 0
    budget.spend(budget.EXTENTS, len(page.dataoffsets))
    budget.spend(budget.DECODED, sum(page.databytecounts))  # Tiles may share their bytes.
    extents = zip(page.dataoffsets, page.databytecounts, strict=True)
    return sum(strip_headers.declared_samples(page.compression, data[at : at + size]) for at, size in extents)


def _normalized(values: np.ndarray, tags: DngTags) -> np.ndarray:
    (black, white), light = tags.levels, np.nan_to_num(values.astype(np.float32, order="C"), copy=False)
    light -= np.array(black, np.float32)
    light /= np.maximum(np.subtract(white, black), 1e-9, dtype=np.float32)
    return light


def _apply_polynomial(light: np.ndarray, opcode: bytes, shape: tuple[int, int]) -> None:
    """MapPolynomial: an area, a degree of at most 8, and the terms from the constant on."""
    try:
        rows, cols, planes = (slice(span.start, span.stop, span.step) for span in area_of(opcode, shape))
        terms = struct.unpack_from(f">{min(int.from_bytes(opcode[32:36]), 8) + 1}d", opcode, 36)
    except (struct.error, ValueError):
        raise FileError("the DNG's curve is damaged. Copy it again from its source.") from None
    budget.spend(budget.DECODED, light[rows, cols, planes].size)
    with np.errstate(all="ignore"):
        mapped = np.polyval(np.array(terms[::-1], np.float32), light[rows, cols, planes])
    light[rows, cols, planes] = np.nan_to_num(mapped).clip(0, 1)
