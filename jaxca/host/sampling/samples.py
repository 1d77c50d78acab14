"""Cuts the samples that measuring needs out of a frame in host memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxca.auto.measuring.patches import CORE, MARGIN, SIDE, Patches
from jaxca.auto.measuring.profile_fit import Sample
from jaxca.auto.rescale import HALVE
from jaxca.dtypes import white_level
from jaxca.host.sampling.patch_scores import best_cores, edge_scores, highlight_scores, per_cell
from jaxca.runtime.devices import host_device
from jaxca.runtime.frames import Frame, Pixels, as_frame, read_squares
from jaxca.runtime.tiles import run_in_tiles

_EDGE_COUNTS = (432, 256, 160, 96, 64)  # At full size, at half, and so on.
_HIGHLIGHT_COUNT = 48
_HIGHLIGHT_LEVELS = (1, 2, 3)
_SMALLEST_SIDE = 36  # In pixels. A smaller version of the frame has no room for patches.


class Pyramid:
    """An image at full size, at half, and so on. Measuring and correcting share it."""

    def __init__(self, pixels: Pixels) -> None:
        self.pixels, self._levels = pixels, list[Frame]()

    def __getitem__(self, level: int) -> Frame:
        self._levels = self._levels or [as_frame(self.pixels)]
        while len(self._levels) <= level:
            self._levels.append(run_in_tiles(HALVE, None, self._levels[-1], devices=[host_device()]))
        return self._levels[level]

    def forget_halves(self) -> None:
        del self._levels[1:]


def sample_of(pyramid: Pyramid, fraction: float = 1.0) -> Sample:
    """With `fraction` of the usual number of patches."""
    shape = pyramid.pixels.shape[1:]
    # The coarsest level must bring the largest shift within reach, and that grows more slowly than the frame.
    coarsest = min(math.floor(math.log2(max(min(shape) / _SMALLEST_SIDE, 1))), len(_EDGE_COUNTS) - 1)

    def cut(level: int, scores: np.ndarray, count: int) -> Patches:
        corners = best_cores(
            scores * _opaque_cores(pyramid.pixels.array, level, scores.shape), math.ceil(count * fraction)
        )
        pixels = read_squares(pyramid[level], corners - MARGIN, SIDE)
        return Patches(pixels, corners, (shape[0] / 2**level, shape[1] / 2**level))

    return Sample(
        [
            cut(level, edge_scores(_green(pyramid[level])), _EDGE_COUNTS[level])
            for level in range(coarsest + 1)
        ],
        [
            cut(level, highlight_scores(np.asarray(pyramid[level])), _HIGHLIGHT_COUNT)
            for level in _HIGHLIGHT_LEVELS
            if level <= coarsest
        ],
    )


def pooled(samples: Sequence[Sample]) -> Sample:
    """Join the patches that come from frames of one size."""

    def joined(groups: Sequence[Sequence[Patches]]) -> list[Patches]:
        by_frame: dict[tuple[float, float], list[Patches]] = {}
        for patches in (patches for group in groups for patches in group):
            by_frame.setdefault(patches.frame, []).append(patches)
        return [
            Patches(
                np.concatenate([p.pixels for p in alike]), np.concatenate([p.corners for p in alike]), frame
            )
            for frame, alike in sorted(by_frame.items(), reverse=True)
        ]

    return Sample(*map(joined, zip(*samples, strict=True)))


def _green(frame: Frame) -> np.ndarray:
    """In any units: edges are only ranked."""
    return frame.array[..., 1] if isinstance(frame, Pixels) else frame[1]


def _opaque_cores(pixels: np.ndarray, level: int, shape: tuple[int, ...]) -> Any:
    """Which cores have no transparent pixel within half a core. A cut is no evidence about the lens."""
    if pixels.shape[-1] == 3 or not (hidden := pixels[..., 3] < 0.5 * white_level(pixels.dtype)).any():
        return True
    halves = per_cell(hidden, CORE // 2 << level, np.logical_or)
    halves = np.pad(halves, ((1, 4), (1, 4)))
    windows = np.lib.stride_tricks.sliding_window_view(halves, (4, 4))[::2, ::2]
    return ~windows[: shape[0], : shape[1]].any(axis=(2, 3))
