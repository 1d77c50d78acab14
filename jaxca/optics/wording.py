"""A lens's faults in words."""

from typing import NamedTuple

import numpy as np

_VISIBLE = 0.05  # Pixels. Less would be printed as 0.0.


class Faults(NamedTuple):
    """A profile's parts in the pixels of one frame. Pairs are red and blue."""

    shift: np.ndarray
    is_uneven: bool
    blur: np.ndarray
    glow_width: float | None  # None if there is no glow.
    color_smoothing: float

    def phrases(self) -> dict[str, str]:
        """A phrase for each part that is not zero."""
        phrases = {}
        if self.shift.any():
            uneven = ", uneven across the frame" if self.is_uneven else ""
            phrases["lateral"] = f"shift {_of_channels(self.shift, '+.1f')}{uneven}"
        if self.blur.any():
            phrases["blur"] = f"blur {_of_channels(self.blur, '.1f')}"
        if self.glow_width is not None:
            phrases["glow"] = f"glow {self.glow_width:.0f} px wide"
        return phrases

    def lines(self, parts: tuple[str, ...]) -> list[str]:
        """A line for each of these parts, and one for the camera if it smooths color."""
        phrases = self.phrases()
        lines = [f"{part + ':':9}{phrases.get(part, 'none')}" for part in parts]
        if self.color_smoothing:
            lines.append(f"The camera smooths color over {self.color_smoothing:.1f} px.")
        return lines


def _of_channels(sizes: np.ndarray, form: str) -> str:
    named = zip(("red", "blue"), sizes, strict=True)
    shown = [f"{name} {size:{form}}" for name, size in named if abs(size) >= _VISIBLE]
    return f"{', '.join(shown) or 'under 0.1'} px"
