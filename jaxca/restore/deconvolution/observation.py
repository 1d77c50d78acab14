"""What one tile of a blurred photograph says about the sharp one: the data term of both papers."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxca.planes import block_means
from jaxca.restore.pyramid import halve_kernel


class Observation(NamedTuple):
    """j = Bi + n (Heide et al., Eq. 7), for one channel or a stack of them."""

    blurred: Float[Array, "*c h w"]
    kernel: Float[Array, "*c kh kw"]
    seen: Bool[Array, "*c h w"]  # False beyond the frame, and where periodic convolution wraps around.
    clipped: Bool[Array, "*c h w"]

    def misfit(self, predicted: Float[Array, "*c h w"]) -> Float[Array, "*c h w"]:
        """Bi − j where it counts."""
        return self.admissible(predicted - self.blurred)

    def admissible(self, excess: Float[Array, "*c h w"]) -> Float[Array, "*c h w"]:
        """Zero an excess of light over the recording wherever the recording cannot contradict it.

        Heide et al. drop clipped pixels altogether. Keeping them as lower bounds is as convex, and
        stops the prior from dimming a highlight.
        """
        return jnp.where(self.seen & ~(self.clipped & (excess > 0)), excess, 0.0)

    def channel(self, index: int | Array) -> "Observation":
        """One channel of a stack."""
        return Observation(*(field[index] for field in self))

    def halved(self) -> "Observation":
        """The next coarser level of scale space."""
        return Observation(
            block_means(self.blurred, 2),
            halve_kernel(self.kernel),
            block_means(self.seen.astype(jnp.float32), 2) == 1,
            block_means(self.clipped.astype(jnp.float32), 2) > 0,
        )


def sharpness(kernels: Float[Array, "*c kh kw"]) -> Float[Array, "*c"]:
    """The fraction of white noise's power that a kernel passes: one over its area, for a disc."""
    return jnp.sum(kernels**2, (-2, -1))
