"""The ten numbers and two radii of the false color filter."""

import math
import operator
from dataclasses import dataclass, fields
from typing import Any

import jax
import jax.numpy as jnp

from jaxca.runtime.pytrees import strongly_typed_pytree

Scalar = float | jax.Array
Radii = tuple[int, int]

PAPER_RADII: Radii = (7, 4)
MAX_RADIUS = 64

_LEAST_GAMMA = 1e-6  # Eq. 16 divides by it.
_OR_PROJECT = "In Python, Params.projected() gives the nearest valid parameters."


@strongly_typed_pytree
@dataclass(frozen=True)
class Params:
    """Parameters of the false color filter, for display-encoded values with white at 1.

    The defaults are the paper's (Eboli 2023, Section 3). Every field is a pytree leaf.
    """

    tau: Scalar = 0.059  # Chroma below this counts as gray, whatever its sign (Eq. 10).
    alpha_r: Scalar = 0.5  # How much a neighbor's chroma lowers its weight (Eq. 11).
    alpha_b: Scalar = 1.0
    beta_r: Scalar = 1.0  # How much an edge's chroma lowers its contrast (Eq. 17).
    beta_b: Scalar = 0.25
    gamma_1: Scalar = 0.5  # Upper and lower limit of the range that divides that contrast (Eq. 16).
    gamma_2: Scalar = 0.25
    rho_0: Scalar = -0.25  # Weights of the sharpening prefilter, which sum to 1 (Eq. 1).
    rho_1: Scalar = 1.375
    rho_2: Scalar = -0.125

    def projected(self) -> "Params":
        """The nearest valid parameters, by Euclidean distance. Call it after each step of an optimizer.

        None but the rhos is negative, 0 < gamma_2 <= gamma_1, and the rhos sum to 1. It works under `jit`.
        """
        values = {name: jnp.asarray(value, jnp.result_type(value, 1.0)) for name, value in vars(self).items()}
        excess = (values["rho_0"] + values["rho_1"] + values["rho_2"] - 1) / 3
        middle = (values["gamma_1"] + values["gamma_2"]) / 2  # Where crossed gammas meet.
        values["gamma_1"] = jnp.maximum(values["gamma_1"], middle)
        values["gamma_2"] = jnp.minimum(values["gamma_2"], middle)
        for name, value in values.items():
            least = _LEAST_GAMMA if name.startswith("gamma") else 0.0
            values[name] = value - excess if name.startswith("rho") else jnp.maximum(value, least)
        return Params(**values)


def check_params(params: Params) -> None:
    """Reject concrete values for which the filter is not defined."""
    if not isinstance(params, Params):
        raise TypeError(f"params is a {type(params).__name__}; pass a jaxca.Params.")
    values = {field.name: _number(field.name, getattr(params, field.name)) for field in fields(params)}
    for name, value in values.items():
        if value < 0 and not name.startswith("rho"):
            raise ValueError(
                f"{name} is {value:g}, but cannot be negative; the paper uses {getattr(Params, name)}. "
                + _OR_PROJECT
            )
    if not 0 < values["gamma_2"] <= values["gamma_1"]:
        raise ValueError(
            f"gamma_2 is {values['gamma_2']:g} and gamma_1 is {values['gamma_1']:g}; "
            f"choose them so that 0 < gamma_2 <= gamma_1. {_OR_PROJECT}"
        )
    total = values["rho_0"] + values["rho_1"] + values["rho_2"]
    if abs(total - 1) > 1e-3:
        raise ValueError(
            f"rho_0, rho_1 and rho_2 sum to {total:g}, but must sum to 1 to keep flat areas unchanged; "
            f"set rho_1 to {values['rho_1'] + 1 - total:g}. {_OR_PROJECT}"
        )


def check_radii(radii: Any) -> Radii:
    """Return the radii as two plain integers, or say what is wrong with them."""
    try:
        horizontal, vertical = (operator.index(radius) for radius in radii)
    except (TypeError, ValueError):
        raise TypeError(
            f"radii is {radii!r}; pass two whole numbers, horizontal then vertical, such as (7, 4). "
            "Under jit they must be static."
        ) from None
    if not (1 <= horizontal <= MAX_RADIUS and 1 <= vertical <= MAX_RADIUS):
        raise ValueError(f"radii is ({horizontal}, {vertical}); choose each from 1 to {MAX_RADIUS}.")
    return horizontal, vertical


def _number(name: str, value: Any) -> float:
    try:
        number = float(value) if not isinstance(value, str) else math.nan
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(
            f"{name} is {value!r}; set it to one finite number, such as {getattr(Params, name)}."
        )
    return number
