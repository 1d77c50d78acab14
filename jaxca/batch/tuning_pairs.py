"""Where `jaxca tune` gets its pairs: generated scenes, clean photographs, or pairs of files."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxca.batch.inputs import Found
from jaxca.errors import FileError
from jaxca.fitting.crops import pick_patches
from jaxca.fitting.pairs import SCENE_SIDE, simulate_pairs
from jaxca.host import reading
from jaxca.host.display_rgb import as_float, as_image
from jaxca.simulation.scenes import scenes

Pairs = tuple[list[np.ndarray], list[np.ndarray]]  # Observed and true images.
Sources = list[int]  # Each pair's photograph, numbered from 0, so that whole photographs can be held out.
Reader = Callable[[Path], np.ndarray]


def generated_pairs(count: int, seed: int) -> Pairs:
    """Generated scenes, each through its own random lens."""
    return simulate_pairs(scenes(seed, count, SCENE_SIDE), seed, clean_share=0)


def pairs_from_clean(paths: Sequence[Path], read: Reader, count: int, seed: int) -> tuple[Pairs, Sources]:
    """Patches of clean photographs, each through its own random lens. Too few patches are used again."""
    rng = np.random.default_rng(seed)
    patches: list[np.ndarray] = []
    sources: Sources = []
    for source, index in enumerate(rng.permutation(len(paths))[:count]):
        image = read(paths[index])
        if min(image.shape[:2]) < SCENE_SIDE:
            raise FileError(
                f"{paths[index]}: too small to tune on. Give at least {SCENE_SIDE} pixels a side."
            )
        patches += pick_patches([image], SCENE_SIDE, math.ceil(count / len(paths)), rng)[0]
        sources += [source] * (len(patches) - len(sources))
    chosen = np.resize(rng.permutation(len(patches)), count)
    pairs = simulate_pairs((as_float(patches[index]) for index in chosen), seed, clean_share=0)
    return pairs, np.unique(np.take(sources, chosen), return_inverse=True)[1].tolist()


def pairs_from_files(
    paths: Sequence[tuple[Path, Path]], read: Reader, count: int, seed: int
) -> tuple[Pairs, Sources]:
    """Patches of aligned files, as many pixels as `count` scenes hold. One pair is in memory at a time."""
    rng = np.random.default_rng(seed)
    observed, truth, sources = [], [], []
    for source, index in enumerate(rng.permutation(len(paths))[:count]):
        images = [read(path) for path in paths[index]]
        if images[0].shape != images[1].shape:
            raise FileError(
                "{} and {} differ in size. Give pairs that are aligned pixel for pixel.".format(*paths[index])
            )
        # Larger patches than the scenes, since real fringes may be wider than simulated ones.
        seen, true = pick_patches(images, 2 * SCENE_SIDE, math.ceil(count / 4 / len(paths)), rng)
        observed += seen
        truth += true
        sources += [source] * len(seen)
    return (observed, truth), sources


def examples(pairs: Pairs, count: int = 6) -> list[np.ndarray]:
    """A few observed images, from the most aberrated to the least."""
    errors = [np.abs(as_float(seen) - as_float(true)).mean() for seen, true in zip(*pairs, strict=True)]
    ranks = np.linspace(0, len(errors), min(count, len(errors)), endpoint=False, dtype=int)
    return [pairs[0][index] for index in np.argsort(errors)[::-1][ranks]]


def match_files(observed: Sequence[Found], truth: Sequence[Found]) -> list[tuple[Path, Path]]:
    """Pair files by their name below each folder, whatever the suffix. Two lone files are a pair."""
    if len(observed) == len(truth) == 1:
        return [(observed[0].path, truth[0].path)]
    seen, true = _by_name(observed), _by_name(truth)
    for name in sorted(seen.keys() ^ true.keys()):
        path, other = (seen[name], "--truth") if name in seen else (true[name], "--observed")
        raise ValueError(f"{path} has no file of the same name in {other}. Add one, or remove this one.")
    return [(seen[name], true[name]) for name in seen]


def reader(encoding: str | None) -> Reader:
    """Read files as display-encoded RGB."""

    def read_rgb(path: Path) -> np.ndarray:
        photo = reading.read(path)
        return as_image(replace(photo, encoding=encoding or photo.encoding), str(path))

    return read_rgb


def _by_name(files: Sequence[Found]) -> dict[Path, Path]:
    paths: dict[Path, Path] = {}
    for file in files:
        if (first := paths.setdefault(file.relative.with_suffix(""), file.path)) != file.path:
            raise ValueError(f"{first} and {file.path} differ only in their suffix. Keep one of them.")
    return paths
