"""The DNG opcodes that multiply the sensor's values, as a phone's do to undo its lens's shading."""

import struct
from typing import NamedTuple

import numpy as np

from jaxca.io import budget
from jaxca.io.directories import DAMAGE
from jaxca.io.raw.opcodes import FIX_VIGNETTE_RADIAL, GAIN_MAP, SCALE_PER_COLUMN, SCALE_PER_ROW, Opcode

_AREA = struct.Struct(">4i4I")  # Top, left, bottom, right, first plane, planes, row pitch, column pitch.
_GRID = struct.Struct(">2I4dI")  # Points, their spacing and their origin, each down and across; planes.
_LARGEST_GAIN = 256
_VIGNETTE_POINTS = 257  # On a side of the grid that stands in for the polynomial.


class GainMap(NamedTuple):
    """Gains on a grid, for some rows, columns and planes of the active area."""

    rows: range
    cols: range
    planes: range
    gains: np.ndarray  # (row, column, plane). The last plane also serves any further ones.
    spacing: tuple[float, float]  # Down and across, in pixels, like the origin.
    origin: tuple[float, float]
    is_by_color: bool = False  # Whether its planes are colors even in a mosaic, which has only one plane.

    def at(self, rows: np.ndarray, cols: np.ndarray, plane: int) -> np.ndarray:
        """Interpolate linearly at the centers of these pixels."""
        values = self.gains[..., min(plane - self.planes.start, self.gains.shape[-1] - 1)]
        for axis, pixels in enumerate((rows, cols)):
            last = values.shape[axis] - 1
            position = ((pixels + 0.5 - self.origin[axis]) / self.spacing[axis]).clip(0, last)
            before = position.astype(int)
            low, high = (values.take(index, axis) for index in (before, np.minimum(before + 1, last)))
            values = low + np.expand_dims(position - before, 1 - axis).astype(np.float32) * (high - low)
        return values


def gain_map_of(opcode: Opcode, shape: tuple[int, int]) -> GainMap | None:
    """None for an opcode of another kind, or a damaged one. `shape` is the active area's."""
    readers = {
        GAIN_MAP: _grid,
        FIX_VIGNETTE_RADIAL: _vignette,
        SCALE_PER_ROW: _lines,
        SCALE_PER_COLUMN: _lines,
    }
    if opcode.kind not in readers:
        return None
    try:
        with np.errstate(all="ignore"):
            found = readers[opcode.kind](opcode, shape)
    except DAMAGE:
        return None
    is_placed = np.isfinite([found.spacing, found.origin]).all() and min(found.spacing) > 0
    if not (is_placed and found.gains.size and ((found.gains >= 0) & (found.gains <= _LARGEST_GAIN)).all()):
        return None
    budget.spend(budget.DECODED, len(found.rows) * len(found.cols))  # A list may hold any number of them.
    return found


def area_of(data: bytes, shape: tuple[int, int]) -> tuple[range, range, range]:
    top, left, bottom, right, plane, planes, row_pitch, col_pitch = _AREA.unpack_from(data)
    if bottom <= top or right <= left:  # An empty area means the whole.
        top, left, (bottom, right) = 0, 0, shape
    if min(top, left) < 0:
        raise ValueError("the area begins outside the image")
    rows, cols = range(top, min(bottom, shape[0]), row_pitch), range(left, min(right, shape[1]), col_pitch)
    return rows, cols, range(plane, min(plane + planes, 4))


def _grid(opcode: Opcode, shape: tuple[int, int]) -> GainMap:
    down, across, *placing, planes = _GRID.unpack_from(opcode.data, _AREA.size)
    gains = np.frombuffer(opcode.data, ">f4", down * across * planes, _AREA.size + _GRID.size)
    spacing, origin = np.reshape(placing, (2, 2)) * shape
    spacing = np.where((down == 1, across == 1), 1, spacing)
    grid = gains.astype(np.float32).reshape(down, across, planes)
    return GainMap(*area_of(opcode.data, shape), grid, tuple(spacing), tuple(origin))


def _lines(opcode: Opcode, shape: tuple[int, int]) -> GainMap:
    rows, cols, planes = area_of(opcode.data, shape)
    count = int.from_bytes(opcode.data[_AREA.size : _AREA.size + 4])
    gains = np.frombuffer(opcode.data, ">f4", count, _AREA.size + 4).astype(np.float32)
    grid = gains[:, None, None] if opcode.kind == SCALE_PER_ROW else gains[None, :, None]
    return GainMap(rows, cols, planes, grid, (rows.step, cols.step), (rows.start + 0.5, cols.start + 0.5))


def _vignette(opcode: Opcode, shape: tuple[int, int]) -> GainMap:
    """1 + k0 r² + ... + k4 r¹⁰, where r is 1 at the corner that is farthest from the center."""
    *terms, x, y = struct.unpack(">7d", opcode.data)
    steps = np.linspace(0, 1, _VIGNETTE_POINTS)
    squared = ((steps - y) * shape[0])[:, None] ** 2 + ((steps - x) * shape[1])[None] ** 2
    grid = np.polyval([*terms[::-1], 1], squared / squared.max()).astype(np.float32)[..., None]
    spacing = shape[0] * steps[1], shape[1] * steps[1]
    return GainMap(range(shape[0]), range(shape[1]), range(4), grid, spacing, (0, 0))
