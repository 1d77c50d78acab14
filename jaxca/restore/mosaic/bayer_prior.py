"""The constants of the Bayer solver. tuning/mosaic.py fits them and prints this module's PRIOR."""

from typing import Any, NamedTuple

import numpy as np


class Gain(NamedTuple):
    """How far to trust the regression of a channel's detail on green's."""

    slope: Any  # The weight of slopes beside curvatures.
    gray: Any  # Draws the guess from the ratio of the two levels toward 1.
    floor: Any  # The guess counts as much as this share of the squared level,
    green: Any  # plus this share of green's variance,
    own: Any  # plus this share of the channel's.


class Round(NamedTuple):
    """Each field has one entry for each round of reweighting. A weight is divided by a local variance."""

    gain: Gain
    luma_weight: Any  # For curvature along the axes, along the diagonals, and of a checkerboard.
    luma_slope: Any  # The share of the squared slope in the variance.
    luma_shared: Any  # The share of both axes' variance, which limits how directional the model gets.
    luma_floor: Any  # The share of the squared level.
    chroma_weight: Any  # For steps and for curvature.
    chroma_green: Any  # The share of green's own differences in the variance.
    chroma_own: Any  # The share of the channel's.
    chroma_floor: Any


class Prior(NamedTuple):
    rounds: Round
    gain: Gain  # For the final red and blue.
    sharpening: Any


def _f(*values: Any) -> np.ndarray:
    return np.array(values, np.float32)


PRIOR = Prior(
    rounds=Round(
        gain=Gain(
            slope=_f(2, 0.66), gray=_f(3, 2), floor=_f(1e-3, 3e-4), green=_f(0.1, 0.05), own=_f(0.5, 0.05)
        ),
        luma_weight=_f((0.3, 0.08, 0.1), (0.47, 0.23, 0.1)),
        luma_slope=_f((0.03, 0.18), (0.03, 0.12)),
        luma_shared=_f((0.03, 0.02, 0.1), (0.02, 0.01, 0.03)),
        luma_floor=_f(1e-5, 2e-5),
        chroma_weight=_f((2.7, 2.2), (2.8, 1.3)),
        chroma_green=_f((0.66, 1.1), (0.02, 0.04)),
        chroma_own=_f((0.1, 0.2), (0.015, 0.02)),
        chroma_floor=_f(1e-3, 3e-4),
    ),
    gain=Gain(slope=0.05, gray=1.0, floor=2e-4, green=0.03, own=0.08),
    sharpening=1.0,
)
