"""The color under a transparent pixel is arbitrary, and must not be moved into the subject."""

import itertools

import numpy as np

from jaxca.dtypes import white_level

_TILE, _REACH = 512, 48
_CLEAR = 0.02  # Alpha below which a pixel's color is too coarsely stored to mean anything.


def extended(image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The image with its subject's edge continued under the transparent pixels, and where those are."""
    if image.shape[-1] == 3 or not (clear := image[..., 3] < _CLEAR * white_level(image.dtype)).any():
        return image, None
    from scipy import ndimage  # Opaque photographs need not wait for SciPy.

    result = image.copy()
    for top, left in itertools.product(*(range(0, side, _TILE) for side in clear.shape)):
        rows, cols = min(top, _REACH), min(left, _REACH)
        window = np.s_[top - rows : top + _TILE + _REACH, left - cols : left + _TILE + _REACH]
        if clear[window].any() and not clear[window].all():
            nearest = ndimage.distance_transform_edt(
                clear[window], return_distances=False, return_indices=True
            )
            down, right = nearest[:, rows : rows + _TILE, cols : cols + _TILE]
            result[top : top + _TILE, left : left + _TILE, :3] = image[window][down, right, :3]
    return result, clear
