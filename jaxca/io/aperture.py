"""The f-number and the pixel pitch, as far as EXIF tells them."""

import math

from jaxca.io.exif import F_NUMBER, FOCAL_LENGTH, numbers_of_shot

_PLANE_RESOLUTION, _PLANE_UNIT, _FOCAL_LENGTH_35MM = 41486, 41488, 41989
_MICROMETERS_PER_UNIT = {2: 25400.0, 3: 10000.0, 4: 1000.0, 5: 1.0}
_FULL_FRAME_DIAGONAL = 43267.0  # Micrometers.

F_NUMBERS = (0.5, 64.0)
PIXEL_PITCHES = (0.3, 200.0)


def aperture_of(exif: bytes | None, shape: tuple[int, ...]) -> tuple[float | None, float | None]:
    """The f-number, and the pitch in micrometers. A lens without contacts leaves 0, which counts as none."""
    tags = numbers_of_shot(exif, (F_NUMBER, FOCAL_LENGTH, _FOCAL_LENGTH_35MM, _PLANE_RESOLUTION, _PLANE_UNIT))
    pitch = None
    if resolution := tags.get(_PLANE_RESOLUTION):
        pitch = _MICROMETERS_PER_UNIT.get(int(tags.get(_PLANE_UNIT, 2)), 0.0) / resolution
    elif tags.get(_FOCAL_LENGTH_35MM) and tags.get(FOCAL_LENGTH):
        pitch = _FULL_FRAME_DIAGONAL * tags[FOCAL_LENGTH] / tags[_FOCAL_LENGTH_35MM] / math.hypot(*shape[:2])
    return _if_within(tags.get(F_NUMBER), F_NUMBERS), _if_within(pitch, PIXEL_PITCHES)


def _if_within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None
