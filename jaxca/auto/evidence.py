"""A whole image's evidence for fringes, pooled over its cells. A lens marks many edges alike."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxca.auto.fringe_survey import Survey

# Per unit of edge, a little above what clean photographs reach: touching one is the worse mistake.
_FLOORS = np.array([0.3 / 255, 0.3 / 255, 0.1], np.float32)


class Evidence(NamedTuple):
    context: Any  # Means over the edges, for the gate.
    defocus: Any  # From 0 to 1, how plain the purple and green fringes are.
    strength: Any  # The clearest sign, as a multiple of its floor.


def pooled(survey: Any) -> Evidence:
    """In NumPy or JAX, like the planes of `survey`. The means fade to zero when there are few edges."""
    xp: Any = np if isinstance(survey, np.ndarray) else jnp
    cells = Survey.of(survey[:, ::2, ::2])  # Neighbors say much the same.
    weights = cells.contrasts[:1] ** 2
    weights = weights / (weights.sum() + 0.3)
    signs = (cells.signs * weights).sum(axis=(1, 2)) / _FLOORS
    weighted, plainness = cells.evidence * weights, signs / (signs + 2)
    means = [planes.sum(axis=(1, 2)) for planes in (weighted, weighted * cells.evidence**2)]
    return Evidence(2 * xp.concatenate([*means, plainness]), plainness[:2].max(), signs.max())
