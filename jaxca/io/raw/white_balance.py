"""A DNG's white balance where it is given as a chromaticity, by chapter 6 of the DNG specification."""

from collections.abc import Callable

import numpy as np

_WHITE_XY, _ANALOG_BALANCE = 50729, 50727
# For each calibration, the tags of its illuminant, its color matrix and the single camera's correction.
_CALIBRATIONS = (50778, 50721, 50723), (50779, 50722, 50724)
# In kelvins, by EXIF's codes for a light source.
_TEMPERATURES = {
    **{1: 5500, 2: 4150, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050, 14: 4150},
    **{15: 3525, 16: 2925, 17: 2850, 18: 5500, 19: 6500, 20: 5500, 21: 6500, 22: 7500, 23: 5000, 24: 3200},
}


def gains_of_white_xy(numbers: Callable[[int, int], list[float]]) -> tuple[float, ...]:
    """The gains of red, green and blue, or none. `numbers(tag, count)` is empty for a tag that is absent."""
    if not (white := numbers(_WHITE_XY, 2)) or min(white) <= 0 or sum(white) >= 1:
        return ()
    mireds, matrices, corrections = [], [], []
    for illuminant, matrix, correction in _CALIBRATIONS:
        if found := numbers(matrix, 9):
            mireds.append(1e6 / _TEMPERATURES.get(int(sum(numbers(illuminant, 1))), 5000))
            matrices.append(np.reshape(found, (3, 3)))
            corrections.append(np.reshape(numbers(correction, 9) or np.eye(3), (3, 3)))
    if not matrices:
        return ()
    x, y = white
    span = mireds[-1] - mireds[0]
    weight = np.clip((1e6 / _temperature(x, y) - mireds[0]) / span, 0, 1) if span else 0.0
    matrix, correction = ((1 - weight) * pair[0] + weight * pair[-1] for pair in (matrices, corrections))
    neutral = np.multiply(numbers(_ANALOG_BALANCE, 3) or 1, correction @ matrix @ [x, y, 1 - x - y])
    return tuple((neutral.max() / neutral).tolist()) if neutral.min() > 0 else ()


def _temperature(x: float, y: float) -> float:
    """McCamy's (1992) cubic. It is within a few kelvins between tungsten and daylight."""
    n = np.clip((x - 0.3320) / max(y - 0.1858, 1e-3), -1, 1)
    return float(-449 * n**3 + 3525 * n**2 - 6823.3 * n + 5520.33)
