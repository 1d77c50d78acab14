"""Changes to the sensor's counts, made inside LibRaw, so that every way of developing them agrees."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxca.io.raw.gains import GainMap
from jaxca.strips import strips

PERIOD = 24  # Every filter array that we take from LibRaw repeats within this many pixels.
LOWEST_WHITE = 0.75  # No sensor saturates below this part of its stated white.
FULL = 0.99  # Of white, about which a sensor's full wells scatter.
_NEARLY_BRIGHTEST = 0.97  # They scatter more about a level below white, which no converter has clipped to.
_STRIP = 256  # Rows.


def brightest(raw: Any) -> float:
    """The highest value that the sensor recorded, with its stated white at 1."""
    black = min(raw.black_level_per_channel[:3])
    return (float(raw.raw_image_visible.max()) - black) / max(raw.white_level - black, 1)


def color_indices(raw: Any, corner: tuple[int, int], side: int = PERIOD) -> np.ndarray:
    """LibRaw's number for the filter of each pixel in a square. The second green is 3."""
    return np.array([[raw.raw_color(corner[0] + r, corner[1] + c) for c in range(side)] for r in range(side)])


def means_around(values: np.ndarray, colors: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Each color's mean in the 3 × 3 pixels about each place, (3, n), or NaN where there is none of it."""
    (height, width), period, each = values.shape, len(colors), np.arange(len(rows))
    sums, counts = np.zeros((2, 3, len(rows)), np.float32)
    for down, right in np.ndindex(3, 3):
        row, col = (rows + down - 1).clip(0, height - 1), (cols + right - 1).clip(0, width - 1)
        color = colors[row % period, col % period]
        sums[color, each] += values[row, col]
        counts[color, each] += 1
    return sums / np.where(counts, counts, np.nan)


def continue_highlights(raw: Any, balance: np.ndarray) -> None:
    """Many sensors saturate below their stated white, where green stops first and leaves a highlight pink.

    LibRaw would take the brightest value for white, and so let one pixel set the exposure. Instead, the
    brightest values rise on with the dimmer of the two other colors, as they would have in a neutral light.
    """
    level, counts = brightest(raw), raw.raw_image_visible
    if not LOWEST_WHITE < level < FULL or raw.num_colors != 3 or not balance.all():
        return
    black, is_mosaic = min(raw.black_level_per_channel[:3]), counts.ndim == 2
    threshold = black + _NEARLY_BRIGHTEST * level * (raw.white_level - black)
    if is_mosaic:
        indices = color_indices(raw, (raw.sizes.top_margin, raw.sizes.left_margin))
        colors = np.where(indices >= 3, 1, indices)
    for strip in strips(len(counts), _STRIP):
        rows, cols, *planes = np.nonzero(counts[strip] >= threshold)
        rows += strip.start
        own = colors[rows % PERIOD, cols % PERIOD] if is_mosaic else planes[0] % 3
        around = means_around(counts, colors, rows, cols) if is_mosaic else counts[rows, cols, :3].T
        light = (around.astype(np.float32) - black) * balance[:, None]
        light[own, np.arange(len(own))] = np.nan
        raised = black + np.nan_to_num(np.fmin.reduce(light)) / balance[own]
        counts[rows, cols, *planes] = np.rint(raised).clip(counts[rows, cols, *planes], raw.white_level)


def apply_gains(raw: Any, maps: Iterable[GainMap], corner: tuple[int, int]) -> None:
    """Multiply the light in the active area, which begins at `corner`. It clips at white, as DNG asks."""
    for gain_map in maps:
        black, counts = (
            np.array(raw.black_level_per_channel, np.float32),
            raw.raw_image[corner[0] :, corner[1] :],
        )
        is_mosaic = counts.ndim == 2
        indices = color_indices(raw, corner).clip(max=3) if is_mosaic else np.zeros(0, int)
        # A map of colors sees a mosaic three times, and changes the pixels of one color each time.
        views = [counts] * (3 if gain_map.is_by_color else 1) if is_mosaic else np.moveaxis(counts, -1, 0)
        for area, rows, cols, plane, gains in gain_strips(gain_map, views):
            filters = indices[np.ix_(rows % PERIOD, cols % PERIOD)] if is_mosaic else plane
            if is_mosaic and gain_map.is_by_color:
                gains = np.where(np.where(filters == 3, 1, filters) == plane, gains, 1)
            zero = black[filters]
            area[...] = np.rint(zero + (area - zero) * gains).clip(0, raw.white_level)


def gain_strips(gain_map: GainMap, planes: Any) -> Iterable[tuple[Any, ...]]:
    """Views of the parts of these planes that a map covers, with their rows, columns, plane and gains."""
    all_rows, cols = (
        np.array(span)[np.array(span) < side] if span else np.zeros(0, int)
        for span, side in zip((gain_map.rows, gain_map.cols), planes[0].shape, strict=True)
    )
    for strip in strips(len(all_rows) if len(cols) else 0, _STRIP):
        rows = all_rows[strip]
        area = np.s_[rows[0] : rows[-1] + 1 : gain_map.rows.step, cols[0] : cols[-1] + 1 : gain_map.cols.step]
        for plane in (plane for plane in gain_map.planes if plane < min(len(planes), 3)):
            yield planes[plane][area], rows, cols, plane, gain_map.at(rows, cols, plane)
