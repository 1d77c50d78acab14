"""The constants of the Bayer solver. tuning/presets/mosaic.py fits them and prints this module's PRIOR."""

from typing import Any, NamedTuple

import numpy as np


class Gain(NamedTuple):
    """How far to trust the regression of a channel's detail on green's."""

    slope: Any  # The weight of slopes beside curvatures.
    gray: Any  # Draws the guess from the ratio of the two levels toward 1.
    floor: Any  # The guess counts as much as this fraction of the squared level,
    green: Any  # plus this fraction of green's variance,
    own: Any  # plus this fraction of the channel's.


class Round(NamedTuple):
    """Each field has one entry for each round of reweighting. A weight is divided by a local variance."""

    gain: Gain
    luma_weight: Any  # For curvature along the axes, along the diagonals, and of a checkerboard.
    luma_shared: Any  # The fraction of both axes' variance, which limits how directional the model gets.
    luma_floor: Any  # The fraction of the squared level.
    chroma_weight: Any  # For steps and for curvature.
    chroma_green: Any  # The fraction of green's own differences in the variance.
    chroma_own: Any  # The fraction of the channel's.
    chroma_floor: Any


class Prior(NamedTuple):
    rounds: Round
    gain: Gain  # For the final red and blue.
    sharpening: Any


def _by_round(*values: Any) -> np.ndarray:
    return np.array(values, np.float32)


PRIOR = Prior(
    rounds=Round(
        gain=Gain(
            slope=_by_round(4.8, 1.2),
            gray=_by_round(0.38, 0.072),
            floor=_by_round(0.0016, 0.003),
            green=_by_round(0.078, 0.034),
            own=_by_round(13.0, 0.037),
        ),
        luma_weight=_by_round([0.097, 0.028, 0.054], [0.68, 0.064, 0.12]),
        luma_shared=_by_round([0.00021, 0.023, 0.0024], [0.00021, 0.0078, 0.00071]),
        luma_floor=_by_round(2.7e-06, 0.0001),
        chroma_weight=_by_round([4.2, 11.0], [2.8, 0.88]),
        chroma_green=_by_round([5.3, 11.0], [0.016, 0.061]),
        chroma_own=_by_round([0.13, 0.035], [0.024, 0.076]),
        chroma_floor=_by_round(0.0069, 0.00035),
    ),
    gain=Gain(slope=0.014, gray=0.43, floor=0.00056, green=0.049, own=0.049),
    sharpening=0.26,
)
