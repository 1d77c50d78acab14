"""A canvas on which shapes are drawn by number and colored afterwards, all at once."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from PIL import Image, ImageDraw, ImageFont
from scipy import fft

Color = Float[np.ndarray, "3"]  # Linear light; above 1 is blown.
Points = Float[np.ndarray, "points 2"]  # Column and row, in output pixels.

OVERSAMPLING = 2


@dataclass(frozen=True)
class Surface:
    """How the light varies within one shape."""

    texture: float = 0.0  # Standard deviation of the log brightness due to fine detail.
    shading: float = 0.0  # The same, due to slow changes.


class Canvas:
    """Later shapes cover earlier ones. Coordinates are in output pixels."""

    def __init__(self, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self.height, self.width = shape
        self.rng = rng
        self._numbers = Image.new("I", (self.width * OVERSAMPLING, self.height * OVERSAMPLING))
        self._draw = ImageDraw.Draw(self._numbers)
        self._draw.fontmode = "1"  # A blend of two numbers would name a third shape.
        self._paints: list[tuple[float, ...]] = []

    @property
    def paint_count(self) -> int:
        return len(self._paints)

    def paint(self, color: Color, surface: Surface = Surface()) -> int:
        """Register a paint and return its number. The first one is the background."""
        self._paints.append((*color, surface.texture, surface.shading))
        return len(self._paints) - 1

    def somewhere(self) -> Float[np.ndarray, "2"]:
        return self.rng.random(2) * (self.width, self.height)

    def polygon(self, points: Points, paint: int) -> None:
        self._draw.polygon((points * OVERSAMPLING).ravel().tolist(), fill=paint)

    def line(self, points: Points, width: float, paint: int) -> None:
        thickness = max(1, round(width * OVERSAMPLING))
        self._draw.line((points * OVERSAMPLING).ravel().tolist(), fill=paint, width=thickness)

    def text(self, corner: Float[np.ndarray, "2"], words: str, size: int, paint: int) -> None:
        font = ImageFont.load_default(size * OVERSAMPLING)
        self._draw.text(tuple(corner * OVERSAMPLING), words, fill=paint, font=font)

    def covered_since(self, paint: int) -> Float[np.ndarray, "h w"]:
        """The fraction of each pixel that shows this paint or a later one."""
        return _shrink((np.asarray(self._numbers) >= paint).astype(np.float32))

    def light(self) -> Float[np.ndarray, "3 h w"]:
        """Color the shapes. Detail multiplies all channels alike, so hue is far smoother than brightness."""
        numbers = np.asarray(self._numbers).astype(np.intp)
        *color, texture, shading = np.array(self._paints, np.float32).T
        shape = (self.height, self.width)
        # Mixing two fields in its own proportion gives each shape its own pattern.
        angles = self.rng.uniform(0, 2 * np.pi, len(self._paints)).astype(np.float32)
        exponent = np.zeros(shape, np.float32)
        for depth, slope in ((texture, self.rng.uniform(0.4, 1.1)), (shading, 2.0)):
            for weight in (np.cos(angles), np.sin(angles)):
                exponent += _shrink((depth * weight)[numbers]) * noise(self.rng, shape, slope)
        return np.stack([_shrink(channel[numbers]) for channel in color]) * np.exp(exponent)


def noise(rng: np.random.Generator, shape: tuple[int, int], slope: float) -> Float[np.ndarray, "h w"]:
    """A field of unit variance whose amplitude falls as frequency ** -slope, down to 128 px periods."""
    padded = [fft.next_fast_len(max(side, 64), real=True) for side in shape]
    squared = fft.fftfreq(padded[0])[:, None] ** 2 + fft.rfftfreq(padded[1]) ** 2
    amplitude = (squared.astype(np.float32) + 128.0**-2) ** (-slope / 2)
    field = fft.irfft2(amplitude * fft.rfft2(rng.standard_normal(padded, np.float32)), padded)
    return ((field - field.mean()) / field.std())[: shape[0], : shape[1]]


def _shrink(plane: np.ndarray) -> np.ndarray:
    steps = range(OVERSAMPLING)
    return np.mean([plane[row::OVERSAMPLING, col::OVERSAMPLING] for row in steps for col in steps], axis=0)
