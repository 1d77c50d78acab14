"""The levels that set a restoration's weights: the image's white, its noise, and where it clips."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxca.restore.deconvolution.observation import Observation, sharpness
from jaxca.restore.fourier import frequencies, power, transfer

SAMPLES = 20_000  # A median of this many is within 1% of the whole image's.
NOISE_FLOOR = 3e-4  # Of white. No PSF is known better.
STOPBAND = 0.003  # Of the power.
SCENE_ALLOWANCE = 3.0
MOST_SHARED_MISFIT = 0.03  # Of white. Compression leaves less, so a larger misfit is one kernel's fault.


class Levels(NamedTuple):
    """All in the image's own units, so that results do not depend on its exposure."""

    white: Float[Array, ""]
    noise: Float[Array, ""]  # Standard deviation.
    estimated: Bool[Array, ""]  # Whether a tile may raise the noise by what `estimate_misfit` finds there.
    clip: Float[Array, " c"]  # From here up, a pixel is only a lower bound on the light.


def measure_levels(image: Float[Array, "h w c"], noise: Array | float | None = None) -> Levels:
    """Measure the levels, which differentiation treats as constants. A given `noise` stands."""
    image = jax.lax.stop_gradient(image)
    peak = jnp.max(jnp.where(jnp.isfinite(image), image, 0), (0, 1)).astype(jnp.float32)
    # Compression scatters clipped pixels a little below white. A sensor may also clip well below it.
    clip = jnp.where((peak > 0.98) & (peak < 1.1), 0.98 * jnp.maximum(peak, 1), 0.999 * peak)
    sampled = jnp.abs(_lattice(image, 0, 0, 0))
    white = jnp.nanquantile(jnp.where(jnp.isfinite(sampled), sampled, jnp.nan), 0.99).astype(jnp.float32)
    white = jnp.maximum(jnp.nan_to_num(white), 0.25 * jnp.max(peak))
    white = jnp.where(white > 1e-20, white, 1.0)
    level = estimate_noise(image, clip) if noise is None else jnp.asarray(noise, jnp.float32)
    return Levels(white, jnp.maximum(level, NOISE_FLOOR * white), jnp.asarray(noise is None), clip)


def estimate_noise(image: Float[Array, "h w c"], clip: Float[Array, " c"]) -> Float[Array, ""]:
    """The standard deviation of white noise, from the median response to Immerkær's (1996) mask.

    The mask, a second difference along both axes, passes little of a blurred scene.
    """
    if min(image.shape[:2]) < 3:
        return jnp.float32(0)
    taps = (1, -2, 1)
    response = sum(
        taps[row] * taps[col] * _lattice(image, row, col, 2) for row in range(3) for col in range(3)
    )
    center = _lattice(image, 1, 1, 2)
    usable = (center < clip[None, None]) & (center != 0) & jnp.isfinite(response)
    # The mask's norm is 6, and the median of a unit normal's magnitude 0.6745.
    return jnp.nan_to_num(jnp.nanmedian(jnp.where(usable, jnp.abs(response), jnp.nan))) / (6 * 0.6745)


def estimate_misfit(observation: Observation) -> Float[Array, " c"]:
    """Each channel's level of errors that are not white, such as those of compression or of too wide a PSF.

    Where the lens passes almost nothing, whatever the recording holds is error, and it is there that
    deconvolution amplifies most. This measures the worst half octave of such frequencies, after a generous
    allowance for a scene whose power falls with the square of frequency.
    """
    blurred, kernel = jax.lax.stop_gradient((observation.blurred, observation.kernel))
    height, width = blurred.shape[-2:]
    window = jnp.asarray(np.outer(np.hanning(height), np.hanning(width))[None], jnp.float32)
    mean = jnp.sum(window * blurred, (1, 2), keepdims=True) / jnp.sum(window)
    recorded = power(jnp.fft.rfft2((blurred - mean) * window)) / jnp.sum(window**2)
    passed = power(transfer(kernel, blurred.shape))
    down, across = (jnp.asarray(axis, jnp.float32) for axis in frequencies(blurred.shape))
    radius = jnp.maximum(jnp.hypot(down, across), 1e-6)[None]

    clear = (passed > 0.05) & (radius > 2 / min(height, width))
    scene = jnp.sum(clear * recorded * radius**2, (1, 2), keepdims=True) / (
        jnp.sum(clear * passed, (1, 2), keepdims=True) + 1e-6
    )
    excess = recorded - SCENE_ALLOWANCE * scene * _leaked(passed) / radius**2
    ring = jnp.floor(-2 * jnp.log2(radius))

    def mean_excess(index: Array) -> Array:
        stopped = (passed < STOPBAND) & (ring == index)
        # Few samples count little.
        return jnp.sum(stopped * excess, (1, 2)) / (jnp.sum(stopped, (1, 2)) + 20)

    own = jnp.sqrt(jnp.maximum(jnp.max(jax.lax.map(mean_excess, jnp.arange(2.0, 12.0, dtype="f4")), 0), 0))
    # Compression harms all channels, but shows only in those whose lens stops some frequencies.
    return jnp.maximum(own, jnp.minimum(jnp.max(own), MOST_SHARED_MISFIT))


def weight_unit(noise: Array, kernels: Float[Array, "c kh kw"]) -> Array:
    """The scale of every prior's weight, for `noise` relative to white.

    An empirical law, fitted on scikit-image's samples for noise from 0.1 to 2%. Milder blur leaves
    more noise to remove, and takes larger weights.
    """
    mildness = jnp.clip(jnp.sqrt(jnp.max(sharpness(kernels)) / 0.07), 0.7, 3.0)
    return 1e-4 * (noise / 0.007) ** 1.65 * mildness


def _leaked(spectrum: Float[Array, "c h half"]) -> Float[Array, "c h half"]:
    """A Hann window spreads a sixth of each frequency's power to each neighbor, which fills narrow zeros."""
    spectrum = (jnp.roll(spectrum, 1, 1) + 4 * spectrum + jnp.roll(spectrum, -1, 1)) / 6
    padded = jnp.pad(spectrum, ((0, 0), (0, 0), (1, 1)), "edge")
    return (padded[..., :-2] + 4 * spectrum + padded[..., 2:]) / 6


def _lattice(image: Array, row: int, col: int, margin: int) -> Array:
    """About SAMPLES pixels, evenly spread. The stride is odd, so it does not lock onto JPEG's blocks."""
    height, width = image.shape[:2]
    stride = int((height * width / SAMPLES) ** 0.5) | 1
    return image[row : height - margin + row : stride, col : width - margin + col : stride].astype(
        jnp.float32
    )
