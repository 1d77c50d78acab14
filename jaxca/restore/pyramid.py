"""Scale space (Heide et al. 2013, Section 5.6).

Images are halved by block means. The paper's bicubic filter would smear unobserved pixels into observed ones.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float


def double(planes: Float[Array, "*c h w"]) -> Float[Array, "*c double_h double_w"]:
    """Nearest-neighbor upsampling, which keeps edges."""
    return jnp.repeat(jnp.repeat(planes, 2, -2), 2, -1)


def halve_kernel(kernel: Float[Array, "*c kh kw"]) -> Float[Array, "*c half_kh half_kw"]:
    """The same blur for halved images. It keeps its sum, and its centroid about the origin."""
    for _ in range(2):
        size = kernel.shape[-1]
        before, after = size // 2, size - 1 - size // 2
        reach = -(-before // 2)
        padding = [(0, 0)] * (kernel.ndim - 1) + [(2 * reach + 1 - before, 2 * reach + 1 - after)]
        padded = jnp.pad(kernel, padding)
        kernel = (padded[..., 1::2] + (padded[..., :-1:2] + padded[..., 2::2]) / 2).swapaxes(-1, -2)
    return kernel
