"""The pixels of a linear DNG: the sensor's whole range, with the correction that the TIFF would get.

"Light" is white-balanced and in the camera's colors. Each channel saturates at its own gain, 1 or more.
"""

import numpy as np
from jaxtyping import Float, UInt16

from jaxca.color import to_linear
from jaxca.io.raw import Camera, Mosaic
from jaxca.io.raw.dng import WHITE
from jaxca.io.raw.shot import LOWEST_WHITE
from jaxca.runtime.threads import in_parallel

_STRIP = 64  # Rows.
_SATURATED = 0.99  # Of the white level, about which a sensor's full wells scatter.
_PREVIEW_SIDE = 1024


def raise_saturated(mosaic: Mosaic, camera: Camera) -> None:
    """Raise each saturated value to the dimmest of the colors around it that still record.

    Green saturates first, so a highlight is magenta. Demosaicking would spread that over its rim, and leave
    green rippling about the white level, where an editor no longer takes it for blown. Raised, the highlight
    is neutral, and clipping it afterwards puts it exactly at white.
    """
    values, colors, period = mosaic.values, mosaic.colors, len(mosaic.colors)
    height, width = values.shape
    levels = (_SATURATED * camera.balance).astype(np.float32)
    limits = np.tile(levels[colors], (1, width // period + 1))[:, :width]

    def raised(top: int) -> tuple[np.ndarray, np.ndarray]:
        strip = values[top : top + _STRIP]
        rows, cols = np.nonzero(strip >= limits[np.arange(top, top + len(strip)) % period])
        rows, each = rows + top, np.arange(len(rows))
        sums, counts = np.zeros((2, 3, len(rows)), np.float32)
        for down, right in np.ndindex(3, 3):
            row, col = (rows + down - 1).clip(0, height - 1), (cols + right - 1).clip(0, width - 1)
            color = colors[row % period, col % period]
            sums[color, each] += values[row, col]
            counts[color, each] += 1
        means, own = sums / np.maximum(counts, 1), colors[rows % period, cols % period]
        records = (counts > 0) & (means < levels[:, None]) & (np.arange(3)[:, None] != own)
        dimmest = np.where(records, means, camera.balance.max()).min(0)
        return rows * width + cols, np.maximum(dimmest, camera.balance[own]).astype(np.float32)

    for places, new in list(in_parallel(raised, range(0, height, _STRIP))):
        np.put(values, places, new)


def counts_of(
    light: Float[np.ndarray, "h w 3"], before: np.ndarray, after: np.ndarray, camera: Camera
) -> UInt16[np.ndarray, "h w 3"]:
    """`light` without its white balance, and changed as its 16-bit sRGB was from `before` to `after`.

    Only the change goes through sRGB, so highlights and colors that lie outside it survive.
    """
    linear = to_linear(np.arange(65536) / 65535, np).astype(np.float32)
    from_srgb, gains = np.linalg.pinv(camera.to_srgb).T.astype(np.float32), camera.balance.astype(np.float32)
    counts = np.empty(light.shape, np.uint16)
    # LibRaw takes a brightest value near white for white. If the correction moved that value across or
    # within this range, the whole picture would develop brighter than its source.
    has_white = camera.brightest > LOWEST_WHITE
    ceiling = WHITE if has_white else int(LOWEST_WHITE * WHITE)

    def fill(top: int) -> None:
        rows = slice(top, top + _STRIP)
        strip = light[rows]
        if after is not before:
            change = (linear[after[rows]] - linear[before[rows]]) @ from_srgb
            strip = np.where(strip < gains * _SATURATED, strip + change, strip)
        counts[rows] = (strip * (WHITE / gains) + 0.5).clip(0, ceiling)

    in_parallel(fill, range(0, len(light), _STRIP))
    if has_white:
        counts.flat[counts.argmax()] = WHITE
    return counts


def preview_of(pixels: UInt16[np.ndarray, "h w 3"]) -> np.ndarray:
    """8 bits, and at most half the size, since some readers take the largest image for the raw one."""
    step = min(max(2, -(-max(pixels.shape) // _PREVIEW_SIDE)), *pixels.shape[:2])
    height, width = (side // step for side in pixels.shape[:2])
    rows = pixels[: height * step, : width * step].reshape(height, step, -1, 3).sum(1, dtype=np.uint32)
    return (rows.reshape(height, width, step, 3).sum(2) / (257 * step**2) + 0.5).astype(np.uint8)
