"""`jaxca.apply`: the default method as a pure function of one whole frame."""

from os import PathLike

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.auto.order import Correction
from jaxca.checks import check_encoding, check_image
from jaxca.color import displayed, undisplayed
from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.optics.profile import Profile, fitted, numbers_of
from jaxca.runtime.stage import run_whole


def apply(
    image: Float[Array | np.ndarray, "h w 3"],
    profile: Profile,
    params: Params | Preset | str | PathLike[str] | None = None,
    *,
    radii: Radii | None = None,
    encoding: str = "srgb",
) -> Float[Array, "h w 3"]:
    """Correct one float image whose lens is known: realign, match the blur, remove the halo, then filter.

    The last stage is weighted by this image's evidence for a fringe. `params` and `radii` set its false
    color filter, and default to the "tuned" preset's. `encoding` is "srgb" or "linear".
    """
    check_image(image, encoding=encoding)
    check_encoding(encoding)
    shape = image.shape[:2]
    correction = Correction(run_whole, numbers_of(fitted(profile, shape)), shape, params, radii)
    planes = displayed(jnp.moveaxis(jnp.asarray(image, jnp.float32), -1, 0), encoding)
    change = undisplayed(correction(planes), encoding) - undisplayed(planes, encoding)
    return (image + jnp.moveaxis(change, 0, -1)).astype(jnp.result_type(image))
