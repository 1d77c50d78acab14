"""The last steps of tuning, on the exact filter.

The soft filter's gradient knows nothing of the exact filter's jumps, so a descent ends beside the best
parameters. From there, a search without derivatives needs few evaluations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_FIRST_RADIUS, _LAST_RADIUS = 0.4, 0.01  # Of the trust region, in coordinates.
# The loss has two basins. Low gammas make arbitration a switch, which needs higher betas to spare real
# color, and high gammas make it a blend. These are coordinates in each.
_SWITCH = {"gamma_1": 0.3, "gamma_2": 0.3, "beta_r": 2.3, "beta_b": 2.0}
_BLEND = {"gamma_1": 1.7, "gamma_2": 0.5, "beta_r": 1.4, "beta_b": 1.0}


def polished(
    loss_at: Callable[[dict[str, Any]], float], start: dict[str, Any], evaluations: int
) -> dict[str, Any] | None:
    """The best coordinates that COBYQA finds, or None if these evaluations are too few for its model."""
    from scipy.optimize import minimize  # The other commands need not wait for SciPy.

    def named(point: np.ndarray) -> dict[str, Any]:
        return dict(zip(start, point.astype(np.float32), strict=True))

    if evaluations < 4 * (len(start) + 1):
        return None
    starts = [start]
    if "gamma_1" in start:
        basin = _SWITCH if abs(start["gamma_1"]) > 2 * _SWITCH["gamma_1"] else _BLEND
        # A beta far above both belongs to a channel that needs no correction.
        moved = {
            name: value
            for name, value in basin.items()
            if name in start and abs(start[name]) < 2 * _SWITCH["beta_r"]
        }
        starts.append(start | moved)
    options = {"maxfev": evaluations, "initial_tr_radius": _FIRST_RADIUS, "final_tr_radius": _LAST_RADIUS}
    results = (
        minimize(
            lambda point: loss_at(named(point)),
            np.array([*one.values()], float),
            method="COBYQA",
            options=options,
        )
        for one in starts
    )
    return named(min(results, key=lambda result: result.fun).x)
