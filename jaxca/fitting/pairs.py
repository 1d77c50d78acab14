"""Pairs of an observed and a true image, simulated from clean ones."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxca.optics.keys import as_key
from jaxca.optics.lens import Lens, as_arrays
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.threads import in_parallel
from jaxca.simulation.camera import simulate

SCENE_SIDE = 96  # Small scenes give more lenses for the same work.
CLEAN_SHARE = 0.2


def simulate_pair(scene: np.ndarray, lens: Lens, key: Any) -> tuple[np.ndarray, np.ndarray]:
    """What `lens` records of a float sRGB scene, and the truth: the same without aberration or noise."""
    return np.asarray(simulate(scene, lens, key)), np.asarray(simulate(scene, _ideal(lens), key))


def simulate_pairs(
    scenes: Iterable[np.ndarray],
    key: Any,
    *,
    clean_share: float = CLEAN_SHARE,
    draw_lens: Callable[[jax.Array], Lens] = Lens.random,
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Photograph each scene through its own lens. Return the observed images, in 8 bits, and the true ones.

    A `clean_share` of the lenses has no aberration; without those, tuning learns to remove all color.
    """
    kernel, key = _photographer(draw_lens), as_key(key)

    def photograph(numbered: tuple[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        index, scene = numbered
        is_clean = int((index + 1) * clean_share) > int(index * clean_share)
        seen, true = np.asarray(kernel(scene, key, np.int32(index), np.bool_(is_clean)))
        return np.rint(seen * 255).astype(np.uint8), true.copy()

    pairs = in_parallel(photograph, list(enumerate(scenes)))
    return [seen for seen, _ in pairs], [true for _, true in pairs]


def _ideal(lens: Lens) -> Lens:
    return replace(lens.achromatic(), noise=0.0)


@lru_cache(maxsize=2)
def _photographer(draw_lens: Callable[[jax.Array], Lens]) -> Kernel:
    """One compiled call for a pair. Drawing a lens step by step would cost as much as using it."""

    def photograph(scene: jax.Array, key: jax.Array, index: jax.Array, is_clean: jax.Array) -> jax.Array:
        lens_key, shot_key = jax.random.split(jax.random.fold_in(key, index))
        lens = as_arrays(draw_lens(lens_key))
        used = jax.tree.map(partial(jnp.where, is_clean), lens.achromatic(), lens)
        both = jax.tree.map(lambda *values: jnp.stack(values), used, _ideal(lens))
        return jax.lax.map(lambda lens: simulate(scene, lens, shot_key), both)

    # It compiles for about as long as it runs, and XLA's older emitters compile sooner.
    return Kernel(photograph, ONE_THREAD | {"xla_cpu_use_fusion_emitters": False})
