"""The f-number and the pixel pitch, as far as EXIF tells them."""

import contextlib
import math

from jaxca.io.directories import Dialect
from jaxca.io.exif import DAMAGE

_EXIF, _F_NUMBER, _FOCAL_LENGTH, _FOCAL_LENGTH_35MM = 34665, 33437, 37386, 41989
_PLANE_RESOLUTION, _PLANE_UNIT = 41486, 41488
_MICROMETERS_PER_UNIT = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}
_FULL_FRAME_DIAGONAL = 43267.0  # Micrometers.

F_NUMBERS = (0.5, 64.0)
PIXEL_PITCHES = (0.3, 200.0)


def aperture_of(exif: bytes | None, shape: tuple[int, ...]) -> tuple[float | None, float | None]:
    """The f-number, and the pitch in micrometers. A lens without contacts leaves 0, which counts as none."""
    tags = _exif_numbers(exif)
    pitch = None
    if resolution := tags.get(_PLANE_RESOLUTION):
        pitch = _MICROMETERS_PER_UNIT.get(int(tags.get(_PLANE_UNIT, 2)), 0.0) / resolution
    elif tags.get(_FOCAL_LENGTH_35MM) and tags.get(_FOCAL_LENGTH):
        pitch = _FULL_FRAME_DIAGONAL * tags[_FOCAL_LENGTH] / tags[_FOCAL_LENGTH_35MM] / math.hypot(*shape[:2])
    return _if_within(tags.get(_F_NUMBER), F_NUMBERS), _if_within(pitch, PIXEL_PITCHES)


def _exif_numbers(exif: bytes | None) -> dict[int, float]:
    found: dict[int, float] = {}
    with contextlib.suppress(*DAMAGE):
        dialect = Dialect.of(exif or b"")
        page, _ = dialect.read(exif, dialect.first(exif))
        entries, _ = dialect.read(exif, dialect.numbers(exif, page.get(_EXIF))[0])
        for tag in (_F_NUMBER, _FOCAL_LENGTH, _FOCAL_LENGTH_35MM, _PLANE_RESOLUTION, _PLANE_UNIT):
            with contextlib.suppress(ZeroDivisionError, *DAMAGE):
                numerator, denominator, *_ = (*dialect.numbers(exif, entries.get(tag)), 1)
                found[tag] = numerator / denominator
    return found


def _if_within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None
