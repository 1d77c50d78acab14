"""Unconstrained coordinates for the ten parameters, so that no step can leave their valid range."""

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxca.filters.params import Params

_POSITIVE = ("tau", "alpha_r", "alpha_b", "beta_r", "beta_b", "gamma_1")
_RHOS = ("rho_0", "rho_2", "rho_1")  # The last one that is not frozen makes up the sum.
_SMALLEST_START = 0.01  # A logarithm cannot start from 0, and would hardly move from near it.
_LIMIT = 12.0  # Keeps the exponentials positive and finite in float32, whatever the optimizer does.


@dataclass(frozen=True)
class Coordinates:
    """Maps a dict of free numbers to valid `Params`. Frozen parameters keep their value in `start`."""

    start: Params
    frozen: Collection[str] = ()

    def initial(self) -> dict[str, Any]:
        """The coordinates of `start`."""
        start = {name: float(value) for name, value in asdict(self.start).items()}
        free = {name: math.log(max(start[name], _SMALLEST_START)) for name in _POSITIVE}
        log_excess = math.log(max(start["gamma_1"] / start["gamma_2"] - 1, _SMALLEST_START))
        free["gamma_2"] = -log_excess
        if "gamma_2" in self.frozen:
            free["gamma_1"] = log_excess
        free |= {name: start[name] for name in self._moving_rhos()[:-1]}
        return {name: np.float32(value) for name, value in free.items() if name not in self.frozen}

    def params(self, free: dict[str, Any]) -> Params:
        """The parameters at these coordinates."""
        free = {name: jnp.clip(value, -_LIMIT, _LIMIT) for name, value in free.items()}
        values: dict[str, Any] = asdict(self.start)
        values |= {name: jnp.exp(free[name]) for name in _POSITIVE if name in free}
        if "gamma_2" in free:
            values["gamma_2"] = values["gamma_1"] * jax.nn.sigmoid(free["gamma_2"])
        elif "gamma_1" in free:
            values["gamma_1"] = values["gamma_2"] * (1 + jnp.exp(free["gamma_1"]))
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
