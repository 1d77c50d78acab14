"""`jaxca.apply`: the methods that undo a lens, as a pure function of one whole frame."""

from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.auto.executor import Conditions, execute
from jaxca.auto.plan import plan
from jaxca.auto.sensitivity import check_sensitivity
from jaxca.auto.shift import shifted
from jaxca.auto.user_filter import check_filter_allowed, filter_settings
from jaxca.checks import check_encoding, check_image, with_extremes_kept, workable_range
from jaxca.color import displayed, undisplayed
from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.optics.orientation import oriented_to_frame
from jaxca.optics.profile import Profile, numbers_of
from jaxca.planes import clamp
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.whole_frames import run_whole

LENS_METHODS = ("auto", "shift")  # Those that measure a lens, or take a profile.


def apply(
    image: Float[Array | np.ndarray, "h w 3"],
    profile: Profile,
    params: Params | Preset | str | PathLike[str] | None = None,
    *,
    method: str = "auto",
    radii: Radii | None = None,
    encoding: str = "srgb",
    sensitivity: Any = "normal",
) -> Float[Array, "h w 3"]:
    """Correct one image whose lens is known, as a pure function.

    Args:
        image: Floats of shape (height, width, 3), with white at 1.
        profile: The lens. It may be traced, and has a gradient.
        params: As in `correct`. These or `radii` add the false color filter as a last step.
        method: "auto", or "shift", which only moves red and blue. It compiles much sooner.
        radii: The filter's two radii, which are static. Whichever of the two arguments is left out comes
            from the "tuned" preset.
        encoding: "srgb" for display-encoded values, or "linear".
        sensitivity: As in `correct`: a name, a number from 0 to 1, or a map. It may be traced, and has a
            gradient. It does not affect "shift".

    Returns:
        The corrected image, of the same shape and dtype, and not clipped.

    Example:
        >>> image = jaxca.read("photo.jpg").pixels / np.float32(255)
        >>> corrected = jaxca.apply(image, jaxca.Profile.from_scales(red=1.004, blue=0.996))
    """
    check_image(image, encoding=encoding)
    check_encoding(encoding)
    if method not in LENS_METHODS:
        raise ValueError(
            f"method is {method!r}; choose auto or shift. For the filter, use jaxca.false_color_filter."
        )
    check_filter_allowed(method, params, radii)
    shape = image.shape[:2]
    sensitivity = check_sensitivity(sensitivity, shape)
    profile, settings = numbers_of(oriented_to_frame(profile, shape)), filter_settings(params, radii)
    profile = jax.tree.map(jnp.asarray, profile) if is_traced(profile) else profile
    wide = jnp.asarray(image, jnp.promote_types(jnp.result_type(image), jnp.float32))
    if method == "shift":
        planes = shifted(run_whole, jnp.moveaxis(wide, -1, 0).astype(jnp.float32), profile, encoding)
        return jnp.stack([planes[0], wide[..., 1], planes[2]], axis=-1).astype(jnp.result_type(image))
    steps = plan(profile, shape, filtered=settings is not None)
    planes = displayed(
        jnp.moveaxis(clamp(wide, *workable_range(encoding)).astype(jnp.float32), -1, 0), encoding
    )
    corrected, _ = execute(steps, planes, Conditions(run_whole, profile, shape, settings, sensitivity))
    change = undisplayed(corrected, encoding) - undisplayed(planes, encoding)
    return with_extremes_kept(wide + jnp.moveaxis(change, 0, -1), image, encoding)
