"""A whole image's evidence for fringes, pooled over its cells. A lens marks many edges alike."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxca.auto.fringe_survey import Survey

# Per unit of edge, what clean photographs reach of each sign. Touching one is the worse mistake.
_FLOORS = np.float32([0.4 / 255, 0.4 / 255, 0.14])


class Evidence(NamedTuple):
    context: Any  # Means over the edges, for the gate.
    signs: Any  # Multiples of what clean photographs reach.


def pooled(survey: Any) -> Evidence:
    """In NumPy or JAX, like the planes of `survey`. The means fade to zero when there are few edges."""
    xp: Any = np if isinstance(survey, np.ndarray) else jnp
    # Neighbors say much the same.
    cells = Survey.of(survey[:, ::2, ::2].reshape(len(survey), -1))
    weights = cells.contrasts[0] ** 2
    weights = weights / (weights.sum() + 0.3)
    signs = (cells.signs * weights[None]).sum(axis=1) / _FLOORS
    means = [(cells.evidence**power * weights[None]).sum(axis=1) for power in (1, 3)]
    return Evidence(2 * xp.concatenate([*means, signs / (signs + 2)]), signs)
