"""How far the review page's two labels can be trusted, on simulated photographs whose truth is known.

    python benchmarks/labels.py [FOLDER] [--count 120] [--seed 1]

Subjects come from the photographs in FOLDER, or else from generated scenes. Each shot is corrected by jaxca.
Beside each label's figures at its own limit, it gives those at other multiples of that limit, which is in
`jaxca/review/adjusting/doubt.py`. The limits were set on seed 0.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from jaxca.host.settings import Settings
from jaxca.io.photo import Photo
from jaxca.review.adjusting.adjustment import Adjustment
from jaxca.review.adjusting.doubt import doubt_about
from jaxca.review.adjusting.live_frame import LiveFrame
from jaxca.review.entry import FRINGES_REMAIN, LOST_COLOR
from jaxca.runtime.cache import enable_disk_cache

sys.path.append(str(Path(__file__).parent.parent / "tuning" / "network"))
from simulator.library import Library
from simulator.shots import draw_setup, shoot

# A case between the two limits of a pair counts as neither.
FRINGE_LIMITS = (8, 24)  # In levels, the error of color that a hundredth of the pixels exceed.
LOSS_LIMITS = (0.0005, 0.002)  # The part of the frame in which a plain color lost a third or more.
MULTIPLES = (0.5, 0.7, 1, 1.4, 2)


def color(image: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(image[..., ::2] - image[..., 1:2].astype(np.float32), (1, 1, 0))


def shots(library: Library, count: int, seed: int) -> Iterator[np.ndarray]:
    """Each with its truth."""
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        setup = draw_setup(rng)
        crops = np.reshape([shoot(rng, setup, library, 192)[:2] for _ in range(4)], (2, 2, 2, 3, 192, 192))
        yield np.ascontiguousarray(crops.transpose(2, 0, 4, 1, 5, 3).reshape(2, 384, 384, 3))


def faults(before: np.ndarray, after: np.ndarray, truth: np.ndarray) -> dict[str, bool | None]:
    true, shown, had = color(truth), color(after), color(before)
    size = np.linalg.norm(true, axis=-1)
    kept, was = ((one * true).sum(-1) / (size**2 + 1) for one in (shown, had))
    lost = ((size > 40) & (kept < 2 / 3 * was.clip(max=1))).mean()
    fringe = np.quantile(np.linalg.norm(shown - true, axis=-1), 0.99)

    def verdict(value: float, limits: tuple[float, float]) -> bool | None:
        return None if limits[0] < value < limits[1] else bool(value >= limits[1])

    return {FRINGES_REMAIN: verdict(fringe, FRINGE_LIMITS), LOST_COLOR: verdict(lost, LOSS_LIMITS)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--count", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    enable_disk_cache()
    library = Library.of(sorted(options.folder.iterdir()) if options.folder else [], options.seed)
    amounts: dict[tuple[str, bool | None], list[float]] = {}
    for before, truth in shots(library, options.count, options.seed):
        frame = LiveFrame(Photo(before), Settings())
        doubt = doubt_about(frame, Adjustment())
        verdicts = faults(before, frame.whole(Adjustment()).photo.pixels, truth)
        for (label, is_true), spot in zip(verdicts.items(), doubt, strict=True):
            amounts.setdefault((label, is_true), []).append(spot.amount)
    for label in (FRINGES_REMAIN, LOST_COLOR):
        faulty, sound = (np.array(amounts.get((label, is_true), [])) for is_true in (True, False))
        print(f"{label}: shown on so many of {len(faulty)} with the fault, and of {len(sound)} without")
        for multiple in MULTIPLES:
            found, false = ((one >= multiple).sum() / max(len(one), 1) for one in (faulty, sound))
            print(f"  at {multiple:3} times its limit: {found:4.0%} {false:4.0%}")


if __name__ == "__main__":
    main()
