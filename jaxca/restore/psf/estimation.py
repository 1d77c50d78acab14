"""The PSF between a sharp and a blurred view of one patch (Heide et al. 2013, Section 6.1)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxca.planes import block_means
from jaxca.restore.fourier import power
from jaxca.restore.primal_dual import adjoint, largest_eigenvalue, primal_dual
from jaxca.restore.pyramid import double

ITERATIONS = 80
COARSEST_RADIUS = 12  # Scale space halves the problem until the kernel's radius is no more than this.
TV_PER_NOISE = 1.5  # λ, in units of the noise that one unregularized kernel entry would have.
STEP = 0.2  # τ, in units of one over the data term's mean curvature.

Plane = Float[Array, "n n"]


def estimate_kernel(
    sharp: Plane, blurred: Plane, noise: Array, *, radius: int, iterations: int = ITERATIONS
) -> tuple[Float[Array, "k k"], Float[Array, ""]]:
    """Solve Eq. 18 for two views framed in white, which makes their convolution periodic.

    Returns the kernel, and the fraction of the blurred patch's fine detail that it leaves unexplained.
    """
    blurred = blurred * jnp.sum(sharp) / jnp.sum(blurred)  # s matches the exposures.
    kernel = _solve(sharp, blurred, noise, radius, iterations)
    spectrum = jnp.fft.rfft2(jnp.fft.ifftshift(kernel)) * jnp.fft.rfft2(sharp)
    errors, details = (
        _inner_detail(plane) for plane in (blurred - jnp.fft.irfft2(spectrum, sharp.shape), blurred)
    )
    return kernel[_support(len(sharp), radius)], errors / (details + 1e-20)


def tv_weight(sharp: Plane, noise: Array) -> Array:
    """λ of Eq. 18, beside half the data term."""
    return TV_PER_NOISE * noise * jnp.sqrt(_curvature(sharp))


def _solve(sharp: Plane, blurred: Plane, noise: Array, radius: int, iterations: int) -> Plane:
    """Algorithm 1 on a kernel as large as the patch, with its origin in the middle.

    Beyond the paper, K also holds the identity, so that F keeps the kernel non-negative and in `radius`.
    """
    size = len(sharp)
    start = jnp.zeros_like(sharp)
    if radius > COARSEST_RADIUS and size % 4 == 0:
        halves = block_means(sharp, 2), block_means(blurred, 2)
        start = double(_solve(*halves, noise / 2, -(-radius // 2), iterations)) / 4
    support = np.zeros((size, size), bool)
    support[_support(size, radius)] = True

    def rows(kernel: Array) -> list[Array]:
        return [jnp.diff(kernel, axis=0), jnp.diff(kernel, axis=1), 2 * kernel]

    rows_adjoint = adjoint(rows, sharp.shape)
    tau = STEP / _curvature(sharp)
    sigma = 0.9 / (tau * largest_eigenvalue(lambda kernel: rows_adjoint(rows(kernel)), sharp.shape, 16))
    weight = tv_weight(sharp, noise)

    spectrum = jnp.fft.rfft2(sharp)
    # The sum of a kernel is its spectrum at zero, so μ, here the number of pixels, acts on that entry alone.
    energy = jnp.zeros(spectrum.shape, jnp.float32).at[0, 0].set(float(size) ** 4)
    pull = tau * (spectrum.conj() * jnp.fft.rfft2(jnp.fft.fftshift(blurred)) + energy)
    stiffness = 1 + tau * (power(spectrum) + energy)

    def primal_step(kernel: Array, dual: Any) -> Array:  # Eq. 21.
        return jnp.fft.irfft2(
            (jnp.fft.rfft2(kernel - tau * rows_adjoint(dual)) + pull) / stiffness, sharp.shape
        )

    def dual_step(dual: Any, kernel: Array) -> Any:  # Eq. 20.
        down, across, entries = jax.tree.map(lambda old, row: old + sigma * row, dual, rows(kernel))
        bounded = jnp.where(support, jnp.minimum(entries, 0), entries)
        return [jnp.clip(down, -weight, weight), jnp.clip(across, -weight, weight), bounded]

    kernel, _ = primal_dual(
        dual_step, primal_step, start, jax.tree.map(jnp.zeros_like, rows(start)), iterations
    )
    # Tiny negative entries stay. Clipped before they are averaged, they would leave a veil.
    kernel *= support
    return kernel / (jnp.sum(kernel) + 1e-20)


def _curvature(sharp: Plane) -> Array:
    """The mean power of the patch's dots, leaving out the square's own."""
    return jnp.sum(jnp.diff(sharp, axis=0) ** 2) / 2 + 1e-12


def _support(size: int, radius: int) -> tuple[slice, slice]:
    return (slice(size // 2 - radius, size // 2 + radius + 1),) * 2


def _inner_detail(plane: Plane) -> Array:
    """The variance well inside the patch, of blocks large enough to average the sensor's noise away."""
    block = max(len(plane) // 40, 1)
    first = len(plane) // 2 - 7 * block
    inner = plane[first : first + 14 * block, first : first + 14 * block]
    return jnp.var(block_means(inner, block))
