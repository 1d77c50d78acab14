"""The formats we know, and how to tell them apart by content."""

import contextlib
import mmap
import os
import re
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, BinaryIO

from jaxca.io import budget
from jaxca.io.directories import DAMAGE, SUB_IMAGES, Dialect

# The first suffix is the one that we give.
SUFFIXES = {
    "jpeg": (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    "png": (".png", ".apng"),
    "tiff": (".tif", ".tiff", ".btf"),
    "webp": (".webp",),
    "avif": (".avif",),
    "heic": (".heic", ".heif", ".hif"),
    "bmp": (".bmp", ".dib"),
    "ppm": (".ppm", ".pgm", ".pnm"),
    "tga": (".tga",),
    "jp2": (".jp2",),
}
BARE_FORMATS = ("ppm", "tga", "jp2")  # Only their pixels are carried. Each of the others has a container.
LOSSY_FORMATS = ("jpeg", "webp", "avif", "heic")
CODED_COLOR_FORMATS = ("png", "avif", "heic")  # They can name a color space by the code points of H.273.
RGB_ONLY_FORMATS = ("webp", "bmp")
RAW = "raw"
DNG = "dng"  # Only an output. As an input it is RAW.
RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".fff", ".iiq", ".k25", ".kdc", ".mef"}
    | {".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2", ".srf"}
    | {".srw", ".x3f"}
)
# Pictures that we neither read nor write.
FOREIGN_SUFFIXES = frozenset({".gif", ".jxl", ".exr", ".psd", ".pdf", ".svg"})

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_RAW_SIGNATURES = (b"FUJIFILM", b"IIRO", b"IIRS", b"MMOR", b"IIU\0", b"\0MRM", b"FOVb", b"II\x1a\0\0\0HEAP")
_JPEG_2000_SIGNATURES = (b"\0\0\0\x0cjP  \r\n\x87\n", b"\xff\x4f\xff\x51")  # The file, and a bare stream.
_NETPBM_HEADER = re.compile(rb"P[2356](\s*#|\s+\d+(\s+\d|\s*#))")
_TGA_HEADER = re.compile(rb".[\0\1][\1\2\3\x09\x0a\x0b].{13}[\x08\x0f\x10\x18\x20]", re.DOTALL)
_COMPRESSION, _PHOTOMETRIC, _MAKE, _DNG_VERSION = 259, 262, 271, 50706
_MOST_DIRECTORIES = 32  # Of the first page. Every file is looked at before a batch begins.
_SENSOR_PHOTOMETRICS = {32803, 34892}
_SENSOR_COMPRESSIONS = {32767, 32769, 32770, 32772, 32867, 34713, 65000, 65535}


def identify(path: str | os.PathLike[str]) -> str | None:
    """A key of SUFFIXES, RAW or None. The name only settles what the content leaves open."""
    named_raw = Path(path).suffix.lower() in RAW_SUFFIXES
    with open(path, "rb") as file:
        head = file.read(256)
        if head.startswith(_TIFF_SIGNATURES):
            return RAW if head[8:12] in (b"CR\2\0", b"IIII") or _holds_raw(file, named_raw) else "tiff"
    if format_of_name(path) == "tga" and _TGA_HEADER.match(head):  # It has no signature.
        return "tga"
    return _by_signature(head) or (RAW if named_raw else None)


def format_of_name(path: str | os.PathLike[str]) -> str | None:
    """The format that a file's suffix promises."""
    suffix = Path(path).suffix.lower()
    return next((format for format, suffixes in SUFFIXES.items() if suffix in suffixes), None)


def output_format_of_name(path: str | os.PathLike[str]) -> str | None:
    """The same for a command's output, which may also be a DNG."""
    return DNG if Path(path).suffix.lower() == ".dng" else format_of_name(path)


def suffix_of(format: str) -> str:
    return ".dng" if format == DNG else SUFFIXES[format][0]


def check_format(format: str) -> str:
    """The proper name of a format given by name or by suffix, such as "JPG"."""
    if proper := output_format_of_name(f"photo.{format}"):
        return proper
    raise ValueError(f"Unknown format {format!r}. Choose one of: {', '.join(SUFFIXES)}, {DNG}.")


def check_quality(quality: int | None, format: str | None) -> None:
    if quality is None:
        return
    if isinstance(quality, bool) or quality not in range(1, 101):
        raise ValueError(f"quality must be a whole number from 1 to 100, not {quality!r}.")
    if format and format not in LOSSY_FORMATS:
        raise ValueError(f"{format.upper()} is lossless and takes no quality. Leave it out.")


def _by_signature(head: bytes) -> str | None:
    if head.startswith(b"\xff\xd8\xff"):
        return "jpeg"
    if head.startswith(b"\x89PNG\r\n\x1a\n"):
        return "png"
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "webp"
    if head[:2] == b"BM" and int.from_bytes(head[14:18], "little") in (12, 40, 52, 56, 64, 108, 124):
        return "bmp"
    if _NETPBM_HEADER.match(head):
        return "ppm"
    if head.startswith(_JPEG_2000_SIGNATURES):
        return "jp2"
    if head[4:8] == b"ftyp":
        brands = {head[start : start + 4] for start in range(8, min(int.from_bytes(head[:4]), 256), 4)}
        if b"crx " in brands:
            return RAW
        if brands & {b"avif", b"avis"}:
            return "avif"
        if brands & {b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1"}:
            return "heic"
    return RAW if head.startswith(_RAW_SIGNATURES) else None


def _holds_raw(file: BinaryIO, named_raw: bool) -> bool:
    """Most raw files are TIFFs whose first page is a small preview, which would pass for the photograph."""
    with (
        contextlib.suppress(*DAMAGE),  # Also a budget that runs out. Reading the file will name the cause.
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as buffer,
        budget.for_one_file(0),
    ):
        dialect = Dialect.of(buffer)
        directories = islice(dialect.walk(buffer), _MOST_DIRECTORIES)
        for page in islice(directories, 1):
            if (named_raw and _MAKE in page.tags) or _is_sensor_data(dialect, buffer, page.tags):
                return True
        children = (one for one in takewhile(lambda one: one.via, directories) if one.via == SUB_IMAGES)
        return any(_is_sensor_data(dialect, buffer, child.tags) for child in children)
    return named_raw


def _is_sensor_data(dialect: Dialect, buffer: Any, page: dict) -> bool:
    return (
        _DNG_VERSION in page
        or dialect.number(buffer, page.get(_PHOTOMETRIC)) in _SENSOR_PHOTOMETRICS
        or dialect.number(buffer, page.get(_COMPRESSION)) in _SENSOR_COMPRESSIONS
    )
