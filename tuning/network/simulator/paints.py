"""The surfaces that subjects are made of. Each is (3, side, side), linear sRGB with white at 1."""

import colorsys
from dataclasses import dataclass

import numpy as np

from jaxca.color import to_linear

from . import shapes
from .library import Library
from .periodic import blurred, luma_of, mottle

# The ranges of hue that pass for a fringe: blue to pink, red to orange, green; and then any.
_HUES, _HUE_CHANCES = ((0.6, 0.93), (-0.04, 0.12), (0.18, 0.4), (0, 1)), (0.42, 0.22, 0.12, 0.24)


@dataclass(frozen=True, eq=False)
class Paints:
    """The surfaces of one crop. Crops that share the seed of `style` show parts of one subject."""

    style: np.random.Generator  # For the kinds of things and their colors.
    rng: np.random.Generator  # For their outlines and places.
    library: Library
    side: int
    has_highlights: bool

    def picture(self) -> np.ndarray:
        style, panoramas = self.style, self.library.panoramas
        if panoramas and style.random() < 0.1:
            return _from_panorama(self.rng, panoramas[style.integers(len(panoramas))], self.side)
        scene = self._crop()
        scene = scene[style.permutation(3)] if style.random() < 0.08 else scene
        luma = luma_of(scene)
        light = to_linear((luma + style.uniform(0.5, 1.3) * (scene - luma)).clip(0, 1), np)
        return self._exposed(light)

    def hard_picture(self) -> np.ndarray:
        return self._exposed(to_linear(self.library.crop(self.style, self.rng, self.side, hard_chance=1), np))

    def _exposed(self, light: np.ndarray) -> np.ndarray:
        """A photograph has clipped its highlights, which may have been several times brighter than white."""
        style = self.style
        if not (self.has_highlights or style.random() < 0.45):
            return light * style.uniform(0.6, 1.2)
        level = blurred(light.min(axis=0), style.uniform(0.2, 1))
        threshold = max(float(np.quantile(level[::2, ::2], 1 - 0.3 * 0.05 ** self.rng.random())), 0.25)
        blown = ((level - threshold) / style.uniform(0.03, 0.2)).clip(0, 1)
        return light * (1 + 0.7 * 14 ** style.random() * blown)

    def sky(self) -> np.ndarray:
        """Or paper: blown, gray or blue."""
        style, rng = self.style, self.rng
        is_blown = self.has_highlights or style.random() < 0.4
        level = 0.9 * 9 ** (style.random() ** 1.6) if is_blown else style.uniform(0.3, 1)
        blue = style.choice([0, 1, 2.5], p=[0.55, 0.27, 0.18]) * style.random() * np.array([-0.45, 0, 0.35])
        shading = style.uniform(0, 0.25) * mottle(rng, self.side, 25)
        if rng.random() < 0.15:  # Clear blue, in a frame whose other parts may be blown.
            level, blue = rng.uniform(0.2, 0.55), rng.uniform(0.4, 1.3) * np.array([-0.6, 0, 0.7])
        elif is_blown and rng.random() < 0.6:
            # Clipping hides how bright a place is, so one twig can be far more violet than the next.
            shading += rng.uniform(0.3, 1) * (0.3 + mottle(rng, self.side, 14)).clip(0, 2)
        return np.float32(level * np.exp(blue + style.normal(0, 0.05, 3)))[:, None, None] * np.exp(shading)

    def cloth(self) -> np.ndarray:
        """Pale, but never blown. A violet line on it is a thread, and one on a blown sky is a twig."""
        color = self.style.uniform(0.2, 0.75) * np.exp(self.style.normal(0, 0.06, 3))
        weave = self.style.uniform(0.02, 0.15) * mottle(self.rng, self.side, 10 ** self.style.random())
        return np.float32(color)[:, None, None] * np.exp(weave + self._grain())

    def paper(self) -> np.ndarray:
        """Or bright metal, or a blown sky. A lens can color small black things on it all through."""
        level = self.style.uniform(0.5, 1) if self.style.random() < 0.55 else 1.2 * 5 ** self.style.random()
        color = level * np.exp(self.style.normal(0, 0.03, 3))
        return np.float32(color)[:, None, None] * np.exp(
            0.04 * mottle(self.rng, self.side, 20) + self._grain()
        )

    def ink(self) -> np.ndarray:
        return self._surface(_dull_color(self.style) * 0.004 * 12 ** self.style.random())

    def dyes(self) -> np.ndarray:
        """Of one hue. A line whose color changes along its length is a twig with a fringe."""
        color = _vivid_color(self.style) * self.style.uniform(0.2, 0.7)
        return np.float32(color)[:, None, None] * np.exp(0.1 * mottle(self.rng, self.side, 10))

    def night(self) -> np.ndarray:
        """Perhaps with a nebula, or a town's haze."""
        haze = self.style.choice([0, 0, 0.12]) * self.style.random() * _vivid_color(self.style)
        cloud = np.exp(0.5 * mottle(self.rng, self.side, 20))
        return np.float32(0.002 * 8 ** self.style.random() + haze)[:, None, None] * cloud

    def colored_lamps(self) -> np.ndarray:
        return self._hues() * 0.6 * 4 ** (self.style.random() ** 2)

    def stars(self) -> np.ndarray:
        """From orange to blue, and from faint to blown."""
        warmth, magnitude = (mottle(self.rng, self.side, 5) for _ in range(2))
        tint = self.style.uniform(0.1, 0.5) * np.float32([1, 0, -1.2])[:, None, None] * warmth
        return np.exp(tint + self.style.uniform(-0.5, 1.5) + self.style.uniform(0.3, 1.3) * magnitude)

    def patchwork(self, outline_chance: float = 0.35) -> np.ndarray:
        """Painted things, with white beside vivid color, and perhaps with outlines."""
        style, count = self.style, 6
        kinds = style.choice(4, count, p=style.dirichlet((1.5, 1.5, 1, 1.5)))
        choices = (
            lambda: _vivid_color(style) * style.uniform(0.08, 0.8),
            lambda: np.exp(style.normal(0, 0.08, 3)) * style.uniform(0.5, 1.1),
            lambda: _dull_color(style) * 0.01 * 40 ** style.random(),
            lambda: 1 - style.uniform(0.3, 0.8) * (1 - _vivid_color(style)),  # Pastel.
        )
        colors = np.float32(
            [*(choices[kind]() for kind in kinds), _vivid_color(style) * 0.5 * style.random() ** 1.3]
        )
        numbers = shapes.patches(self.rng, self.side, count)
        if style.random() < outline_chance:
            steps = [(step, axis) for step in range(1, style.integers(3, 10)) for axis in (0, 1)]
            is_outline = np.any([numbers != np.roll(numbers, *step) for step in steps], axis=0)
            numbers = np.where(is_outline, count, numbers)
        return sum(colors.T[:, numbers[i::2, j::2]] for i, j in np.ndindex(2, 2)) / 4

    def dark(self) -> np.ndarray:
        if self.style.random() < 0.25:
            return to_linear(self._crop(), np) * self.style.uniform(0.03, 0.5)
        return self._surface(_dull_color(self.style) * 0.003 * 70 ** self.style.random())

    def bark(self) -> np.ndarray:
        """Or fur, or a roof: dull, and often well lit, as it is when the sky was left to blow out."""
        return self._textured(_dull_color(self.style) * 0.015 * 18 ** self.style.random())

    def leaves(self) -> np.ndarray:
        """From dark green to yellow."""
        red, blue = self.style.uniform((0.15, 0.05), (1, 0.45))
        return self._textured(np.array([red, 1, blue]) * 0.03 * 14 ** self.style.random())

    def vivid(self) -> np.ndarray:
        return self._surface(_vivid_color(self.style) * self.style.uniform(0.3, 1) ** 2)

    def screen(self) -> np.ndarray:
        """The ground of a display or of a lit sign: dark, even, and more saturated than any paint."""
        color = _vivid_color(self.style)
        color = (color - color.min() * self.style.uniform(0.7, 1.1)) * 0.03 * 10 ** self.style.random()
        return np.float32(color)[:, None, None] * np.exp(0.1 * mottle(self.rng, self.side, 20))

    def neon(self) -> np.ndarray:
        """Overexposed letters or tubes, which light the ground and the air around them in their own hue."""
        style, ground = self.style, self.screen()
        hue = ground.mean(axis=(1, 2), keepdims=True).clip(0)
        hue /= hue.max()
        shape = shapes.letters if style.random() < 0.6 else shapes.twigs
        lit = shape(self.rng, self.side)[None]
        haze = style.uniform(0.2, 1.5) * blurred(lit, 1.2 * 5 ** style.random())
        return np.float32(ground + hue * haze + lit * (1 + hue * style.uniform(0, 2)) * style.uniform(0.6, 3))

    def lamp(self) -> np.ndarray:
        style = self.style
        color = _vivid_color(style) if style.random() < 0.2 else np.exp(style.normal(0, 0.15, 3))
        return self._surface(color * 0.7 * 20 ** (style.random() ** 1.5))

    def glints(self) -> np.ndarray:
        """So bright that a point still shows when it is blurred into a disc."""
        color = np.exp(self.style.normal(0, 0.06, 3)) * 2 * 30 ** self.style.random()
        return np.float32(color)[:, None, None] * np.exp(0.7 * mottle(self.rng, self.side, 3))

    def _crop(self) -> np.ndarray:
        return self.library.crop(self.style, self.rng, self.side)

    def _texture(self) -> np.ndarray:
        """A photograph's fine detail, with a part of its color, at a mean of 0 and a variance near 1."""
        crop = self._crop()
        detail = crop - blurred(crop, 3 * 6 ** self.style.random())
        gray = detail.mean(axis=0)
        return ((gray + self.style.uniform(0, 0.5) * (detail - gray)) / (gray.std() + 0.01)).clip(-3, 2.5)

    def _textured(self, color: np.ndarray) -> np.ndarray:
        return np.float32(color)[:, None, None] * np.exp(self.style.uniform(0.15, 0.8) * self._texture())

    def _grain(self) -> np.ndarray | float:
        """The creases and fibers of half of all cloth and paper."""
        return self.style.uniform(0, 0.25) * self._texture() if self.style.random() < 0.5 else 0.0

    def _hues(self) -> np.ndarray:
        """One vivid color, or a few in large areas."""
        count = self.style.integers(1, 4)
        colors = np.float32([_vivid_color(self.style) for _ in range(count)])
        return colors.T[:, np.argmax([mottle(self.rng, self.side, 25) for _ in range(count)], axis=0)]

    def _surface(self, color: np.ndarray) -> np.ndarray:
        style = self.style
        texture = (
            self._crop()
            if style.random() < 0.5
            else mottle(self.rng, self.side, 8 ** style.random())[None] / 5
        )
        texture = texture - texture.mean(axis=(1, 2), keepdims=True)
        gray = texture.mean(axis=0)
        texture = gray + style.uniform(0, 0.5) * (texture - gray)
        return np.float32(color)[:, None, None] * np.exp(3.5 * style.random() ** 1.3 * texture)


def _from_panorama(rng: np.random.Generator, panorama: np.ndarray, side: int) -> np.ndarray:
    top, left = (int(rng.integers(max(length - side, 0) + 1)) for length in panorama.shape[1:])
    light = panorama.take(range(top, top + side), 1, mode="wrap").take(
        range(left, left + side), 2, mode="wrap"
    )
    exposure = rng.uniform(0.1, 0.6) / (np.quantile(light[1, ::4, ::4], 0.6) + 1e-6)
    light = light * np.float32(exposure)
    return light / np.maximum(light.max(axis=0) / 60, 1)  # The sun would drown the whole crop.


def _dull_color(rng: np.random.Generator) -> np.ndarray:
    """Black, bark, leaves, or shade under a blue sky."""
    casts = np.array([(0, 0, 0), (0.45, 0, -0.6), (-0.5, 0, -1.3), (-0.4, 0, 0.5)])
    return np.exp(
        rng.uniform(0.2, 1.2) * rng.choice(casts, p=[0.45, 0.25, 0.2, 0.1]) + rng.normal(0, 0.06, 3)
    )


def _vivid_color(rng: np.random.Generator) -> np.ndarray:
    hue = rng.uniform(*rng.choice(_HUES, p=_HUE_CHANCES)) % 1
    return to_linear(np.float32(colorsys.hsv_to_rgb(hue, rng.uniform(0.3, 0.95), 1)), np)
