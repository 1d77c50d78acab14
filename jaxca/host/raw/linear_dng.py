"""The pixels of a linear DNG: the sensor's whole range, with the correction that the TIFF would get.

"Light" is white-balanced and in the camera's colors. Each channel saturates at its own gain, 1 or more.
"""

import numpy as np
from jaxtyping import Float, UInt16

from jaxca.color import to_linear
from jaxca.io.raw import Camera, Mosaic
from jaxca.io.raw.dng import WHITE
from jaxca.io.raw.sensor import FULL, LOWEST_WHITE, means_around
from jaxca.runtime.threads import in_parallel
from jaxca.strips import strips

_STRIP = 64  # Rows.
_SAMPLES = 500  # Along the longer side.
_SOFTLY_FULL = 0.92  # Lossy raw compression spreads the values of full wells down to this part of white.
_PILE = 3  # How many times as many values, or as wide a spread, are no chance.
_REACH = 3  # Of single values below a pile, in spreads of its local means: about four deviations.
_PREVIEW_SIDE = 1024


def saturation_of(image: Mosaic | np.ndarray, camera: Camera) -> np.ndarray:
    """The light from which each channel no longer records. Left below white, it shows pink in an editor."""
    if camera.float_gain:
        return np.full(3, np.inf)
    height, width = (image.values if isinstance(image, Mosaic) else image).shape[:2]
    step = max(1, max(height, width) // _SAMPLES)
    rows, cols = np.mgrid[:height:step, :width:step].reshape(2, -1)
    samples = (
        means_around(image.values, image.colors, rows, cols)
        if isinstance(image, Mosaic)
        else image[rows, cols].T
    )
    levels = np.nan_to_num(samples / camera.balance[:, None])
    lead = (levels >= _SOFTLY_FULL).sum(1).argmax()
    first = levels[lead]  # The channel that saturates first.

    def piles_up(level: float) -> bool:
        return (first >= level).sum() > _PILE * (((first < level) & (first >= 2 * level - 1)).sum() + 1)

    if piles_up(_SOFTLY_FULL):
        low, middle, high = np.percentile(levels[:, first >= _SOFTLY_FULL], [10, 50, 90], axis=1)
        spreads = (high - low) / np.maximum(middle, 0.1)
        # An even sky piles up too, but there all channels vary alike. In a highlight the others go on rising.
        if spreads.max() > _PILE * spreads[lead] + 1 - FULL:
            onset = np.clip(middle[lead] - _REACH * spreads[lead], _SOFTLY_FULL, FULL)
            # Only a channel that another outlasts can tint a highlight by stopping short of white.
            is_outlasted = camera.balance < _SOFTLY_FULL * camera.balance.max()
            return np.where(is_outlasted, onset, FULL) * camera.balance
    return FULL * camera.balance


def raise_saturated(mosaic: Mosaic, camera: Camera, saturation: np.ndarray) -> None:
    """Raise each saturated value to the dimmest of the colors around it that still record.

    Green saturates first, so a highlight is magenta. Demosaicking would spread that over its rim, and leave
    green rippling about the white level, where an editor no longer takes it for blown. Raised, the highlight
    is neutral, and clipping it afterwards puts it exactly at white.
    """
    values, colors, period = mosaic.values, mosaic.colors, len(mosaic.colors)
    height, width = values.shape
    limits = np.tile(saturation.astype(np.float32)[colors], (1, width // period + 1))[:, :width]

    def raised(strip: slice) -> tuple[np.ndarray, np.ndarray]:
        rows, cols = np.nonzero(values[strip] >= limits[np.r_[strip] % period])
        rows += strip.start
        means, own = means_around(values, colors, rows, cols), colors[rows % period, cols % period]
        records = (means < saturation[:, None]) & (np.arange(3)[:, None] != own)
        dimmest = np.where(records, means, camera.balance.max()).min(0)
        return rows * width + cols, np.maximum(dimmest, camera.balance[own]).astype(np.float32)

    for places, new in in_parallel(raised, strips(height, _STRIP)):
        np.put(values, places, new)


def counts_of(
    light: Float[np.ndarray, "h w 3"],
    before: np.ndarray,
    after: np.ndarray,
    camera: Camera,
    saturation: np.ndarray,
) -> np.ndarray:
    """`light` without its white balance, and changed as its 16-bit sRGB was from `before` to `after`.

    Only the change goes through sRGB, so highlights and colors that lie outside it survive.
    """
    linear = to_linear(np.arange(65536) / 65535, np).astype(np.float32)
    from_srgb, gains = np.linalg.pinv(camera.to_srgb).T.astype(np.float32), camera.balance.astype(np.float32)
    counts = np.empty(light.shape, np.float32 if camera.float_gain else np.uint16)
    # Editors that use LibRaw take a brightest value near white for white. If the correction moved that
    # value across or within this range, the whole picture would develop brighter than its source.
    has_white = camera.brightest > LOWEST_WHITE and not camera.float_gain
    ceiling = WHITE if camera.brightest >= FULL else int(WHITE * max(camera.brightest, LOWEST_WHITE))

    def fill(rows: slice) -> None:
        change = 0 if after is before else (linear[after[rows]] - linear[before[rows]]) @ from_srgb
        strip = np.where(light[rows] < saturation, light[rows] + change, gains)
        if camera.float_gain:
            counts[rows] = strip / (camera.float_gain * gains)
        else:
            counts[rows] = (strip * (WHITE / gains) + 0.5).clip(0, ceiling)

    in_parallel(fill, strips(len(light), _STRIP))
    if has_white:
        counts.flat[counts.argmax()] = ceiling
    return counts


def preview_of(pixels: UInt16[np.ndarray, "h w 3"]) -> np.ndarray:
    """8 bits, and at most half the size, since some readers take the largest image for the raw one."""
    step = min(max(2, -(-max(pixels.shape) // _PREVIEW_SIDE)), *pixels.shape[:2])
    height, width = (side // step for side in pixels.shape[:2])
    rows = pixels[: height * step, : width * step].reshape(height, step, -1, 3).sum(1, dtype=np.uint32)
    return (rows.reshape(height, width, step, 3).sum(2) / (257 * step**2) + 0.5).astype(np.uint8)
