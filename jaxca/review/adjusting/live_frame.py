"""A frame that is measured once, and then corrected under any adjustment: in part, or as a whole."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxca.auto.network.decoder import COARSE
from jaxca.auto.rescale import HALVE
from jaxca.filters.protection import hues_of
from jaxca.host.correction import Correction, correct_photo
from jaxca.host.settings import Settings
from jaxca.host.visibility import STRIP, is_visible, white_of
from jaxca.host.working_frame import WorkingFrame
from jaxca.io.photo import Photo
from jaxca.review.adjusting.adjustment import Adjustment, Stroke
from jaxca.review.adjusting.brush import painted
from jaxca.runtime.deferred import DeferredTiles
from jaxca.runtime.frames import WHOLE, Area, Frame
from jaxca.runtime.stage import Stage


def _is_local(stage: Stage) -> bool:
    """Whether only later stages read its result. The executor itself pools the others' over the frame."""
    return not stage.step or stage in (COARSE, HALVE)


class _DeferredFrame(WorkingFrame):
    def __init__(self, photo: Photo, settings: Settings) -> None:
        super().__init__(photo, settings)
        self.tiles = DeferredTiles(_is_local)

    def _run(self, settings: Settings) -> tuple[Frame, list[str]]:
        return self.staged(self.tiles, settings)

    def pixels_of(self, result: Frame, area: Area = WHOLE) -> np.ndarray:
        self.tiles.fill(result, area)
        return super().pixels_of(result, area)


class LiveFrame:
    """Takes the arguments of `correct_photo`. The lens is measured by those, whatever is adjusted."""

    def __init__(self, photo: Photo, settings: Settings) -> None:
        self.photo, self.settings = photo, settings
        self.shape: tuple[int, int] = photo.pixels.shape[:2]
        self._working: _DeferredFrame | None = None
        self._painted = functools.lru_cache(maxsize=3)(painted)
        self._verdict: tuple[Frame | None, bool] = None, False  # Whether that result's change is visible.
        self._visible_square: list[Area] = []  # Where the last one was.

    @property
    def working(self) -> _DeferredFrame:
        """It is measured only when it is first needed."""
        self._working = self._working or _DeferredFrame(self.photo, self.settings)
        return self._working

    def whole(self, adjustment: Adjustment) -> Correction:
        """This hands over the memory of the last stage, so nothing may be asked afterwards."""
        settings = replace(self.adjusted(adjustment), mask=self._mask(adjustment.strokes, WHOLE))
        return correct_photo(self.photo, settings, self.working if settings.strength else None)

    def part(self, adjustment: Adjustment, area: Area) -> np.ndarray:
        """The pixels that `whole` has in this area, whose slices need both their ends."""
        if (settings := self.adjusted(adjustment)).strength == 0:
            return self.photo.pixels[area]
        frame = self.working
        frame.tiles.forget_unused()
        result, stages = frame.staged(frame.tiles, settings)
        frame.tiles.fill(result, area)
        if not stages or (frame.needs_visible_change and not self._is_visible(result, area)):
            return self.photo.pixels[area]
        return frame.carried_back(self._blended(result, settings, adjustment, area), area)

    def unchecked_parts(self, adjustment: Adjustment, areas: Sequence[Area]) -> list[np.ndarray]:
        """Like `part`, but in the working space, and with the change even if that is visible nowhere."""
        frame, settings = self.working, self.adjusted(adjustment)
        result, stages = frame.staged(frame.tiles, settings)
        if not stages:
            return [frame.pixels[area] for area in areas]
        frame.tiles.fill(result, *areas)
        return [self._blended(result, settings, adjustment, area) for area in areas]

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

    def _blended(self, result: Frame, settings: Settings, adjustment: Adjustment, area: Area) -> np.ndarray:
        output, mask = self.working.pixels_of(result, area), self._mask(adjustment.strokes, area)
        return self.working.blended(output, settings.strength, mask, area)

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
        return white_of(self.working.safe_pixels, self.working.encoding)

    def _is_visible(self, result: Frame, area: Area) -> bool:
        """Anywhere in the frame. The rest of it is computed only if the likeliest places show nothing."""

        def any_shows(squares: list[Area]) -> bool:
            for square in squares:
                pixels = self.working.pixels_of(result, square)
                if is_visible(self.working.safe_pixels[square], pixels, self.working.encoding, self._white):
                    self._visible_square = [square]
                    return True
            return False

        if self._verdict[0] is not result:
            if not (is_so := any_shows(_squares_in(area) + self._visible_square)):
                self.working.tiles.fill(result, WHOLE)
                is_so = any_shows(_squares_in(np.s_[0 : self.shape[0], 0 : self.shape[1]]))
            self._verdict = result, is_so
        return self._verdict[1]


def _squares_in(area: Area) -> list[Area]:
    """Those of the frame's grid that begin in the area."""
    starts = (range(part.start + -part.start % STRIP, part.stop, STRIP) for part in area)
    return [np.s_[top : top + STRIP, left : left + STRIP] for top, left in itertools.product(*starts)]
