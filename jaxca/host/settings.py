"""The keywords of `jaxca.correct`, which are also the options of the command."""

import numbers
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxca.auto.pure_function import LENS_METHODS
from jaxca.auto.sensitivity import SENSITIVITIES, check_sensitivity
from jaxca.auto.user_filter import check_filter_allowed
from jaxca.checks import check_encoding
from jaxca.filters.params import Params, Radii, check_radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.filters.protection import hues_of
from jaxca.host.masks import check_mask
from jaxca.io.photo import Photo
from jaxca.optics.profile import Profile

_FILTERS = ("filter", "chung")
METHODS = (*LENS_METHODS, *_FILTERS)
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """The keywords of `correct`, checked and with their files loaded."""

    method: str = "auto"
    profile: Profile | None = None
    params: Params | None = None  # None leaves the choice to the method, as it does for `radii`.
    radii: Radii | None = None
    strength: float = 1.0
    encoding: str | None = None  # None leaves the choice to each file.
    sensitivity: Any = SENSITIVITIES["normal"]  # A number, a map, or the editor's brush.
    mask: Any = None
    protected_hues: tuple[float, ...] = ()
    removed_hues: tuple[float, ...] = ()
    # Stands in for `correct_photo`, with its two arguments. The review and the editor steer through it.
    corrector: Callable[[Photo, "Settings"], Any] | None = None

    @property
    def only_shifts(self) -> bool:
        return self.method == "shift"

    @property
    def has_lens(self) -> bool:
        return self.method in LENS_METHODS

    def check_maps(self, shape: tuple[int, ...]) -> None:
        if not callable(self.sensitivity):
            check_sensitivity(self.sensitivity, shape)
        if self.mask is not None:
            check_mask(self.mask, shape)

    @classmethod
    def resolve(
        cls,
        *,
        method: str = "auto",
        profile: Profile | PathLike | None = None,
        params: Params | Preset | PathLike | None = None,
        radii: Radii | None = None,
        strength: float = 1.0,
        encoding: str | None = None,
        sensitivity: Any = "normal",
        mask: Any = None,
        protect: Any = None,
        remove: Any = None,
    ) -> "Settings":
        if method not in METHODS:
            raise ValueError(f"method is {method!r}; choose one of {', '.join(METHODS)}.")
        sensitivity, removed_hues = check_sensitivity(sensitivity), hues_of(remove, "remove")
        if method in _FILTERS and np.any(sensitivity != SENSITIVITIES["normal"]):
            raise ValueError(f"The {method} method has no sensitivity; use strength, or the auto method.")
        if method != "auto" and removed_hues:
            raise ValueError(f"The {method} method cannot remove a chosen color; use the auto method.")
        if method == "shift" and hues_of(protect):
            raise ValueError("The shift method takes no color out, so none needs protecting; leave that out.")
        if profile is not None and method in _FILTERS:
            raise ValueError(
                f"The {method} method uses no lens profile; leave it out, or use the auto method."
            )
        check_filter_allowed(method, params, radii)
        is_number = np.ndim(strength) == 0 and isinstance(np.asarray(strength).item(), numbers.Real)
        if not (is_number and 0 <= strength <= 1):
            raise ValueError(f"strength is {strength!r}; choose a number from 0 (no change) to 1.")
        if encoding is not None:
            check_encoding(encoding)
        if isinstance(profile, str | os.PathLike):
            profile = Profile.load(profile)
        if not isinstance(profile, Profile | None):
            raise TypeError(
                f"profile is a {type(profile).__name__}; pass a jaxca.Profile or a profile's path."
            )
        if params is not None:
            preset = as_preset(params)
            if radii is None and params is not preset.params:  # Bare Params leave the radii to the method.
                radii = preset.radii
            params = preset.params
        radii = None if radii is None else check_radii(radii)
        hues = hues_of(protect), removed_hues
        return cls(method, profile, params, radii, float(strength), encoding, sensitivity, mask, *hues)
