"""`jaxca.apply`: the default method as a pure function of one whole frame."""

from os import PathLike

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.auto.executor import Job, execute
from jaxca.auto.plan import plan
from jaxca.auto.user_filter import filter_settings
from jaxca.checks import check_encoding, check_image, with_extremes_kept, workable_range
from jaxca.color import displayed, undisplayed
from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.optics.profile import Profile, fitted, numbers_of
from jaxca.planes import clamp
from jaxca.runtime.kernels import is_traced
from jaxca.runtime.whole_frames import run_whole


def apply(
    image: Float[Array | np.ndarray, "h w 3"],
    profile: Profile,
    params: Params | Preset | str | PathLike[str] | None = None,
    *,
    radii: Radii | None = None,
    encoding: str = "srgb",
) -> Float[Array, "h w 3"]:
    """Correct one float image whose lens is known: realign, match the blur, then remove the other fringes.

    The last step is weighted by this image's evidence for a fringe. Given `params` or `radii`, the false
    color filter follows it; the one left open is the "tuned" preset's. `encoding` is "srgb" or "linear".
    """
    check_image(image, encoding=encoding)
    check_encoding(encoding)
    shape = image.shape[:2]
    profile, settings = numbers_of(fitted(profile, shape)), filter_settings(params, radii)
    profile = jax.tree.map(jnp.asarray, profile) if is_traced(profile) else profile
    steps = plan(profile, shape, filtered=settings is not None)
    wide = jnp.asarray(image, jnp.promote_types(jnp.result_type(image), jnp.float32))
    planes = displayed(
        jnp.moveaxis(clamp(wide, *workable_range(encoding)).astype(jnp.float32), -1, 0), encoding
    )
    corrected, _ = execute(steps, planes, Job(run_whole, profile, shape, settings))
    change = undisplayed(corrected, encoding) - undisplayed(planes, encoding)
    return with_extremes_kept(wide + jnp.moveaxis(change, 0, -1), image, encoding)
