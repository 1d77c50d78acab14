"""Keeps noise even across the frame.

Noise that passes between channels grows and shrinks as the lens moves their samples on and off each other
(Section 4), which would draw bands across a sky. So where there is only noise, the channels are solved apart.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.planes import materialize, smaller
from jaxca.restore.mosaic.stencils import ACROSS, DOWN, TINY, Neighbors, inside, local_mean, step, total

_WINDOW = (1,) * 7
_CHANCE_CORRELATION = 0.3  # Seldom exceeded by independent noise in that window.
_NOISE_IMBALANCE = 20  # The largest ratio of two channels' noise variances, after white balance.


def detect_noise(
    samples: Float[Array, "2 n n"], recorded: Float[Array, "2 n n"]
) -> tuple[Array, Float[Array, "n n"]]:
    """From red and blue, and green in their places: how far to couple them, and how likely all is noise."""
    own, green, mask = Neighbors(samples), Neighbors(recorded), inside(samples.shape)
    shared, *variances = (
        local_mean(
            total(a(step(*axis)) * b(step(*axis)) for axis in (ACROSS, DOWN)) * mask, samples.shape, _WINDOW
        )
        for a, b in ((own, green), (own, own), (green, green))
    )
    first, second = materialize([variance + TINY for variance in variances])
    red, blue = materialize((shared / first) * (shared / second)).reshape(2, -1)
    evidence = ((red + blue) / (2 * _CHANCE_CORRELATION**2)) ** 3
    coupling = materialize(evidence / (1 + evidence))
    # An edge in one channel alone is uncorrelated too, but noise is about as strong in all.
    red, blue = materialize(
        _NOISE_IMBALANCE * (first / (first + second)) * (second / (first + second))
    ).reshape(2, -1)
    noisiness = (1 - coupling) * smaller(smaller(red, blue), 1.0)
    return materialize((jnp.concatenate([coupling, coupling]), noisiness.reshape(samples.shape[1:])))


def smooth_color_noise(
    red: Array, green: Array, blue: Array, noisiness: Array
) -> Float[Array, "3 size size"]:
    """Smooth the chrominance of noise, which channels that were solved apart would show as colored specks."""
    chromas = materialize([(plane - green).ravel() for plane in (red, blue)])
    to_red, to_blue = materialize(
        [
            (noisiness.ravel() * (local_mean(chroma, green.shape, (1, 3, 4, 3, 1)) - chroma)).reshape(
                green.shape
            )
            for chroma in chromas
        ]
    )
    to_green = -(to_red + to_blue) / 4  # Keeps R + 2G + B.
    return jnp.stack([red + to_green + to_red, green + to_green, blue + to_green + to_blue])
