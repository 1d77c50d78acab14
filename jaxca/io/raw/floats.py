"""The linear DNG of floats that an HDR merge or a panorama is. LibRaw would cut it to 14 bits."""

import io
import math

import numpy as np
import tifffile

from jaxca.errors import FileError
from jaxca.io import budget
from jaxca.io.raw.dng_tags import LINEAR_RAW, DngTags


def read_floats(data: bytes, tags: DngTags) -> np.ndarray:
    """The active area in the camera's colors, from its black at 0 to its stated white at 1."""
    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            pages = (one.aspage() for page in file.pages for one in (page, *(page.aspage().pages or ())))
            page = next(one for one in pages if one.photometric == LINEAR_RAW and not one.subfiletype)
            budget.spend(budget.DECODED, 4 * max(page.size, math.prod(page.chunks)))
            values = np.moveaxis(page.asarray(), page.axes.index("S"), -1).astype(np.float32)
    except (budget.Exceeded, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise FileError(
            f"the DNG is truncated or damaged ({error}). Copy it again from its source."
        ) from None
    (top, left), (height, width), (black, white) = tags.corner, tags.shape, tags.float_levels
    values = np.nan_to_num(values[top : top + height, left : left + width], copy=False)
    values -= np.array(black, np.float32)
    values /= np.maximum(np.subtract(white, black), 1e-9, dtype=np.float32)
    return np.ascontiguousarray(values)
