"""JPEG and PNG files are lists of parts. Those that still hold true are copied byte for byte."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jaxca.errors import FileError


class Part(NamedTuple):
    kind: str  # The `Photo` field that it holds, or another name of the format's choosing.
    data: bytes  # With its header.


def splice(parts: Iterable[Part], new: Mapping[str, bytes], *, after: Iterable[str] = ()) -> list[Part]:
    """Put each new part where the old one of its kind stood, or else behind the leading kinds `after`."""
    spliced, pending, leading = [], dict(new), set(after)
    for part in parts:
        if part.kind not in new:
            spliced.append(part)
        elif part.kind in pending:
            spliced.append(Part(part.kind, pending.pop(part.kind)))
    start = next((index for index, part in enumerate(spliced) if part.kind not in leading), len(spliced))
    spliced[start:start] = [Part(kind, data) for kind, data in pending.items()]
    return spliced


def unsupported_colors(space: str) -> FileError:
    return FileError(
        f"the colors are {space}, and fringes can be found only in RGB. "
        "Correct the RGB original, or convert the file to RGB in an editor first."
    )
