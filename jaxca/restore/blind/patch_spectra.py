"""The spectra of a photograph's gradient, and how its channels share them, in cells across the frame."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxca.restore.blind.blur_field import places

CELLS = 4  # Along each axis.
PATCHES = 3  # Along each axis of a cell.
PATCH = 128  # Pixels a side.
# Demosaicking, sharpening and compression rule the frequencies above a quarter cycle per pixel.
BINS = PATCH // 4
DOWN = (np.arange(-BINS, BINS + 1, dtype=np.float32) / PATCH)[:, None]
ACROSS = (np.arange(BINS + 1, dtype=np.float32) / PATCH)[None, :]
PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class Spectra(NamedTuple):
    """Each cell has a scale of its own, at which its coarse detail has a power near 1."""

    products: Complex[Array, "cells pairs down across"]  # One channel's spectrum times another's conjugate.
    noise: Float[Array, "cells 3"]  # The variance of white noise.
    place: Float[Array, "cells 2"]  # See `places`.
    weight: Float[Array, " cells"]  # 0 to 1: how far the cell's patches can be believed.

    def pooled(self) -> "Spectra":
        """The first cell becomes the mean of all, in the middle of the frame, and takes all their weight."""
        weight = np.asarray(self.weight)
        products, noise = (
            np.broadcast_to(np.tensordot(weight / weight.sum(), part, 1), part.shape) for part in self[:2]
        )
        weight = weight.sum() * (np.arange(len(weight)) == 0)
        return Spectra(*jax.device_put((products, noise, np.zeros_like(self.place), weight)))


def gradient_gain(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The power that the two differences pass. It nearly levels a scene's spectrum, so that little leaks."""
    return 4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2


def measure_spectra(image: Float[Array, "h w 3"], clip_level: Float[Array, " 3"], white: Array) -> Spectra:
    """Average the periodograms of each cell's patches, in linear light."""
    size = (min(PATCH, image.shape[0] - 1), min(PATCH, image.shape[1] - 1))
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in size))
    window = (window / np.sqrt(np.sum(window**2))).astype(np.float32)[None, None]
    starts = [
        np.linspace(0, extent - side - 1, CELLS * PATCHES).astype(np.int32).reshape(CELLS, PATCHES)
        for extent, side in zip(image.shape, size, strict=False)
    ]
    tops, lefts = np.broadcast_arrays(starts[0][:, None, :, None], starts[1][None, :, None, :])
    coarse = (np.abs(np.hypot(DOWN, ACROSS) - 0.05) < 0.03).astype(np.float32)[None]

    def measure_patch(top: Array, left: Array) -> tuple[Array, Array, Array, Array]:
        pixels = jax.lax.dynamic_slice(image, (top, left, jnp.int32(0)), (size[0] + 1, size[1] + 1, 3))
        clipped = jnp.mean(pixels >= clip_level[None, None], dtype=jnp.float32)
        planes = jnp.moveaxis(pixels / white, -1, 0).astype(jnp.float32)
        slopes = jnp.stack([jnp.diff(planes, axis=1)[:, :, :-1], jnp.diff(planes, axis=2)[:, :-1]])
        spectrum = jnp.fft.rfft2(slopes * window, (PATCH, PATCH))
        finest = spectrum[..., 3 * PATCH // 8 : 5 * PATCH // 8, 3 * PATCH // 8 :]
        noise = 2 * jnp.mean(jnp.abs(finest) ** 2, (0, 2, 3)) / 7.6  # The mean `gradient_gain` there.
        kept = jnp.roll(spectrum, BINS, -2)[..., : 2 * BINS + 1, : BINS + 1]
        products = jnp.stack([jnp.sum(kept[:, one] * kept[:, other].conj(), 0) for one, other in PAIRS])
        detail = jnp.sum(products[:3].real * coarse) / (3 * coarse.sum())
        # Strong and faint detail count alike, unless it drowns in noise. Clipping makes edges of its own.
        scale = detail + 10 * jnp.mean(noise) + 1e-7
        return products / scale, noise / scale, detail / scale, 1 / (1 + clipped / 0.003)

    def measure_cell(corners: tuple[Array, Array]) -> tuple[Array, ...]:
        products, noise, clarity, unclipped = jax.vmap(measure_patch)(*corners)
        weights = clarity * unclipped + 1e-9
        middles = places(jnp.stack(corners, -1) + np.array([size], np.float32) / 2, image.shape)
        means = (
            jnp.tensordot((weights / jnp.sum(weights)).astype(part.dtype), part, 1, precision="highest")
            for part in (products, noise + 1e-7, middles)
        )
        return *means, jnp.mean(weights)

    spectra = Spectra(*jax.lax.map(measure_cell, (tops.reshape(CELLS**2, -1), lefts.reshape(CELLS**2, -1))))
    # Against the best cell, or the prior would decide for a photograph that is clipped throughout.
    return spectra._replace(weight=spectra.weight / jnp.max(spectra.weight))
