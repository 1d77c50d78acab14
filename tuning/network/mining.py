"""Finds the real colors that the network takes for fringes, so that the next pairs show those more often."""

import numpy as np
from simulator.library import CELL

import jaxca
from jaxca.optics.profile import half_diagonal
from jaxca.planes import block_means

_GLOW, _GLOW_PIXELS = (0.2, 0.5), 5.0
_FAINT = 10  # In levels. A smaller loss of color may be a fringe that the photograph really has.


def difficulty(photograph: np.ndarray) -> np.ndarray:
    """For each cell, how much color the shipped network takes when it is told that the lens glows."""
    lens = jaxca.Profile(glow=_GLOW, glow_width=_GLOW_PIXELS / half_diagonal(photograph.shape[:2]))
    corrected = jaxca.correct(photograph, profile=lens, sensitivity="high")
    lost = (np.ptp(photograph, axis=-1).astype(float) - np.ptp(corrected, axis=-1) - _FAINT).clip(0)
    return np.sqrt(block_means(lost, CELL))
