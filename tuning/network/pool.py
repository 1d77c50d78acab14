"""The pairs of a work folder, in the memory of the device that fits."""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import jax
import numpy as np
from pairs import SIDE, Group, fingerprint
from work_folder import load


class Pool:
    def __init__(self, work: Path) -> None:
        self.sources: Counter[str] = Counter()  # How many groups each commit and seed has drawn.
        self._work, self._files = work, set()
        self._by_side: dict[int, list[Group]] = defaultdict(list)
        self.read_new_files()
        if not self._files:
            sys.exit(f"{work} holds no pairs. Run tuning/network/draw_pairs.py first.")

    def read_new_files(self) -> None:
        for file in sorted(set(self._work.glob("pairs-*")) - self._files):
            source, drawn_with, groups = load(file)
            if abs(drawn_with.astype(int) - fingerprint()).max() > 1:
                sys.exit(
                    f"{file} is older than the steps before the network. Delete the pairs, and draw anew."
                )
            for group in jax.device_put(groups):
                self._by_side[group.given.shape[-1]].append(group)
            self.sources[source] += len(groups)
            self._files.add(file)

    def batch(self, rng: np.random.Generator, count: int) -> list[list[Group]]:
        """Groups of small and of large photographs, in a fixed proportion, so that one compilation serves."""
        counts = {SIDE: count - count // 3, 2 * SIDE: count // 3}
        return [
            [self._by_side[side][index] for index in rng.integers(len(self._by_side[side]), size=count)]
            for side, count in counts.items()
        ]
