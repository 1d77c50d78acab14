"""Cutting pairs of any size into equal crops, some to train on and some held out."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxca.host.display_rgb import as_float, as_image

SIDE = 48
_SHORTEST = 16
_SEEN, _TRUE = 0, 1
_HELD_OUT_FRACTION = 0.25
_MAX_CROPS = 1200  # Bounds time and memory; ten parameters need no more.


class Crops(NamedTuple):
    """One crop or a stack. `observed` has a margin of context, which the filter reads but does not output."""

    observed: Float[np.ndarray, "*count padded padded 3"]
    truth: Float[np.ndarray, "*count side side 3"]
    source: Int[np.ndarray, "*count"]  # Which photograph it comes from.

    def are_clean(self) -> np.ndarray:
        """For each crop of a stack, whether its input is the truth."""
        context = (self.observed.shape[1] - self.truth.shape[1]) // 2
        return (self.observed[:, context:-context, context:-context] == self.truth).all(axis=(1, 2, 3))


class _Site(NamedTuple):
    pair: int
    top: int
    left: int


def cut_crops(
    observed: Sequence[Any],
    truth: Sequence[Any],
    context: int,
    clean_share: float,
    rng: np.random.Generator,
    sources: Sequence[int] | None = None,
) -> tuple[Crops, Crops]:
    """Return training and held-out crops. They come from different photographs, unless there are very few.

    In a `clean_share` of the crops, the truth stands in for the observed image. If some pairs are patches
    of one photograph, `sources` numbers each pair's photograph, from 0.
    """
    pairs = _check_pairs(observed, truth)
    sources = range(len(pairs)) if sources is None else sources
    by_source = max(sources) + 1 >= 1 / _HELD_OUT_FRACTION
    shortest = min(min(seen.shape[:2]) for seen, _ in pairs)
    side = min(SIDE, shortest if len(pairs) >= 1 / _HELD_OUT_FRACTION else shortest // 2)
    if shortest < _SHORTEST:
        raise ValueError(f"An image is too small to tune on; each side needs at least {_SHORTEST} pixels.")
    sites = [
        _Site(index, top, left)
        for index, (seen, _) in enumerate(pairs)
        for top in range(0, seen.shape[0] - side + 1, side)
        for left in range(0, seen.shape[1] - side + 1, side)
    ]
    groups = np.array([sources[site.pair] for site in sites]) if by_source else np.arange(len(sites))
    shuffled = rng.permutation(groups.max() + 1)
    is_held_out = np.isin(groups, shuffled[: max(1, round(_HELD_OUT_FRACTION * len(shuffled)))])

    def cut(site: _Site, member: int, margin: int) -> np.ndarray:
        image, span = pairs[site.pair][member], np.arange(-margin, side + margin)
        rows, cols = (site.top + span).clip(0, len(image) - 1), (site.left + span).clip(0, image.shape[1] - 1)
        return as_float(image[rows[:, None], cols, :3])

    def stack(wanted: np.ndarray, fraction: float) -> Crops:
        chosen = [sites[index] for index in np.flatnonzero(wanted)]
        chosen = _favor_contrast(chosen, lambda site: cut(site, _TRUE, 0), round(fraction * _MAX_CROPS), rng)
        is_clean = np.diff(np.floor(clean_share * np.arange(len(chosen) + 1))) > 0
        inputs = [
            cut(site, _TRUE if clean else _SEEN, context)
            for site, clean in zip(chosen, is_clean, strict=True)
        ]
        truths = [cut(site, _TRUE, 0) for site in chosen]
        return Crops(
            np.stack(inputs), np.stack(truths), np.array([sources[site.pair] for site in chosen], np.int32)
        )

    return stack(~is_held_out, 1 - _HELD_OUT_FRACTION), stack(is_held_out, _HELD_OUT_FRACTION)


def pick_patches(
    images: Sequence[np.ndarray], side: int, count: int, rng: np.random.Generator
) -> list[list[np.ndarray]]:
    """Copy at most `count` patches that do not overlap, at the same places in each of some aligned images."""
    # Spread to the borders, where lateral aberration is worst.
    tops, lefts = (
        np.linspace(0, max(n - side, 0), max(n // side, 1), dtype=int) for n in images[0].shape[:2]
    )
    boxes = [np.s_[top : top + side, left : left + side] for top in tops for left in lefts]
    chosen = _favor_contrast(boxes, lambda box: images[0][box], count, rng)
    return [[image[box].copy() for box in chosen] for image in images]


def _favor_contrast(
    places: list[Any], pixels_at: Callable[[Any], np.ndarray], count: int, rng: np.random.Generator
) -> list[Any]:
    """Draw at most `count` places. Most of a large photograph is flat and would teach nothing."""
    if len(places) <= count:
        return places
    contrast = np.array([as_float(pixels_at(place)[..., 1]).std(dtype=float) + 1e-3 for place in places])
    return [places[index] for index in rng.choice(len(places), count, False, contrast / contrast.sum())]


def _check_pairs(observed: Sequence[Any], truth: Sequence[Any]) -> list[tuple[np.ndarray, np.ndarray]]:
    seen, true = _check_images(observed, "observed"), _check_images(truth, "truth")
    if len(seen) != len(true) or not seen:
        raise ValueError(
            f"observed holds {len(seen)} images and truth {len(true)}; "
            "pass at least one pair, with one true image for each observed one."
        )
    for index, (one, other) in enumerate(zip(seen, true, strict=True)):
        if one.shape[:2] != other.shape[:2]:
            raise ValueError(
                f"observed[{index}] has shape {one.shape} but truth[{index}] has {other.shape}; "
                "the images of a pair must be aligned pixel for pixel."
            )
    return list(zip(seen, true, strict=True))


def _check_images(images: Any, name: str) -> list[np.ndarray]:
    if getattr(images, "ndim", None) == 3 or isinstance(images, str) or not isinstance(images, Iterable):
        raise TypeError(f"{name} is not a sequence of images; pass a list of arrays, even for one image.")
    return [as_image(image, f"{name}[{index}]") for index, image in enumerate(images)]
