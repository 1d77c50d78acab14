"""The ten numbers and two radii of the false color filter."""

import operator
from dataclasses import dataclass, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxca.runtime.kernels import is_traced
from jaxca.runtime.pytrees import strongly_typed_pytree

Scalar = float | jax.Array | np.ndarray  # One number; for the pure filter, also a (height, width) map.
Radii = tuple[int, int]

PAPER_RADII: Radii = (7, 4)
MAX_RADIUS = 64

_LEAST_GAMMA = 1e-6  # Eq. 16 divides by it.
_OR_PROJECT = "In Python, Params.projected() gives the nearest valid parameters."


@strongly_typed_pytree
@dataclass(frozen=True)
class Params:
    """The ten parameters of the false color filter, for display-encoded values with white at 1.

    The defaults are the paper's (Eboli 2023, Section 3). Every field is a pytree leaf. For
    `false_color_filter` and `false_color_stages`, any field may be a map of the image's height and width.

    Attributes:
        tau: Chroma below this counts as gray, whatever its sign (Eq. 10).
        alpha_r: How much a neighbor's red chroma lowers its weight (Eq. 11).
        alpha_b: The same for blue.
        beta_r: How much an edge's red chroma lowers its contrast (Eq. 17).
        beta_b: The same for blue.
        gamma_1: The upper limit of the range that divides that contrast (Eq. 16).
        gamma_2: Its lower limit.
        rho_0: The first of the sharpening prefilter's three weights, which sum to 1 (Eq. 1).
        rho_1: The second, which is the pixel's own.
        rho_2: The third.

    Example:
        >>> float(jaxca.Params(tau=-0.1).projected().tau)
        0.0
    """

    tau: Scalar = 0.059
    alpha_r: Scalar = 0.5
    alpha_b: Scalar = 1.0
    beta_r: Scalar = 1.0
    beta_b: Scalar = 0.25
    gamma_1: Scalar = 0.5
    gamma_2: Scalar = 0.25
    rho_0: Scalar = -0.25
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


def check_params(params: Params, map_shape: tuple[int, ...] | None = None) -> None:
    """Reject values for which the filter is not defined, as far as they are concrete.

    Given `map_shape`, a field may be an array of that shape.
    """
    if not isinstance(params, Params):
        raise TypeError(f"params is a {type(params).__name__}; pass a jaxca.Params.")
    for name, value in vars(params).items():
        if (shape := getattr(value, "shape", ())) not in ((), map_shape):
            maps = (
                f"or a map of the image's {map_shape}"
                if map_shape
                else "as only false_color_filter takes maps"
            )
            raise ValueError(f"{name} has shape {shape}; set it to one finite number, {maps}.")
    if is_traced(params):
        return
    values = {field.name: _numbers(field.name, getattr(params, field.name)) for field in fields(params)}
    for name, value in values.items():
        if value.min() < 0 and not name.startswith("rho"):
            raise ValueError(
                f"{name} is {value.min():g}, but cannot be negative; the paper uses {getattr(Params, name)}. "
                + _OR_PROJECT
            )
    upper, lower = np.broadcast_arrays(values["gamma_1"], values["gamma_2"])
    if (is_wrong := (lower <= 0) | (lower > upper)).any():
        raise ValueError(
            f"gamma_2 is {lower[is_wrong][0]:g} and gamma_1 is {upper[is_wrong][0]:g}; "
            f"choose them so that 0 < gamma_2 <= gamma_1. {_OR_PROJECT}"
        )
    middle, total = np.broadcast_arrays(values["rho_1"], values["rho_0"] + values["rho_1"] + values["rho_2"])
    if (is_wrong := abs(total - 1) > 1e-3).any():
        raise ValueError(
            f"rho_0, rho_1 and rho_2 sum to {total[is_wrong][0]:g}, but must sum to 1 to keep flat areas "
            f"unchanged; set rho_1 to {(middle + 1 - total)[is_wrong][0]:g}. {_OR_PROJECT}"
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


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        numbers = np.asarray(value if hasattr(value, "shape") else float(value), float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if isinstance(value, str) or not np.isfinite(numbers).all():
        found = "holds NaN or infinity" if numbers.ndim else f"is {value!r}"
        raise ValueError(f"{name} {found}; set it to one finite number, such as {getattr(Params, name)}.")
    return numbers
