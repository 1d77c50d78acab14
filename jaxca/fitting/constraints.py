"""Unconstrained coordinates for the ten parameters, so that no step can leave their valid range."""

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxca.filters.params import Params
from jaxca.runtime.kernels import array_module

_POSITIVE = ("tau", "alpha_r", "alpha_b", "beta_r", "beta_b")
_RHOS = ("rho_0", "rho_2", "rho_1")  # The last one that is not frozen makes up the sum.
_SMALLEST_START = 0.01  # At 0, a square has no gradient.
_LEAST_GAMMA = 1e-4  # The filter divides by it.
_LIMIT = 100.0  # Keeps the rhos' sum exact enough in float32, whatever the optimizer does.


@dataclass(frozen=True)
class Coordinates:
    """Maps a dict of free numbers to valid `Params`. Frozen parameters keep their value in `start`.

    A parameter that cannot be negative is the square of half its coordinate. Near 1 that moves as a
    logarithm would, but it can also reach 0 and leave it again.
    """

    start: Params
    frozen: Collection[str] = ()

    def initial(self) -> dict[str, Any]:
        """The coordinates of `start`."""
        start = {name: float(value) for name, value in asdict(self.start).items()}
        free = {name: _root(start[name]) for name in _POSITIVE}
        free["gamma_1"] = _root(start["gamma_1"] - start["gamma_2"])
        free["gamma_2"] = _root(start["gamma_2"] - _LEAST_GAMMA)
        free |= {name: start[name] for name in self._moving_rhos()[:-1]}
        return {name: np.float32(value) for name, value in free.items() if name not in self.frozen}

    def params(self, free: dict[str, Any]) -> Params:
        """The parameters at these coordinates, in NumPy unless they are traced."""
        xp = array_module(free)
        free = {name: xp.clip(value, -_LIMIT, _LIMIT) for name, value in free.items()}
        values: dict[str, Any] = asdict(self.start)
        values |= {name: free[name] ** 2 / 4 for name in _POSITIVE if name in free}
        if "gamma_2" in free:
            values["gamma_2"] = _LEAST_GAMMA + free["gamma_2"] ** 2 / 4
        if "gamma_1" in free:
            values["gamma_1"] = values["gamma_2"] + free["gamma_1"] ** 2 / 4
        else:
            values["gamma_2"] = xp.minimum(values["gamma_2"], np.float32(values["gamma_1"]))
        values |= {name: free[name] for name in _RHOS if name in free}
        for last in self._moving_rhos()[-1:]:
            values[last] = 1 - sum(values[name] for name in _RHOS if name != last)
        return Params(**values)

    def plain_params(self, free: dict[str, Any]) -> Params:
        """The same as Python floats with the digits that float32 holds, as a parameter file stores them."""
        values = asdict(self.params(free))
        moved = {name: float(str(np.float32(values[name]))) for name in values if name not in self.frozen}
        return replace(jax.tree.map(float, self.start), **moved)

    def _moving_rhos(self) -> list[str]:
        return [name for name in _RHOS if name not in self.frozen]


def _root(value: float) -> float:
    return 2 * math.sqrt(max(value, _SMALLEST_START))
