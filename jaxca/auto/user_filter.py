"""The false color filter as a further step of the default method, for those who set `params` or `radii`."""

from typing import Any, NamedTuple

from jaxca.filters.params import Params, Radii, check_params
from jaxca.filters.preset import as_preset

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


def check_filter_allowed(method: str, params: object, radii: object) -> None:
    if method in ("chung", "shift") and (params is not None or radii is not None):
        raise ValueError(
            f"The {method} method has no params or radii; leave them out, or use the filter method."
        )
