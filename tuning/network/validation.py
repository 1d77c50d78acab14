"""Scores `jaxca.correct`, with the weights of a file, on simulated photographs that no fit has seen."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import ndimage
from simulator.library import Library
from simulator.shots import draw_setup, shoot
from skimage.color import rgb2lab

import jaxca
from jaxca.auto.network import weights

_SIDE = 384


class Shot(NamedTuple):
    observed: np.ndarray  # (side, side, 3), 8-bit sRGB.
    truth: np.ndarray
    kind: str


def draw_shots(library: Library, count: int = 120) -> list[Shot]:
    shots = []
    for index in range(count):
        rng = np.random.default_rng(index)
        setup = draw_setup(rng)
        crop = shoot(rng, setup, library, _SIDE)
        shots.append(Shot(crop.observed.transpose(1, 2, 0), crop.truth.transpose(1, 2, 0), setup.kind))
    return shots


def scores(file: Path, shots: Sequence[Shot]) -> dict[str, float]:
    """For each kind of lens, the fraction of the color error that is left. For "clean", the error added."""
    stored, errors = weights.load(file), {}
    with mock.patch.object(weights, "shipped", return_value=stored):
        for observed, truth, kind in shots:
            errors.setdefault(kind, []).append(
                [_error(one, truth) for one in (observed, jaxca.correct(observed))]
            )
    means = {kind: np.mean(pairs, axis=0).tolist() for kind, pairs in sorted(errors.items())}
    return {
        kind: round(after / (1 if kind == "clean" else before), 3) for kind, (before, after) in means.items()
    }


def _error(image: np.ndarray, truth: np.ndarray) -> float:
    """In CIELAB's a* and b*. Noise and demosaicking are no fringe, so they are smoothed a little."""
    difference = ndimage.gaussian_filter((rgb2lab(image) - rgb2lab(truth))[..., 1:], (0.7, 0.7, 0))
    return float(np.sqrt((difference**2).sum(axis=-1).mean()))
