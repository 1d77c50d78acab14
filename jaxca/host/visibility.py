"""Whether a correction can be seen at all. If not, it is not worth compressing a file again."""

import numpy as np

from jaxca.planes import block_means
from jaxca.runtime.frames import Pixels, read_window

_CELL = 16
STRIP = 8 * _CELL
_VISIBLE = 3 / 255  # The root mean square of a cell's change, as a fraction of the frame's white.


def white_of(image: np.ndarray, encoding: str) -> float:
    """A dim frame may be brightened later, so its brightest value counts as white."""
    brightest = image[::4, ::4, :3].max(keepdims=True).repeat(3, axis=-1)
    return min(float(read_window(Pixels(brightest, encoding), 0, 0, 1, 1).max()), 1.0)


def is_visible(before: np.ndarray, after: np.ndarray, encoding: str, white: float | None = None) -> bool:
    """Squares of the side `STRIP`, given their frame's `white`, answer between them as it does."""
    white = white_of(before, encoding) if white is None else white
    height, width = before.shape[:2]
    for top in range(0, height, STRIP):
        if np.array_equal(before[top : top + STRIP], after[top : top + STRIP]):
            continue
        window = top, 0, STRIP, width + -width % _CELL
        old, new = (read_window(Pixels(pixels, encoding), *window) for pixels in (before, after))
        if block_means(((new - old) ** 2).sum(axis=0), _CELL).max() > (_VISIBLE * white) ** 2:
            return True
    return False
