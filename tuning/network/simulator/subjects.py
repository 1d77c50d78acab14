"""What the camera points at: photographs, drawn things of high contrast, and real color that deceives."""

import colorsys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxca.color import to_linear

from . import shapes
from .library import Library
from .periodic import blurred, luma_of, mottle

_SHAPES = (shapes.blobs, shapes.specks, shapes.discs, shapes.twigs, shapes.grille, shapes.letters)
_SHAPE_CHANCES = (0.15, 0.17, 0.14, 0.3, 0.1, 0.14)
# Vivid things are mostly petals, buds and patches of paint. Twigs, wires and bars are seldom violet.
_VIVID_SHAPE_CHANCES = (0.24, 0.3, 0.26, 0.07, 0.02, 0.11)
_INK_SHAPE_CHANCES = (0, 0.15, 0.05, 0.35, 0.35, 0.1)
# The ranges of hue that pass for a fringe: blue to pink, red to orange, green; and then any.
_HUES, _HUE_CHANCES = ((0.6, 0.93), (-0.04, 0.12), (0.18, 0.4), (0, 1)), (0.42, 0.22, 0.12, 0.24)


class Layer(NamedTuple):
    light: np.ndarray  # (3, side, side), linear sRGB with white at 1.
    cover: np.ndarray | None = None  # How much of what lies behind it hides. The farthest hides all.


class Painter(NamedTuple):
    """Paints the layers of one crop. Crops that share the seed of `style` show parts of one subject."""

    style: np.random.Generator  # For the kinds of things and their colors.
    rng: np.random.Generator  # For their outlines and places.
    library: Library
    side: int
    has_highlights: bool

    def layers(self) -> list[Layer]:
        """From the farthest to the nearest."""
        kinds = (
            (self.picture, None, 0.46 - 0.14 * self.has_highlights),
            (self.picture, self.picture, 0.12),
            (self.sky, self.dark, 0.27),
            (self.dark, self.sky, 0.08),
            (self.dark, self.lamp, 0.04),
            (self.dark, self.glints, 0.035),
            (self.sky, self.picture, 0.03),
            (self.picture, self.glints, 0.015),
            (self.vivid, self.lamp, 0.025),
            (self.screen, self.lamp, 0.015),
            (self.neon, None, 0.025),
            (self.cloth, self.dyes, 0.015),
            (self.cloth, self.dark, 0.03),
            (self.paper, self.ink, 0.16),
            (self.night, self.colored_lamps, 0.015),
            (self.night, self.stars, 0.03),
            (self.patchwork, None, 0.03),
            (self.sky, self.vivid, 0.05),
            (self.picture, self.vivid, 0.03),
            (self.dark, self.vivid, 0.015),
        )
        layers = self._one_of(kinds)
        # Dark twigs beside violet flowers show what the lens itself adds.
        if len(layers) > 1 and self.rng.random() < 0.3:
            paint = (self.dark, self.dark, self.dark, self.vivid, self.glints)[self.style.integers(5)]
            layers.append(Layer(paint(), self._shape(paint)(self.rng, self.side)))
        return layers

    def plain(self) -> list[Layer]:
        """A photograph as it is, with nothing blown."""
        return [Layer(to_linear(self._crop(), np) * self.style.uniform(0.5, 1))]

    def backlit(self) -> list[Layer]:
        """Things against a blown sky, where a lens's fringes are at their strongest."""
        blown = self._replace(has_highlights=True)
        return blown._one_of(((blown.sky, blown.dark, 0.8), (blown.sky, blown.vivid, 0.2)))

    def decoy(self) -> list[Layer]:
        """Small or thin things whose own color could pass for a fringe."""
        if self.style.random() < 0.2:
            return self.trimmed()
        kinds = (
            (self.cloth, self.dyes, 0.5),
            (self.night, self.colored_lamps, 0.1),
            (self.patchwork, None, 0.15),
            (self.picture, self.dyes, 0.05),
            (self.hard_picture, None, 0.2),
        )
        return self._one_of(kinds)

    def trimmed(self) -> list[Layer]:
        """Pale things with a solid band of color along a part of their outline, like a collar or a hem."""
        style, rng, side = self.style, self.rng, self.side
        cover = shapes.pebbles(rng, side)
        width = 4 * 3 ** style.random()
        band = (width + 1 - ndimage.distance_transform_edt(cover < 0.5)).clip(0, 1)
        part = (4 * width * (mottle(rng, side, 2 * width) - style.uniform(0, 0.8))).clip(0, 1)
        ground = self.dark() if style.random() < 0.7 else self.picture().clip(0, 1)
        pale = self.cloth() * np.exp(0.25 * mottle(rng, side, 4)).clip(max=1.2)
        dye = self.dyes() * style.uniform(0.4, 1) * np.exp(0.2 * mottle(rng, side, 3))
        return [Layer(ground), Layer(dye, np.float32(band * part)), Layer(pale, cover)]

    def artwork(self) -> list[Layer]:
        """What no camera took, or what an editor has left without fringes."""
        kind = self.style.integers(8)
        if kind < 2:
            paper = np.full((3, self.side, self.side), self.style.choice([0.0, 0.95, 1, 1]), "f4")
            ink, cover = self.dyes(), self._shape(self.dyes)(self.rng, self.side)
            if kind:  # Pure colors, perhaps without antialiasing.
                ink = np.float32(ink > 0.5 * ink.max(axis=0))
                cover = cover.round() if self.style.random() < 0.5 else cover
            return [Layer(paper), Layer(ink, cover)]
        if kind == 2:  # Fluorescence: each channel shows other things.
            dyes = [_SHAPES[self.style.integers(4)](self.rng, self.side) for _ in range(3)]
            return [Layer(np.stack(dyes) * np.float32(self.style.uniform(0.2, 1, (3, 1, 1))) + 0.003)]
        return [Layer(self.patchwork(0.85) if kind < 7 else to_linear(self._crop(), np))]

    def caption(self) -> list[Layer]:
        """Plain text that a layout sets beside a photograph."""
        paper, ink = self.rng.permutation([self.rng.choice([0, 0, 0.02]), self.rng.choice([1, 1, 0.8])])
        plain = np.ones((3, self.side, self.side), "f4")
        return [Layer(paper * plain), Layer(ink * plain, shapes.letters(self.rng, self.side))]

    def picture(self) -> np.ndarray:
        style, panoramas = self.style, self.library.panoramas
        if panoramas and style.random() < 0.1:
            return _from_panorama(self.rng, panoramas[style.integers(len(panoramas))], self.side)
        scene = self._crop()
        scene = scene[style.permutation(3)] if style.random() < 0.08 else scene
        luma = luma_of(scene)
        light = to_linear((luma + style.uniform(0.5, 1.3) * (scene - luma)).clip(0, 1), np)
        if not (self.has_highlights or style.random() < 0.45):
            return light * style.uniform(0.6, 1.2)
        # A photograph has clipped its highlights, which were several times brighter than white.
        level = blurred(light.min(axis=0), style.uniform(0.2, 1))
        threshold = max(float(np.quantile(level[::2, ::2], 1 - 0.3 * 0.05 ** self.rng.random())), 0.25)
        blown = ((level - threshold) / style.uniform(0.03, 0.2)).clip(0, 1)
        return light * (1 + 0.7 * 14 ** style.random() * blown)

    def hard_picture(self) -> np.ndarray:
        return to_linear(self.library.crop(self.style, self.rng, self.side, hard_chance=1), np)

    def sky(self) -> np.ndarray:
        """Or paper: blown, gray or blue."""
        style = self.style
        is_blown = self.has_highlights or style.random() < 0.4
        level = 0.9 * 9 ** (style.random() ** 1.6) if is_blown else style.uniform(0.3, 1)
        blue = style.choice([0, 1, 2.5], p=[0.55, 0.27, 0.18]) * style.random() * np.array([-0.45, 0, 0.35])
        shading = np.exp(style.uniform(0, 0.25) * mottle(self.rng, self.side, 25))
        if self.rng.random() < 0.15:  # Clear blue, in a frame whose other parts may be blown.
            level, blue = self.rng.uniform(0.2, 0.55), self.rng.uniform(0.4, 1.3) * np.array([-0.6, 0, 0.7])
        return np.float32(level * np.exp(blue + style.normal(0, 0.05, 3)))[:, None, None] * shading

    def cloth(self) -> np.ndarray:
        """Pale, but never blown. A violet line on it is a thread, and one on a blown sky is a twig."""
        color = self.style.uniform(0.2, 0.75) * np.exp(self.style.normal(0, 0.06, 3))
        weave = self.style.uniform(0.02, 0.15) * mottle(self.rng, self.side, 10 ** self.style.random())
        return np.float32(color)[:, None, None] * np.exp(weave)

    def paper(self) -> np.ndarray:
        """Or bright metal, or a blown sky. A lens can color small black things on it all through."""
        level = self.style.uniform(0.5, 1) if self.style.random() < 0.55 else 1.2 * 5 ** self.style.random()
        color = level * np.exp(self.style.normal(0, 0.03, 3))
        return np.float32(color)[:, None, None] * np.exp(0.04 * mottle(self.rng, self.side, 20))

    def ink(self) -> np.ndarray:
        return self._surface(_dull_color(self.style) * 0.004 * 12 ** self.style.random())

    def dyes(self) -> np.ndarray:
        return self._hues() * self.style.uniform(0.2, 0.7)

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

    def _one_of(self, kinds: Sequence[tuple]) -> list[Layer]:
        """Each kind is what lies behind, what lies in front, and its chance."""
        chances = np.array([chance for *_, chance in kinds])
        behind, in_front, _ = kinds[self.style.choice(len(kinds), p=chances / chances.sum())]
        if not in_front:
            return [Layer(behind())]
        is_text = behind == self.screen and self.style.random() < 0.6
        shape = shapes.letters if is_text else self._shape(in_front)
        return [Layer(behind()), Layer(in_front(), shape(self.rng, self.side))]

    def _shape(self, paint: Callable[[], np.ndarray]) -> Callable[[np.random.Generator, int], np.ndarray]:
        """The outline of a thing with this paint."""
        if paint == self.picture:
            return shapes.blobs
        if paint in (self.glints, self.stars):
            return shapes.points
        if paint == self.colored_lamps:
            return shapes.lamps
        if paint == self.dyes:
            return shapes.threads if self.style.random() < 0.75 else shapes.letters
        chances = _VIVID_SHAPE_CHANCES if paint == self.vivid else _SHAPE_CHANCES
        chances = _INK_SHAPE_CHANCES if paint == self.ink else chances
        return _SHAPES[self.style.choice(len(_SHAPES), p=chances)]

    def _crop(self) -> np.ndarray:
        return self.library.crop(self.style, self.rng, self.side)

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
