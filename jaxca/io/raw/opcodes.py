"""A DNG's opcode lists, which tell an editor how to correct the lens. They are big-endian in any file."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxca.io import budget

WARP_RECTILINEAR, FIX_VIGNETTE_RADIAL, MAP_POLYNOMIAL, GAIN_MAP = 1, 3, 8, 9
SCALE_PER_ROW, SCALE_PER_COLUMN = 12, 13
TERMS_OF_WARP = {WARP_RECTILINEAR: 6, 2: 4, 14: 19}  # For each plane. The others: fisheye, and DNG 1.6's.
_HEADER = struct.Struct(">4I")
_LARGEST_SHIFT = 0.05  # Of the radius. No lens comes near it.


class Opcode(NamedTuple):
    kind: int
    version: int
    flags: int
    data: bytes

    @property
    def is_optional(self) -> bool:
        return bool(self.flags & 1)


class ColorShift(NamedTuple):
    """The fields of these names in a `Profile`."""

    lateral: np.ndarray
    center: np.ndarray


def parse(data: bytes) -> list[Opcode]:
    opcodes, position, count = [], 4, int.from_bytes(data[:4])
    for _ in range(count):
        budget.spend(budget.SEGMENTS)
        kind, version, flags, size = _HEADER.unpack_from(data, position)
        position += _HEADER.size + size
        if position > len(data):
            raise ValueError("an opcode ends after its list")
        opcodes.append(Opcode(kind, version, flags, data[position - size : position]))
    return opcodes


def packed(opcodes: Sequence[Opcode]) -> bytes:
    parts = (_HEADER.pack(*one[:3], len(one.data)) + one.data for one in opcodes)
    return len(opcodes).to_bytes(4) + b"".join(parts)


def color_shift(opcodes: Iterable[Opcode], shape: tuple[int, ...]) -> ColorShift | None:
    """What the radial terms of a WarpRectilinear say of red and blue, relative to green.

    An editor fills radius r from radius r (k0 + k1 r² + k2 r⁴ + k3 r⁶) of each plane, where 1 is the corner
    farthest from the center. A profile has other powers, and of green's recorded radius, so it is fitted.
    """
    warp = next((one for one in opcodes if one.kind == WARP_RECTILINEAR and _terms(one) is not None), None)
    if warp is None or (terms := _terms(warp)) is None or len(warp.data) < 20 + terms.nbytes:
        return None
    center, size = np.frombuffer(warp.data, ">f8", 2, 4 + terms.nbytes)[::-1], np.array(shape[:2])
    if not (abs(center - 0.5) <= 0.5).all() or not (abs(terms) < 1e3).all():
        return None
    radii = np.linspace(0, 1, 65)[1:, None]
    red, green, blue = (radii ** np.arange(1, 8, 2) @ terms[:, :4].T).T
    seen = (green > 0) & (green <= 1)
    unit = np.hypot(*size) / 2
    farthest = np.hypot(*(np.maximum(center, 1 - center) * size)) / unit
    shifts = farthest * np.stack([red - green, blue - green], 1)[seen]
    lateral = np.linalg.lstsq((farthest * green[seen, None]) ** np.arange(1, 4), shifts)[0].T
    if not shifts.any() or abs(lateral).max() > _LARGEST_SHIFT:
        return None
    return ColorShift(lateral.astype(np.float32), ((center - 0.5) * size / unit).astype(np.float32))


def without_color_shift(opcode: Opcode, fraction: float) -> Opcode:
    """Move red's and blue's warp that fraction of the way to green's, which is the distortion."""
    if not fraction or (terms := _terms(opcode)) is None:
        return opcode
    moved = (terms[1] + (1 - fraction) * (terms - terms[1])).astype(">f8").tobytes()
    return opcode._replace(data=opcode.data[:4] + moved + opcode.data[4 + len(moved) :])


def _terms(opcode: Opcode) -> np.ndarray | None:
    """A warp's terms as (plane, term), if it has them for each of three planes."""
    count = 3 * TERMS_OF_WARP.get(opcode.kind, 0)
    if not count or int.from_bytes(opcode.data[:4]) != 3 or len(opcode.data) < 4 + 8 * count:
        return None
    terms = np.frombuffer(opcode.data, ">f8", count, 4).reshape(3, -1)
    return terms if np.isfinite(terms).all() else None
