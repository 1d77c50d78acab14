"""The photographs that subjects are cut from."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np
from PIL import Image

import jaxca

CELL = 32  # The side of the squares in which a photograph's difficulty is given.
_FLATTEST_PHOTOGRAPH = 0.6  # The share of pixels that equal their neighbor. Charts and drawings have more.


class Library(NamedTuple):
    photographs: Sequence[Image.Image]
    panoramas: Sequence[np.ndarray]  # (3, h, w), with their highlights unclipped.
    difficulties: Sequence[np.ndarray] = ()  # For each photograph, from `mining.difficulty`.
    # Seen through a lens, a chart's violet line on white would teach that a violet twig is real.
    drawings: Sequence[Image.Image] = ()

    @classmethod
    def of(cls, paths: Sequence[Path], seed: int) -> "Library":
        """These files, and one generated scene for every five of them."""
        photographs, drawings = [], []
        for picture in (Image.open(path).convert("RGB") for path in paths if path.suffix != ".hdr"):
            flatness = (np.diff(picture, axis=1) == 0).all(axis=-1).mean()
            (drawings if flatness > _FLATTEST_PHOTOGRAPH else photographs).append(picture)
        panoramas = [imagecodecs.rgbe_decode(path.read_bytes()) for path in paths if path.suffix == ".hdr"]
        scenes = np.uint8(255 * jaxca.scenes(seed, 1 + len(paths) // 5, 384) + 0.5)
        photographs += map(Image.fromarray, scenes)
        return cls(photographs, [panorama.transpose(2, 0, 1) for panorama in panoramas], drawings=drawings)

    def drawing(self, style: np.random.Generator, rng: np.random.Generator, side: int) -> np.ndarray:
        """As `crop`, but of a drawing if there is any."""
        return Library(self.drawings or self.photographs, ()).crop(style, rng, side)

    def crop(
        self, style: np.random.Generator, rng: np.random.Generator, side: int, hard_chance: float = 0.25
    ) -> np.ndarray:
        """Planes from 0 to 1. `style` chooses the photograph, and `rng` the place.

        Shrinking makes a nearly clean photograph cleaner, and its colored details finer.
        """
        totals = np.sqrt([cells.sum() for cells in self.difficulties])
        is_hard = totals.any() and style.random() < hard_chance
        index = style.choice(len(self.photographs), p=totals / totals.sum() if is_hard else None)
        picture = self.photographs[index]
        span = int(min(side * 2.2 ** (style.random() ** (1 + is_hard)), *picture.size))
        room = np.subtract(picture.size, span)
        corner = rng.integers(room + 1)
        if is_hard:
            cells = self.difficulties[index]
            place = np.unravel_index(rng.choice(cells.size, p=cells.ravel() / cells.sum()), cells.shape)
            corner = (
                (CELL * np.add(place[::-1], 0.5) - span * rng.uniform(0.2, 0.8, 2)).astype(int).clip(0, room)
            )
        box = np.append(corner, corner + span).tolist()
        crop = picture.resize((side, side), Image.Resampling.LANCZOS, box)
        return np.asarray(crop, "f4").transpose(2, 0, 1) / 255
