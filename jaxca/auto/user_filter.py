"""The false color filter as a further step of the default method, for those who set `params` or `radii`."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxca.filters import false_color
from jaxca.filters.params import Params, Radii, check_params
from jaxca.filters.preset import as_preset
from jaxca.planes import Stack, cropped, inset
from jaxca.runtime.stage import Reads, Stage

_DEFAULT_PRESET = "tuned"


class FilterSettings(NamedTuple):
    """Like a `Preset`, but the parameters may be traced."""

    params: Params
    radii: Radii


def filter_settings(params: Any, radii: Radii | None) -> FilterSettings | None:
    """None if the caller set neither. What was left open comes from the default preset."""
    if params is None and radii is None:
        return None
    if not isinstance(params, Params):
        preset = as_preset(_DEFAULT_PRESET if params is None else params, radii)
        return FilterSettings(preset.params, preset.radii)
    check_params(params)
    return FilterSettings(params, as_preset(_DEFAULT_PRESET, radii).radii)


@functools.cache
def filter_stage(radii: Radii) -> Stage:
    """Its values are the parameters, and the weight of the result."""
    return Stage(_filter, (Reads(max(false_color.margin(radii))),), options=(radii,), tile=(64, 512))


def _filter(image: Stack, values: tuple[Params, Array], radii: Radii) -> Stack:
    (params, weight), (rows, cols) = values, false_color.margin(radii)
    inner = inset(image, max(rows, cols))
    red, green, blue = cropped(image, (inner.shape[1] + 2 * rows, inner.shape[2] + 2 * cols))
    chroma = jnp.stack(
        [stages.output for stages in false_color.filter_planes((red, green, blue), params, radii)]
    )
    return inner[::2] + weight * (chroma + inner[1:2] - inner[::2])
