"""Cutting pairs of any size into equal crops, some to train on and some held out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxca.checks import shape_remedy

SIDE = 48
_MIN_SIDE = 8
_HELD_OUT_SHARE = 0.25
_MAX_CROPS = 1200  # Bounds time and memory; ten parameters need no more.


class Crops(NamedTuple):
    """One crop or a stack. `observed` has a margin of context, which the filter reads but does not output."""

    observed: Float[np.ndarray, "*count padded padded 3"]
    truth: Float[np.ndarray, "*count side side 3"]


class _Site(NamedTuple):
    pair: int
    top: int
    left: int


def cut_crops(
    observed: Sequence[Any], truth: Sequence[Any], context: int, rng: np.random.Generator
) -> tuple[Crops, Crops]:
    """Return training and held-out crops. They come from different pairs, unless there is only one."""
    pairs = _check_pairs(observed, truth)
    side = min(SIDE, *(min(seen.shape[:2]) // (1 if len(pairs) > 1 else 2) for seen, _ in pairs))
    if side < _MIN_SIDE:
        raise ValueError(
            f"An image is too small to tune on; each side needs at least {2 * _MIN_SIDE} pixels."
        )
    sites = [
        _Site(index, top, left)
        for index, (seen, _) in enumerate(pairs)
        for top in range(0, seen.shape[0] - side + 1, side)
        for left in range(0, seen.shape[1] - side + 1, side)
    ]
    groups = np.array([site.pair for site in sites]) if len(pairs) > 1 else np.arange(len(sites))
    shuffled = rng.permutation(groups[-1] + 1)
    is_held_out = np.isin(groups, shuffled[: max(1, round(_HELD_OUT_SHARE * len(shuffled)))])

    def cut(site: _Site, member: int, margin: int) -> np.ndarray:
        image, span = pairs[site.pair][member], np.arange(-margin, side + margin)
        rows, cols = (site.top + span).clip(0, len(image) - 1), (site.left + span).clip(0, image.shape[1] - 1)
        return as_float(image[rows[:, None], cols, :3])

    def stack(wanted: np.ndarray, share: float) -> Crops:
        chosen, limit = [sites[index] for index in np.flatnonzero(wanted)], round(share * _MAX_CROPS)
        if len(chosen) > limit:
            # Most of a large photograph is flat and teaches nothing, so favor contrast.
            contrast = np.array([cut(site, 1, 0)[..., 1].std(dtype=float) + 1e-3 for site in chosen])
            chosen = [chosen[i] for i in rng.choice(len(chosen), limit, False, contrast / contrast.sum())]
        return Crops(np.stack([cut(s, 0, context) for s in chosen]), np.stack([cut(s, 1, 0) for s in chosen]))

    return stack(~is_held_out, 1 - _HELD_OUT_SHARE), stack(is_held_out, _HELD_OUT_SHARE)


def as_float(pixels: np.ndarray) -> np.ndarray:
    """Convert to float32 with white at 1."""
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1
    return pixels.astype(np.float32) / np.float32(white)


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
    if getattr(images, "ndim", None) == 3:
        raise ValueError(f"{name} is a single image of shape {images.shape}; pass a sequence, [{name}].")
    arrays = [np.asarray(image) for image in images]
    for index, image in enumerate(arrays):
        if image.dtype not in (np.uint8, np.uint16) and image.dtype.kind != "f":
            raise TypeError(f"{name}[{index}] is {image.dtype}; pass uint8, uint16 or float arrays.")
        if image.ndim != 3 or image.shape[-1] not in (3, 4) or image.size == 0:
            raise ValueError(f"{name}[{index}] has shape {image.shape}; {shape_remedy(image.shape)}.")
        if image.dtype.kind == "f" and not np.isfinite(image).all():
            raise ValueError(f"{name}[{index}] holds NaN or infinity; replace them, as np.nan_to_num does.")
        if image.dtype.kind == "f" and image.mean(dtype=float) > 4:
            raise ValueError(f"{name}[{index}] is float but looks like 0 to 255; divide it by 255.")
    return arrays
