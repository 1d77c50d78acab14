"""`jaxca.apply`: the default method as a pure function of one whole frame."""

from os import PathLike
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxca.auto import fringe
from jaxca.auto.evidence import EVIDENCE_PATCHES, EVIDENCE_SIDE, Evidence, patch_evidence, pool
from jaxca.auto.measuring.patches import CORE, strongest_cores
from jaxca.auto.order import run_stages
from jaxca.checks import check_encoding, check_image
from jaxca.color import displayed
from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.optics.profile import Profile, fitted
from jaxca.planes import shrunk
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.method import Method, run_whole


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
    check_image(image)
    check_encoding(encoding)
    profile = fitted(profile, image.shape[:2])
    result, _ = run_stages(WholeFrame(), jnp.asarray(image, jnp.float32), profile, params, radii, encoding)
    return result.astype(jnp.result_type(image)).at[..., 1].set(image[..., 1])


class WholeFrame:
    reach: int | None = 24  # Samples beyond the margin are the replicated edge anyway.

    def run(self, method: Method, values: Any, image: Array) -> Array:
        return run_whole(image, values, method=method)

    def evidence(self, image: Array, scale: int, encoding: str) -> Evidence:
        return _whole_evidence(image, scale=scale, encoding=encoding)


@Kernel
def _whole_evidence(image: Array, *, scale: int, encoding: str) -> Evidence:
    corners = strongest_cores(image[..., 1], CORE * scale, EVIDENCE_PATCHES) - fringe.MARGIN * scale

    def one(corner: Array) -> Array:
        rows, cols = (
            (start + jnp.arange(EVIDENCE_SIDE * scale)).clip(0, side - 1)
            for start, side in zip(corner, image.shape[:2], strict=True)
        )
        patch = jnp.stack([shrunk(image[rows][:, cols, channel], scale) for channel in range(3)])
        return patch_evidence(displayed(patch, encoding), corner / scale, jnp.array(image.shape[:2]) / scale)

    return pool(lax.map(one, corners))
