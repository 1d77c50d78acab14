"""What the camera points at: photographs, drawn things of high contrast, and real color that deceives."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxca.color import to_linear

from . import shapes
from .paints import Paints
from .periodic import mottle

_SHAPES = (shapes.blobs, shapes.specks, shapes.discs, shapes.twigs, shapes.grille, shapes.letters)
_SHAPE_CHANCES = (0.15, 0.17, 0.14, 0.3, 0.1, 0.14)
# Vivid things are mostly petals, buds and patches of paint. Twigs, wires and bars are seldom violet.
_VIVID_SHAPE_CHANCES = (0.24, 0.3, 0.26, 0.07, 0.02, 0.11)
_INK_SHAPE_CHANCES = (0, 0.15, 0.05, 0.35, 0.35, 0.1)


class Layer(NamedTuple):
    light: np.ndarray  # (3, side, side), linear sRGB with white at 1.
    cover: np.ndarray | None = None  # How much of what lies behind it hides. The farthest hides all.


def merged(layers: Sequence[Layer]) -> np.ndarray:
    light = layers[0].light
    for layer in layers[1:]:
        light = light + layer.cover * (layer.light - light)
    return light


class Painter(Paints):
    """Arranges surfaces into the layers of one crop."""

    def layers(self) -> list[Layer]:
        """From the farthest to the nearest."""
        if self.style.random() < 0.1:
            return self.outdoors()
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
            (self.vivid, self.paper, 0.02),
            (self.paper, self.vivid, 0.03),
            (self.screen, self.lamp, 0.015),
            (self.neon, None, 0.025),
            (self.cloth, self.dyes, 0.015),
            (self.cloth, self.dark, 0.03),
            (self.paper, self.ink, 0.16),
            (self.night, self.colored_lamps, 0.015),
            (self.night, self.stars, 0.045),
            (self.patchwork, None, 0.03),
            (self.sky, self.vivid, 0.09),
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
        blown = replace(self, has_highlights=True)
        if self.style.random() < 0.7:
            return blown.outdoors()
        return blown._one_of(((blown.sky, blown.dark, 0.65), (blown.sky, blown.vivid, 0.35)))

    def outdoors(self) -> list[Layer]:
        """The sky behind textured things at several depths.

        With only flat shapes against the sky, the network would learn that color on real texture is real.
        """
        style, rng, side = self.style, self.rng, self.side
        layers, kind = [Layer(self.sky())], style.random()
        if kind < 0.3:
            crop = self._crop()
            cover = 1 - shapes.brightest(crop, rng.uniform(0.1, 0.6))
            layers.append(Layer(to_linear(crop, np) * style.uniform(0.3, 1), cover))
        elif kind < 0.7:
            paint = self.leaves if style.random() < 0.85 else self.vivid
            cover = shapes.foliage(rng, side) if style.random() < 0.7 else 1 - shapes.specks(rng, side)
            layers.append(Layer(paint(), cover))
        else:
            layers.append(
                Layer(self.bark(), style.choice([shapes.fur, shapes.blobs, shapes.twigs])(rng, side))
            )
        if rng.random() < 0.6:
            layers.append(Layer(self.bark(), shapes.twigs(rng, side, thinnest=rng.choice([1, 4]))))
        return layers

    def decoy(self) -> list[Layer]:
        """Small or thin things whose own color could pass for a fringe."""
        if self.style.random() < 0.2:
            return self.trimmed()
        kinds = (
            (self.cloth, self.dyes, 0.5),
            (self.night, self.colored_lamps, 0.1),
            (self.night, self.stars, 0.07),
            (self.patchwork, None, 0.15),
            (self.picture, self.dyes, 0.05),
            (self.hard_picture, None, 0.2),
        )
        return self._one_of(kinds)

    def decoy_in_backlight(self) -> list[Layer]:
        """Strong fringes must not cost the thing right beside them its color."""
        cover = self.rng.choice([shapes.band, shapes.blobs], p=[0.6, 0.4])(self.rng, self.side)
        return [*self.backlit(), Layer(merged(self.decoy()), cover)]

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
        if kind < 7:
            return [Layer(self.patchwork(0.85))]
        cut = self.library.drawing if self.style.random() < 0.6 else self.library.crop
        return [Layer(to_linear(cut(self.style, self.rng, self.side), np))]

    def caption(self) -> list[Layer]:
        """Plain text that a layout sets beside a photograph."""
        paper, ink = self.rng.permutation([self.rng.choice([0, 0, 0.02]), self.rng.choice([1, 1, 0.8])])
        plain = np.ones((3, self.side, self.side), "f4")
        return [Layer(paper * plain), Layer(ink * plain, shapes.letters(self.rng, self.side))]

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
