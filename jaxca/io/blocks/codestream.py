"""What a JPEG 2000 codestream asks of its decoder (ITU-T T.800, annex A).

OpenJPEG allocates for every tile, precinct and code block that the headers declare, however few bytes follow.
It also fills a missing tile with black, and reports nothing.
"""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxca.io import budget

_CODING, _COMPONENT_CODING, _TILE_PART, _DATA, _END = 0xFF52, 0xFF53, 0xFF90, 0xFF93, 0xFFD9
# About what OpenJPEG allocates, in bytes. A packet is only visited, which takes as long as decoding these.
_TILE_COST, _BLOCK_COST, _PACKET_COST = 5000, 500, 20


class Size(NamedTuple):
    """From the SIZ segment."""

    width: int
    height: int
    tiles: int
    depths: list[int]  # Each component's bits. A signed one has 128 more.


def size_of(buffer: Any, start: int) -> Size:
    *area, count = struct.unpack_from(">8IH", buffer, start + 8)
    right, bottom, left, top, tile_width, tile_height, tile_left, tile_top = area
    tiles = math.ceil((right - tile_left) / tile_width) * math.ceil((bottom - tile_top) / tile_height)
    depths = [depth + 1 for depth in buffer[start + 42 : start + 42 + 3 * count : 3]]
    return Size(right - left, bottom - top, tiles, depths)


def admit(stream: bytes) -> None:
    """Check the decoding against the limits, as if the costliest coding in any header held throughout."""
    size, tiles, layers, codings = size_of(stream, 0), set(), 1, set()
    for marker, payload in _segments(stream):
        if marker == _TILE_PART:
            tiles.add(payload[:2])
        elif marker == _CODING:
            layers = max(layers, int.from_bytes(payload[2:4]))
            codings.add(payload[5:43])
        elif marker == _COMPONENT_CODING:
            codings.add(payload[2:40])
    cost = 4.0 * size.width * size.height + _TILE_COST * size.tiles
    cost += max(_cost_of(coding, size, layers) for coding in codings)
    budget.spend(budget.DECODED, len(size.depths) * cost)
    if len(tiles) < size.tiles:
        raise ValueError(f"it holds {len(tiles)} of its {size.tiles} tiles")


def _cost_of(coding: bytes, size: Size, layers: int) -> float:
    """Of one component's code blocks and packets (sections B.6 and B.7)."""
    levels, block_width, block_height, cost = coding[0], 4 << coding[1], 4 << coding[2], 0.0
    for resolution, exponents in enumerate(coding[5:].ljust(levels + 1, b"\xff")[: levels + 1]):
        width, height = (side / 2 ** (levels - resolution) for side in size[:2])
        across, down = 2 ** (exponents & 15), 2 ** (exponents >> 4)
        precincts = max(math.ceil(width / across) * math.ceil(height / down), size.tiles)
        blocks = max(math.ceil(width / block_width) * math.ceil(height / block_height), 3 * precincts)
        cost += _BLOCK_COST * blocks + _PACKET_COST * layers * precincts
    return cost


def _segments(stream: bytes) -> Iterator[tuple[int, bytes]]:
    """Each marker of the main header and of the tile-parts' headers, with its payload."""
    position, part_end = 2, len(stream)
    while position + 4 <= len(stream):
        budget.spend(budget.EXTENTS)
        marker, length = struct.unpack_from(">HH", stream, position)
        if marker == _END:
            return
        if marker == _DATA:
            position = max(part_end, position + 2)
            continue
        yield marker, (payload := stream[position + 4 : position + 2 + length])
        if marker == _TILE_PART:  # The last may leave its length open.
            part_end = position + (int.from_bytes(payload[2:6]) or len(stream))
        position += 2 + length
