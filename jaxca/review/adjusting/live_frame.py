"""A frame that is measured once, and then corrected under any adjustment: in part, or as a whole."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxca.auto.network.decoder import COARSE
from jaxca.auto.rescale import HALVE
from jaxca.auto.whole_frame import LENS_METHODS
from jaxca.checks import with_extremes_kept
from jaxca.filters.protection import hues_of
from jaxca.host.correction import Correction, Settings, correct_image, filtered
from jaxca.host.masks import blend
from jaxca.host.tiled_auto import MeasuredFrame
from jaxca.host.visibility import STRIP, is_visible, white_of
from jaxca.review.adjusting.adjustment import Adjustment, Stroke
from jaxca.review.adjusting.brush import painted
from jaxca.runtime.deferred import DeferredTiles
from jaxca.runtime.frames import WHOLE, Area, Frame, Pixels, array_in
from jaxca.runtime.stage import Stage


def _is_local(stage: Stage) -> bool:
    """Whether only later stages read its result. The executor itself pools the others' over the frame."""
    return not stage.step or stage in (COARSE, HALVE)


class _DeferredFrame(MeasuredFrame):
    run: DeferredTiles

    def pixels_of(self, result: Frame, area: Area = WHOLE) -> np.ndarray:
        self.run.fill(result, area)
        return super().pixels_of(result, area)


class LiveFrame:
    """Takes the arguments of `correct_image`. The lens is measured by those, whatever is adjusted."""

    def __init__(self, pixels: np.ndarray, settings: Settings, encoding: str, subsampled: bool) -> None:
        self.pixels, self.settings, self.encoding, self._subsampled = pixels, settings, encoding, subsampled
        self.shape: tuple[int, int] = pixels.shape[:2]
        self._image = settings.workable(pixels, encoding)
        self._has_lens = settings.method in LENS_METHODS
        self._stored = Pixels(self._image, "srgb")  # For the filter methods.
        self._tiles = DeferredTiles(_is_local)
        self._painted = functools.lru_cache(maxsize=3)(painted)
        self._verdict: tuple[Frame | None, bool] = None, False  # Whether that result's change is visible.
        self._visible_square: list[Area] = []  # Where the last one was.

    @functools.cached_property
    def measured(self) -> MeasuredFrame:
        lens, sensitivity = self.settings.profile, self.settings.sensitivity
        frame = _DeferredFrame(
            self._image,
            self.encoding,
            self._subsampled,
            lens,
            sensitivity,
            only_shifts=self.settings.only_shifts,
        )
        frame.run = self._tiles
        return frame

    def whole(self, adjustment: Adjustment) -> Correction:
        """This hands over the memory of the last stage, so nothing may be asked afterwards."""
        settings = replace(self.adjusted(adjustment), mask=self._mask(adjustment.strokes, WHOLE))
        measured = self.measured if self._has_lens and settings.strength else None
        return correct_image(self.pixels, settings, self.encoding, measured=measured)

    def part(self, adjustment: Adjustment, area: Area) -> np.ndarray:
        """The pixels that `whole` has in this area, whose slices need both their ends."""
        self._tiles.forget_unused()
        settings = self.adjusted(adjustment)
        if (result := self._result(settings)) is None:
            return self.pixels[area]
        self._tiles.fill(result, area)
        is_checked = settings.method == "auto" and self.measured.needs_visible_change
        if is_checked and not self._is_visible(result, area):
            return self.pixels[area]
        return self._finished(result, settings.strength, adjustment.strokes, area)

    def unchecked_parts(self, adjustment: Adjustment, areas: Sequence[Area]) -> list[np.ndarray]:
        """Like `part`, but with the change even if that is visible nowhere."""
        settings = self.adjusted(adjustment)
        if (result := self._result(settings)) is None:
            return [self.pixels[area] for area in areas]
        self._tiles.fill(result, *areas)
        return [self._finished(result, settings.strength, adjustment.strokes, area) for area in areas]

    def adjusted(self, adjustment: Adjustment) -> Settings:
        """The settings under this adjustment, but for the mask. The filters heed only some of them."""
        base = self.settings
        sensitivity: Any = base.sensitivity if adjustment.sensitivity is None else adjustment.sensitivity
        if any(stroke.brush == "fix" for stroke in adjustment.strokes):
            sensitivity = functools.partial(self._raised, sensitivity, adjustment.strokes)
        return replace(
            base,
            sensitivity=sensitivity,
            strength=base.strength if adjustment.strength is None else adjustment.strength,
            protected_hues=base.protected_hues + hues_of(adjustment.protect),
            removed_hues=base.removed_hues + hues_of(adjustment.remove),
        )

    def _result(self, settings: Settings) -> Frame | None:
        """The last stage's frame, which may still be empty. None if no stage runs."""
        if settings.strength == 0:
            return None
        if not self._has_lens:
            return filtered(self._tiles, self._stored, settings, self.encoding)
        result, stages = self.measured.staged(settings.steering)
        return result if stages else None

    def _finished(
        self, result: Frame, strength: float, strokes: tuple[Stroke, ...], area: Area
    ) -> np.ndarray:
        """The last steps of `correct_image`."""
        if self._has_lens:
            output = self.measured.pixels_of(result, area)
        else:  # A filter's stage has applied the strength.
            output, strength = array_in(result, self._stored, area), 1.0
        if (mask := self._mask(strokes, area)) is not None or strength < 1:
            blend(output, self._image[area], strength, mask)
        if self._image is self.pixels:
            return output
        return with_extremes_kept(output, self.pixels[area], self.encoding)

    def _raised(self, sensitivity: float, strokes: tuple[Stroke, ...], side: int) -> np.ndarray:
        paint = self._painted(strokes, self.shape, *(range(0, length, side) for length in self.shape))
        return np.float32(sensitivity) + np.float32(1 - sensitivity) * paint.astype(np.float32).clip(0)

    def _mask(self, strokes: tuple[Stroke, ...], area: Area) -> np.ndarray | None:
        base = None if self.settings.mask is None else self.settings.mask[area]
        if not any(stroke.brush == "protect" for stroke in strokes):
            return base
        places = (range(length)[part] for length, part in zip(self.shape, area, strict=True))
        mask = 1 + self._painted(strokes, self.shape, *places).clip(max=0)
        return mask if base is None else mask * base

    @functools.cached_property
    def _white(self) -> float:
        return white_of(self._image, self.encoding)

    def _is_visible(self, result: Frame, area: Area) -> bool:
        """Anywhere in the frame. The rest of it is computed only if the likeliest places show nothing."""

        def any_shows(squares: list[Area]) -> bool:
            for square in squares:
                pixels = self.measured.pixels_of(result, square)
                if is_visible(self._image[square], pixels, self.encoding, self._white):
                    self._visible_square = [square]
                    return True
            return False

        if self._verdict[0] is not result:
            if not (is_so := any_shows(_squares_in(area) + self._visible_square)):
                self._tiles.fill(result, WHOLE)
                is_so = any_shows(_squares_in(np.s_[0 : self.shape[0], 0 : self.shape[1]]))
            self._verdict = result, is_so
        return self._verdict[1]


def _squares_in(area: Area) -> list[Area]:
    """Those of the frame's grid that begin in the area."""
    starts = (range(part.start + -part.start % STRIP, part.stop, STRIP) for part in area)
    return [np.s_[top : top + STRIP, left : left + STRIP] for top, left in itertools.product(*starts)]
