"""The priors of Heide et al. (2013) on one channel while the others are fixed: Eq. 10 and 16."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.restore.fourier import smoothed

DARK_LEVEL = 0.05  # ε of Eq. 16.
DARK_MASK_SIGMA = 3.0
# Eq. 8 divides by the light, so it amplifies noise in shadows. Hues are compared above this pedestal.
PEDESTAL = 0.1

Plane = Float[Array, "h w"]
Planes = Float[Array, "others h w"]


class Weights(NamedTuple):
    """The weights of Eq. 9 and 16, beside a data term of ½‖Bi − j‖² with white at 1."""

    slope: Array  # λ of the first derivatives.
    curvature: Array  # λ of the second derivatives.
    hue: Array  # β.
    dark: Array  # λ_b, of half the squared norm.


def derivatives(plane: Plane) -> list[Array]:
    """H₁ to H₅: down, across, twice down, twice across and mixed. None reaches around the border."""
    down, across = jnp.diff(plane, axis=0), jnp.diff(plane, axis=1)
    return [down, across, jnp.diff(down, axis=0), jnp.diff(across, axis=1), jnp.diff(down, axis=1)]


def neighbors(planes: Array) -> list[tuple[Array, Array]]:
    """Each pixel with the next one down, then with the next one across."""
    return [(planes[..., :-1, :], planes[..., 1:, :]), (planes[..., :-1], planes[..., 1:])]


class HueTerm(NamedTuple):
    """Σₗ βₗ‖Hx·iₗ − Hiₗ·x‖₁ along one axis.

    With forward differences, the term at pixel p is x[p+1]·i[p] − x[p]·i[p+1]. Its size moves from
    the operator into `bound`, so that shadows converge as fast as highlights.
    """

    here: Array
    ahead: Array
    bound: Array


def hue_terms(others: Planes, betas: Float[Array, " others"]) -> list[HueTerm]:
    """The cross-channel prior of Eq. 9, down and across."""
    terms = []
    for here, ahead in neighbors(jnp.maximum(others, 0) + PEDESTAL):
        size = jnp.sqrt((here**2 + ahead**2) / 2)
        terms.append(HueTerm(here / size, ahead / size, betas[:, None, None] * size))
    return terms


def hue_changes(plane: Plane, terms: list[HueTerm]) -> list[Array]:
    """The cross-channel rows of S, Eq. 10."""
    pairs = zip(neighbors(plane[None]), terms, strict=True)
    return [ahead * term.here - here * term.ahead for (here, ahead), term in pairs]


class DarkTerm(NamedTuple):
    """½ stiffness·(Hx − target)² for one derivative. Eq. 16's sum over channels is this plus a constant."""

    stiffness: Array | float
    target: Array | float


def dark_terms(own: Plane, others: Planes, shares: Float[Array, " others"], weight: Array) -> list[DarkTerm]:
    """One term per derivative; the second derivatives have none.

    The mask printed under Eq. 16 selects bright pixels. This one follows the prose, and selects those that
    are dark in all channels: a saturated color is dark in some, and must keep its own gradients.
    """
    total = jnp.sum(shares)
    portions = (shares / jnp.maximum(total, 1e-12))[:, None, None]
    mask = smoothed(jnp.sum(portions * (jnp.maximum(others, own[None]) <= DARK_LEVEL), 0), DARK_MASK_SIGMA)
    slopes = derivatives(jnp.sum(portions * others, 0))[:2]
    pairs = zip(neighbors(mask), slopes, strict=True)
    return [DarkTerm(weight * total * here**2, slope) for (here, _), slope in pairs] + [DarkTerm(0, 0)] * 3
