"""What tuning minimizes unless it is given another loss."""

import jax.numpy as jnp
from jaxtyping import Array, Float

_MASKING = 10.0
_VISIBLE_ERROR = 2 / 255


def fringe_loss(corrected: Float[Array, "h w 3"], truth: Float[Array, "h w 3"]) -> Float[Array, ""]:
    """Squared error of chroma in decibels, weighted toward gray areas. Lower is better.

    Plain PSNR favors a filter that does little. As in the CIE 1994 color difference, an error counts
    less the more colorful the truth is, so a fringe left on gray costs more than the same loss of
    saturation. The logarithm gives faint and strong aberrations an equal say, down to what is visible.
    """
    true_chroma = truth[..., ::2] - truth[..., 1:2]
    error = corrected[..., ::2] - corrected[..., 1:2] - true_chroma
    colorfulness = truth.max(axis=-1, keepdims=True) - truth.min(axis=-1, keepdims=True)
    return 10 * jnp.log10(jnp.mean(error**2 / (1 + _MASKING * colorfulness)) + _VISIBLE_ERROR**2)
