"""Read and write photographs. Each format's own work is in `jaxca.io.containers`."""

import mmap
import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jaxca.atomic import write_atomically
from jaxca.errors import FileError
from jaxca.io import alpha, budget, formats
from jaxca.io.blocks import credentials, xmp
from jaxca.io.budget import MAX_MEGAPIXELS
from jaxca.io.conversion import check_pixels, fit_pixels
from jaxca.io.exif import resolution_of
from jaxca.io.photo import (
    METADATA_NAMES,
    Encoded,
    Origin,
    Photo,
    development_of,
    has_alpha,
    origin_of,
    photo_from,
)

_LARGE_FILE = 32 << 20
_MEANINGLESS = (struct.error, LookupError, TypeError, AttributeError, ArithmeticError)  # To a user.

PathLike = str | os.PathLike[str]


def read(path: PathLike, *, max_megapixels: float = MAX_MEGAPIXELS) -> Photo:
    """`jaxca.read` for any file but a camera's raw one."""
    format = identify(path)
    if format == formats.RAW:
        raise FileError(f"{path}: a camera raw file must be developed first.")
    with naming(path):
        return decode(load(path, format, max_megapixels), format, max_megapixels)


def decode(data: bytes, format: str, max_megapixels: float) -> Photo:
    with parsed(data, format, max_megapixels) as origin:
        pixels, origin = container(format).decode(data, origin)
        budget.check_size(*pixels.shape[1::-1])  # A decoder may pass over a damaged size that we could read.
        if origin.premultiplied and has_alpha(pixels):
            pixels, emission = alpha.divide(pixels)
            # In a lossy file, color beyond alpha is only the codec's error.
            origin = replace(origin, divided=True, emission=emission if origin.lossless else None)
        if credentials.BROKEN not in origin.notices and credentials.are_in(data):
            notices, extras = (*origin.notices, credentials.BROKEN), (*origin.extras, credentials.NAME)
            origin = replace(origin, notices=notices, extras=extras)
        return photo_from(np.require(pixels, requirements=["C", "W"]), origin)


def write(
    path: PathLike, photo: Photo | np.ndarray, *, format: str | None = None, quality: int | None = None
) -> None:
    """Write a photograph atomically, and warn of anything that the file cannot hold.

    Args:
        path: The file, which is replaced if it exists.
        photo: What `read` returned, perhaps with other pixels; or bare pixels.
        format: By default, the one that the suffix of `path` names, or else the photograph's own.
        quality: 1 to 100, for JPEG, WebP, AVIF and HEIC. By default, as good as the source.

    Example:
        >>> jaxca.write("copy.png", jaxca.read("photo.jpg"))
    """
    photo = photo if isinstance(photo, Photo) else Photo(photo)
    suffix = Path(path).suffix.lower()
    if suffix in formats.RAW_SUFFIXES:
        raise FileError(f"{path}: jaxca.write never writes camera raw files. Use .tif, or `jaxca correct`.")
    refuse_raw_target(path)
    own = None if suffix in formats.FOREIGN_SUFFIXES else photo.format
    format = formats.check_format(format) if format else formats.format_of_name(path) or own
    if format is None:
        raise FileError(f"{path}: the name tells no format that jaxca writes. Use .jpg, .png or .tif.")
    formats.check_quality(quality, format)
    with naming(path):
        data, left_out = encode(photo, format, quality)
    if left_out:  # Before writing, so that a caller who makes warnings errors loses nothing.
        warnings.warn(f"{path}: left out {', '.join(left_out)}.", stacklevel=2)
    for loss in write_atomically(path, data):
        warnings.warn(f"{path}: {loss}.", stacklevel=2)


def refuse_raw_target(path: PathLike) -> None:
    """Some cameras name their raw files .TIF, so the content decides."""
    with suppress(OSError):
        if os.path.isfile(path) and formats.identify(path) == formats.RAW:
            raise FileError(
                f"{path} holds a camera's raw data, which is never replaced. Choose another output."
            )


def encode(photo: Photo, format: str, quality: int | None = None) -> Encoded:
    """The bytes of `photo` in `format`, and what they lack."""
    check_pixels(photo.pixels)
    if format == formats.DNG:
        from jaxca.io.raw import dng

        return dng.encode(photo)
    module, origin = container(format), origin_of(photo)
    height, width = photo.pixels.shape[:2]
    if max(height, width) > module.MAX_SIDE:
        raise FileError(
            f"{format.upper()} holds at most {module.MAX_SIDE} pixels a side, not {width} × {height}. "
            "Write a TIFF instead."
        )
    fitted, left_out = fit_pixels(photo, format, module.DTYPES, module.HOLDS_ALPHA)
    left_out += origin.omitted + (origin.extras if origin.format != format else ())
    if development := development_of(photo):
        left_out += development.omitted
    unfit = [name for name in METADATA_NAMES if getattr(fitted, name) and name not in module.METADATA]
    names = METADATA_NAMES | ({} if photo.icc else {"icc": "the color description"})  # It became a profile.
    fitted = replace(fitted, **dict.fromkeys(unfit))  # type: ignore[arg-type]
    if "resolution" in unfit and photo.resolution == resolution_of(fitted.exif):
        unfit.remove("resolution")
    try:
        data, more = module.encode(fitted, quality)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise FileError(f"cannot be encoded as {format.upper()} ({error}). Write a TIFF instead.") from error
    return Encoded(data, (*left_out, *(names[name] for name in unfit), *more))


def identify(path: PathLike) -> str:
    """The format of a file that has to be a picture."""
    try:
        if os.path.isdir(path):
            os.listdir(path)  # If it cannot even be listed, that is the cause to name.
        if os.path.exists(path) and not os.path.isfile(path):
            raise FileError(f"{path}: is a folder or a device. Give the name of a file.")
        if not os.path.getsize(path):
            raise FileError(f"{path}: the file is empty. Copy it again from its source.")
        format = formats.identify(path)
    except OSError as error:
        raise FileError(
            f"{path}: cannot be read ({error.strerror}). Check the path and permissions."
        ) from None
    if format is None:
        names = ", ".join(name.upper() for name in formats.SUFFIXES)
        raise FileError(f"{path}: the content is not an image in a known format. Save it as one of: {names}.")
    return format


def read_xmp(path: PathLike, max_megapixels: float) -> bytes | None:
    """A file's XMP packet, without the cost of decoding its pixels."""
    format = identify(path)
    with naming(path), parsed(load(path, format, max_megapixels), format, max_megapixels) as origin:
        return origin.metadata.get("xmp")


def check_cost(path: PathLike, max_megapixels: float) -> None:
    """Refuse a file whose header alone exceeds its budget. Any other fault is left for reading to name."""
    try:
        if os.path.isfile(path) and (format := formats.identify(path)) in formats.SUFFIXES:
            with open(path, "rb") as file:
                _check_header(file, format, max_megapixels)
    except budget.OverBudget:
        raise
    except (FileError, OSError):
        return


def container(format: str) -> Any:
    if format in formats.BARE_FORMATS:
        return import_module("jaxca.io.bare_formats").CONTAINERS[format]
    return import_module(f"jaxca.io.containers.{format}")


def load(path: PathLike, format: str, max_megapixels: float) -> bytes:
    """The file's bytes, unless it is large and declares too many pixels."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > _LARGE_FILE:
                _check_header(file, format, max_megapixels)
            return file.read()
    except OSError as error:
        raise FileError(f"cannot be read ({error.strerror}). Check the path and permissions.") from None


@contextmanager
def structure_of(path: PathLike, format: str, max_megapixels: float) -> Iterator[Any]:
    """The file's bytes, for parsing alone. A TIFF is mostly pixels that stay unread, so it is mapped."""
    if format != "tiff":
        yield load(path, format, max_megapixels)
        return
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        yield mapped


@contextmanager
def parsed(data: bytes | bytearray, format: str, max_megapixels: float) -> Iterator[Origin]:
    """The file's structure. What is done inside draws on the same budget, and fails in the same way."""
    with _parsing(format, len(data), max_megapixels):
        budget.check_size(*container(format).declared_size(data))
        origin = container(format).parse(data)
        xmp.admit(origin.metadata.get("xmp"))
        yield origin


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Add the file to an error's message."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}") from error.__cause__


def _check_header(file: BinaryIO, format: str, max_megapixels: float) -> None:
    # Only the header is seen this way: a disk error under a mapping would kill the process.
    with (
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped,
        _parsing(format, len(mapped), max_megapixels),
    ):
        budget.check_size(*container(format).declared_size(mapped))


@contextmanager
def _parsing(format: str, size: int, max_megapixels: float) -> Iterator[None]:
    """Any failure inside becomes one clear error."""
    try:
        with budget.for_one_file(size, max_megapixels):
            yield
    except (FileError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        is_telling = str(error) and not isinstance(error, _MEANINGLESS)
        raise FileError(
            f"the {format.upper()} is truncated or damaged{f' ({error})' if is_telling else ''}. "
            "Copy it again from its source."
        ) from error
