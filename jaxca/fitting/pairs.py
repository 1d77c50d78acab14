"""Pairs of an observed and a true image, simulated from clean ones."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxca.optics.camera import simulate
from jaxca.optics.keys import as_key
from jaxca.optics.lens import Lens

SCENE_SIDE = 96  # Small scenes give more lenses for the same work.
CLEAN_SHARE = 0.2


def simulate_pair(scene: np.ndarray, lens: Lens, key: Any) -> tuple[np.ndarray, np.ndarray]:
    """What `lens` records of a float sRGB scene, and the truth: the same without aberration or noise."""
    ideal = replace(lens.achromatic(), noise=0.0)
    return np.asarray(simulate(scene, lens, key)), np.asarray(simulate(scene, ideal, key))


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
    observed, truth = [], []
    for index, scene in enumerate(scenes):
        lens_key, shot_key = jax.random.split(jax.random.fold_in(as_key(key), index))
        lens = draw_lens(lens_key)
        is_clean = int((index + 1) * clean_share) > int(index * clean_share)
        seen, true = simulate_pair(scene, lens.achromatic() if is_clean else lens, shot_key)
        observed.append(np.rint(seen * 255).astype(np.uint8))
        truth.append(true)
    return observed, truth
