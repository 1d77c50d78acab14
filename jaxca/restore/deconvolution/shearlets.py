"""A band-limited, cone-adapted shearlet transform that is a tight frame (Li and Jin 2020, Eq. 3).

The paper uses ShearLab's compactly supported shearlets, which are not tight. Here the squared windows sum
to one, so the adjoint is the inverse and the x-update of ADMM is one division.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from jaxca.restore.fourier import frequencies


class Frame(NamedTuple):
    """Real, even windows on the half spectrum."""

    lowpass: Float[Array, "h half"]
    bands: Float[Array, "bands h half"]  # From the finest scale to the coarsest.


def band_scales(directions: tuple[int, ...]) -> np.ndarray:
    """The scale of each band, with 0 the finest."""
    return np.repeat(np.arange(len(directions)), directions)


def shearlet_frame(shape: tuple[int, ...], directions: tuple[int, ...]) -> Frame:
    """Windows for planes of `shape`, with `directions[j]` shears in the j-th octave below Nyquist."""
    down, across = jnp.broadcast_arrays(*(jnp.asarray(f, jnp.float32) for f in frequencies(shape)))
    reach = jnp.maximum(jnp.maximum(jnp.abs(down), across), 1e-9)
    octave = jnp.maximum(-jnp.log2(2 * reach), 0)
    # The slope in each of the two cones, joined into one coordinate of period 4.
    horizontal = jnp.abs(down) <= across
    slope = jnp.where(horizontal, 1 + down / reach, 3 - across * jnp.sign(down) / reach)

    scales = band_scales(directions)
    counts = jnp.asarray(np.asarray(directions)[scales], jnp.float32)[:, None, None]
    shears = jnp.asarray(np.concatenate([np.arange(count) for count in directions]), jnp.float32)[
        :, None, None
    ]

    def angular(slope: Array) -> Array:
        return _bump((slope[None] * counts / 4 - shears + counts / 2) % counts - counts / 2)

    # At Nyquist a frequency is its own negative, so both slopes share its window. Otherwise it is not even.
    nyquist = (jnp.abs(down) == 0.5) | (across == 0.5)
    mirrored = jnp.where(nyquist, jnp.where(horizontal, 2, 6) - slope, slope)
    radial = _bump(octave[None] - jnp.asarray(scales, jnp.float32)[:, None, None])
    lowpass = _bump(jnp.minimum(octave - len(directions), 0))
    return Frame(jnp.sqrt(lowpass), jnp.sqrt(radial * (angular(slope) + angular(mirrored)) / 2))


def analyze(spectrum: Array, window: Inexact[Array, "h half"], shape: tuple[int, ...]) -> Float[Array, "h w"]:
    """SHⱼ(x) of Eq. 3, from the spectrum of x."""
    return jnp.fft.irfft2(spectrum * window, shape)


def synthesize(coefficients: Float[Array, "h w"], window: Float[Array, "h half"]) -> Array:
    """The spectrum of SHⱼᵀ(coefficients). Summed over the whole frame, it undoes `analyze`."""
    return jnp.fft.rfft2(coefficients) * window


def _bump(position: Array) -> Array:
    """A squared window on (−1, 1) whose shifts by whole numbers sum to one."""
    return jnp.where(jnp.abs(position) < 1, jnp.cos(jnp.pi / 2 * position) ** 2, 0.0)
