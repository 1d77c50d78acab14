"""JPEG and PNG files are lists of parts. Those that still hold true are copied byte for byte."""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxca.errors import FileError
from jaxca.io import budget


class Part(NamedTuple):
    kind: str  # The `Photo` field that it holds, or another name of the format's choosing.
    data: bytes  # With its header.


def splice(parts: list[Part], new: Mapping[str, bytes], *, at: int) -> list[Part]:
    """Put each new part where the old one of its kind stood, or else before the part of index `at`."""
    old_kinds = {part.kind for part in parts}
    added = [Part(kind, data) for kind, data in new.items() if kind not in old_kinds]
    spliced, pending = [], dict(new)
    for part in [*parts[:at], *added, *parts[at:]]:
        if part.kind not in new:
            spliced.append(part)
        elif data := pending.pop(part.kind, b""):
            spliced.append(Part(part.kind, data))
    return spliced


def by_name(named: Iterable[tuple[str, Any]]) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {}
    for name, value in named:
        groups.setdefault(name, []).append(value)
    return groups


def pixel_format(size: tuple[int, int], depth: Any, has_alpha: bool) -> dict[str, Any]:
    """The first entries of every inventory."""
    return {"the size": size, "the bit depth": depth, "the alpha channel": has_alpha}


def checksum(data: bytes | memoryview) -> tuple[int, int]:
    budget.spend(budget.METADATA, len(data))
    return len(data), zlib.crc32(data)


def unsupported_colors(space: str) -> FileError:
    return FileError(
        f"the colors are {space}, and fringes can be found only in RGB. "
        "Correct the RGB original, or convert the file to RGB in an editor first."
    )
