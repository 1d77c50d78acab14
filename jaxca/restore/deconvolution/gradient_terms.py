"""The priors of Heide et al. (2013) on one channel while the others are fixed: Eq. 10 and 16.

Each is a set of rows of the matrix S, one row per pixel, and wraps around the tile like the blur. A row's
values are held with two wrapped rows and columns in front. Then S and its transpose both read plain
slices, which XLA runs several times faster than padding or rolling.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.planes import clamp, materialize
from jaxca.restore.fourier import smoothed

DARK_LEVEL = 0.05  # ε of Eq. 16.
DARK_MASK_SIGMA = 3.0
# Eq. 8 divides by the light, so it amplifies noise in shadows. Hues are compared above this pedestal.
PEDESTAL = 0.1

Plane = Float[Array, "h w"]
Planes = Float[Array, "others h w"]
Stencil = dict[tuple[int, int], Any]  # Coefficients by offset; each a number, or one value per row.

DOWN, ACROSS = (1, 0), (0, 1)
DERIVATIVES: list[Stencil] = [  # H₁ to H₅.
    {(0, 0): -1, DOWN: 1},
    {(0, 0): -1, ACROSS: 1},
    {(0, 0): 1, DOWN: -2, (2, 0): 1},
    {(0, 0): 1, ACROSS: -2, (0, 2): 1},
    {(0, 0): 1, DOWN: -1, ACROSS: -1, (1, 1): 1},
]


class Weights(NamedTuple):
    """The weights of Eq. 9 and 16, beside a data term of ½‖Bi − j‖² with white at 1."""

    slope: Array  # λ of the first derivatives.
    curvature: Array  # λ of the second derivatives.
    hue: Array  # β.
    dark: Array  # λ_b, of half the squared norm.


class Term(NamedTuple):
    """The sum of bound·|z| + ½ stiffness·(z − target)² over the rows z of a stencil."""

    stencil: Stencil
    bound: Array
    stiffness: Array | None = None
    target: Array | None = None

    def resolvent(self, dual: Array, step: Array) -> Array:
        """prox_σF*. Without stiffness it is Eq. 12."""
        if self.stiffness is None or self.target is None:
            return _within(dual, self.bound)
        pull = self.stiffness * self.target
        return (self.stiffness * dual + step * (_within(dual + pull, self.bound) - pull)) / (
            step + self.stiffness
        )


def prior_terms(
    own: Plane, others: Planes, guidance: Float[Array, " others"], weights: Weights
) -> list[Term]:
    """Five derivatives, then two cross-channel terms per other channel. They act on x + PEDESTAL."""
    terms = [
        Term(stencil, weights.slope, *dark)
        for stencil, dark in zip(DERIVATIVES, _dark_terms(own, others, guidance, weights.dark), strict=False)
    ]
    terms += [Term(stencil, weights.curvature) for stencil in DERIVATIVES[2:]]
    for other, trust in zip(others, guidance, strict=True):
        terms += _hue_terms(other, weights.hue * trust)
    return terms


def apply_stencils(stencils: list[Stencil], plane: Plane) -> list[Array]:
    """Sx of Eq. 10."""
    wrapped = _wrapped(plane)
    taps = [[factor * _ahead(wrapped, offset) for offset, factor in each.items()] for each in stencils]
    return [sum(rest, first) for first, *rest in taps]


def transpose_stencils(stencils: list[Stencil], rows: list[Array]) -> Plane:
    """Sᵀy of Eq. 14 and 15."""
    total = jnp.zeros_like(rows[0][2:, 2:])
    for stencil, values in zip(stencils, rows, strict=True):
        for offset, factor in stencil.items():
            total += _behind(values, offset) * (_behind(factor, offset) if jnp.ndim(factor) else factor)
    return total


def _hue_terms(other: Plane, beta: Array) -> list[Term]:
    """β‖Hx·i − Hi·x‖₁, which with forward differences is x[p+1]·i[p] − x[p]·i[p+1] at pixel p.

    A row's size moves into its bound, so that shadows converge as fast as highlights.
    """
    wrapped = _wrapped(jnp.maximum(other, 0) + PEDESTAL)
    terms = []
    for offset in (DOWN, ACROSS):
        here, ahead = _ahead(wrapped, (0, 0)), _ahead(wrapped, offset)
        size = jnp.sqrt((here**2 + ahead**2) / 2)
        terms.append(
            Term(
                {(0, 0): materialize(-ahead / size), offset: materialize(here / size)},
                materialize(beta * size),
            )
        )
    return terms


def _dark_terms(own: Plane, others: Planes, guidance: Array, weight: Array) -> list[tuple[Array, Array]]:
    """Stiffness and target of the first derivatives. Eq. 16's sum over channels is that plus a constant.

    The mask printed under Eq. 16 selects bright pixels. This one follows the prose, and selects those that
    are dark in all channels: a saturated color is dark in some, and must keep its own gradients.
    """
    total = jnp.sum(guidance)
    portions = (guidance / jnp.maximum(total, 1e-6))[:, None, None]
    mask = smoothed(jnp.sum(portions * (jnp.maximum(others, own[None]) <= DARK_LEVEL), 0), DARK_MASK_SIGMA)
    stiffness = materialize(weight * total * _ahead(_wrapped(mask), (0, 0)) ** 2)
    return [
        (stiffness, materialize(slope))
        for slope in apply_stencils(DERIVATIVES[:2], jnp.sum(portions * others, 0))
    ]


def _wrapped(plane: Plane) -> Array:
    return materialize(jnp.pad(plane, 2, "wrap"))


def _ahead(wrapped: Array, offset: tuple[int, int]) -> Array:
    """For each row, the pixel at `offset` from its own."""
    return wrapped[offset[0] : wrapped.shape[0] - 2 + offset[0], offset[1] : wrapped.shape[1] - 2 + offset[1]]


def _behind(rows: Array, offset: tuple[int, int]) -> Array:
    """For each pixel, the row that reaches it at `offset`."""
    return rows[2 - offset[0] : rows.shape[0] - offset[0], 2 - offset[1] : rows.shape[1] - offset[1]]


def _within(values: Array, bound: Array) -> Array:
    return clamp(values, -bound, bound)
