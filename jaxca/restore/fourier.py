"""Periodic convolution of planes, on the half spectrum of `rfft2`."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float


def frequencies(shape: tuple[int, ...]) -> tuple[Float[np.ndarray, "h 1"], Float[np.ndarray, "1 half"]]:
    """Vertical and horizontal frequencies, in cycles per pixel."""
    return np.fft.fftfreq(shape[-2])[:, None], np.fft.rfftfreq(shape[-1])[None, :]


def transfer(kernel: Float[Array, "*c kh kw"], shape: tuple[int, ...]) -> Complex[Array, "*c h half"]:
    """The spectrum of a kernel whose origin is at index (kh // 2, kw // 2)."""
    height, width = kernel.shape[-2:]
    padding = [(0, 0)] * (kernel.ndim - 2) + [(0, shape[-2] - height), (0, shape[-1] - width)]
    return jnp.fft.rfft2(jnp.roll(jnp.pad(kernel, padding), (-(height // 2), -(width // 2)), (-2, -1)))


def filtered(planes: Float[Array, "*c h w"], response: Array) -> Float[Array, "*c h w"]:
    """Multiply the spectrum of each plane by `response`."""
    spectrum = jnp.fft.rfft2(planes)
    return jnp.fft.irfft2(spectrum * jnp.broadcast_to(response, spectrum.shape), planes.shape[-2:])


def gaussian_response(shape: tuple[int, ...], sigma: float | Array) -> Float[Array, "h half"]:
    """The spectrum of a Gaussian, `sigma` pixels wide."""
    down, across = (jnp.asarray(axis, jnp.float32) for axis in frequencies(shape))
    return jnp.exp(-2 * (jnp.pi * sigma) ** 2 * (down**2 + across**2))


def smoothed(planes: Float[Array, "*c h w"], sigma: float | Array) -> Float[Array, "*c h w"]:
    """Gaussian blur that wraps around."""
    return filtered(planes, gaussian_response(planes.shape, sigma))


def power(spectrum: Complex[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The squared magnitude. Unlike that of `abs`, its gradient is finite at zero."""
    return spectrum.real**2 + spectrum.imag**2


def fast_length(minimum: int) -> int:
    """The next multiple of 8 with no prime factor above 5, so that it halves and transforms quickly."""
    length = -(-int(minimum) // 8) * 8
    while 30**20 % length:
        length += 8
    return length
