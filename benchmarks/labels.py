"""How far the review page's two labels can be trusted, on simulated photographs whose truth is known.

    python benchmarks/labels.py [FOLDER] [--count 120] [--seed 1]

Subjects come from the photographs in FOLDER, or else from generated scenes. Each shot is judged uncorrected,
perfectly corrected, corrected by jaxca, and with its violet, or another hue, made half as colorful.
The labels' limits were set on seed 0.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

import jaxca
from jaxca.io.photo import Photo
from jaxca.review.entry import FRINGES_REMAIN, LOST_COLOR, examine

sys.path.append(str(Path(__file__).parent.parent / "tuning"))
from simulator.shots import draw_setup, shoot
from simulator.subjects import Library

# A case between the two limits of a pair counts as neither.
FRINGE_LIMITS = (8, 24)  # In levels, the error of color that a hundredth of the pixels exceed.
LOSS_LIMITS = (0.0005, 0.005)  # The part of the frame in which a plain color lost a third or more.


def color(image: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(image[..., ::2] - image[..., 1:2].astype(np.float32), (1, 1, 0))


def faded(image: np.ndarray, hue: np.ndarray) -> np.ndarray:
    """As a defringe slider leaves it."""
    own = color(image)
    weight = ((own @ hue / (np.linalg.norm(own, axis=-1) + 5) - 0.6) / 0.2).clip(0, 1)[..., None]
    return np.uint8(image + 0.5 * weight * (image.mean(-1, keepdims=True) - image) + 0.5)


def cases(library: Library, count: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Before, after and the truth."""
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        setup = draw_setup(rng)
        crops = np.reshape([shoot(rng, setup, library, 192)[:2] for _ in range(4)], (2, 2, 2, 3, 192, 192))
        seen, truth = np.ascontiguousarray(crops.transpose(2, 0, 4, 1, 5, 3).reshape(2, 384, 384, 3))
        corrected, angle = jaxca.correct(seen), 1.0 if index % 2 else rng.uniform(0, 2 * np.pi)
        for after in (seen, truth, corrected, faded(corrected, np.array([np.cos(angle), np.sin(angle)]))):
            yield seen, after, truth


def faults(before: np.ndarray, after: np.ndarray, truth: np.ndarray) -> dict[str, bool | None]:
    true, shown, had = color(truth), color(after), color(before)
    size = np.linalg.norm(true, axis=-1)
    kept, was = ((one * true).sum(-1) / (size**2 + 1) for one in (shown, had))
    lost = ndimage.binary_erosion((size > 40) & (kept < 2 / 3 * was.clip(max=1)), iterations=2).mean()
    fringe = np.quantile(np.linalg.norm(shown - true, axis=-1), 0.99)

    def verdict(value: float, limits: tuple[float, float]) -> bool | None:
        return None if limits[0] < value < limits[1] else bool(value >= limits[1])

    has_lost = verdict(lost, LOSS_LIMITS)  # Lost color is an error too, but no fringe.
    return {
        LOST_COLOR: has_lost,
        FRINGES_REMAIN: verdict(fringe, FRINGE_LIMITS) if has_lost is False else None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--count", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    library = Library.of(sorted(options.folder.iterdir()) if options.folder else [], options.seed)
    shown: dict[tuple[str, bool | None], list[bool]] = {}
    for before, after, truth in cases(library, options.count, options.seed):
        concerns = examine(Photo(before), Photo(after)).concerns()
        for label, is_true in faults(before, after, truth).items():
            shown.setdefault((label, is_true), []).append(concerns[label] >= 1)
    for label in (FRINGES_REMAIN, LOST_COLOR):
        faulty, sound = shown[label, True], shown[label, False]
        print(
            f"{label}: shown on {np.mean(faulty):.0%} of {len(faulty)} with the fault, "
            f"and on {np.mean(sound):.0%} of {len(sound)} without"
        )


if __name__ == "__main__":
    main()
