"""What one file may cost to read. Every parser draws on it before it loops or allocates.

The budget belongs to the thread's context, so it reaches the innermost loop without being handed down.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jaxca.errors import FileError

MAX_MEGAPIXELS = 1000.0
_WIDEST_PIXEL = 32  # Bytes, for RGBA in float64.


class Limit(NamedTuple):
    name: str
    amount: int
    per_byte: float = 0  # What each byte of the file adds, so that a large file may hold much.


# A part that is read twice counts twice.
# The first limit also covers JPEG 2000's tiles, precincts, code blocks and layers.
DECODED = Limit("bytes of decoded pixels", 400_000_000, 500)
METADATA = Limit("bytes of unpacked metadata", 32_000_000, 2)
SEGMENTS = Limit("segments, chunks or boxes", 100_000)
DIRECTORIES = Limit("directories", 20_000)
TAGS = Limit("tags", 300_000)
EXTENTS = Limit("strips, tiles or extents", 200_000, 0.001)
SCANS = Limit("scans", 100)
XML_NODES = Limit("XMP tags and attributes", 100_000, 0.05)


class Exceeded(Exception):
    """Not a ValueError, because parsers pass over those as damage in a part that they can do without."""


class OverBudget(FileError):
    """What `Exceeded` becomes outside the parsers."""


class _Budget:
    def __init__(self, file_size: int, max_megapixels: float) -> None:
        self.file_size, self.max_megapixels = file_size, max_megapixels
        self.spent: dict[Limit, float] = {}

    def allowance(self, limit: Limit) -> float:
        scale = max(self.max_megapixels / MAX_MEGAPIXELS, 1)
        allowed = scale * (limit.amount + limit.per_byte * self.file_size)
        # Never less than a megapixel's worth, which is room for a small image's padding to whole tiles.
        most_pixels = 1e6 * max(self.max_megapixels, 1)
        return min(allowed, _WIDEST_PIXEL * most_pixels) if limit is DECODED else allowed


_current: ContextVar[_Budget | None] = ContextVar("budget", default=None)


@contextmanager
def for_one_file(file_size: int, max_megapixels: float = MAX_MEGAPIXELS) -> Iterator[None]:
    """Count what is spent inside. Too much ends in `OverBudget`, to which the caller adds the file."""
    token = _current.set(_Budget(file_size, max_megapixels))
    try:
        yield
    except Exceeded as error:
        raise OverBudget(str(error)) from None
    finally:
        _current.reset(token)


def spend(limit: Limit, amount: float = 1) -> None:
    """Outside `for_one_file` nothing is counted: what is in memory has been admitted already."""
    if budget := _current.get():
        budget.spent[limit] = spent = budget.spent.get(limit, 0) + max(amount, 0)
        if spent > (allowed := budget.allowance(limit)):
            raise Exceeded(
                f"reading it takes more than the limit of {allowed:,.0f} {limit.name}. If the file is sound, "
                f"raise --max-megapixels (max_megapixels in Python): above {MAX_MEGAPIXELS:g}, "
                "it raises every limit in proportion."
            )


def check_size(width: int, height: int) -> None:
    if min(width, height) < 1:
        raise ValueError("it declares no pixels")
    if (budget := _current.get()) and width * height > budget.max_megapixels * 1e6:
        raise Exceeded(
            f"declares {width} × {height} pixels, more than the limit of {budget.max_megapixels:g} "
            "megapixels. If that size is real, raise --max-megapixels (max_megapixels in Python)."
        )


def inflate(data: bytes, *, headerless: bool = False) -> bytes:
    """Unpack Deflate, and check each piece against the limit as it comes."""
    inflater, pieces = zlib.decompressobj(-15 if headerless else 15), []
    while not inflater.eof:
        pieces.append(inflater.decompress(data, 1 << 23))
        spend(METADATA, len(pieces[-1]))
        data = inflater.unconsumed_tail
        if not (pieces[-1] or inflater.eof):
            raise ValueError("its compressed metadata stops early")
    return b"".join(pieces)
