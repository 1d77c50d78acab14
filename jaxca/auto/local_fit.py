"""Least squares in a sliding window, on planes of local moments."""

from collections.abc import Sequence

import jax.numpy as jnp

from jaxca.planes import Plane, larger, stored


def solve(
    gram: Sequence[Sequence[Plane]], targets: Sequence[Sequence[Plane]]
) -> list[tuple[list[Plane], list[Plane]]]:
    """Solve the normal equations at every pixel by elimination, for several targets.

    `gram[i][j]` is needed for j <= i. For each target, return the coefficients, and the variance that each
    regressor explains beyond those before it.
    """
    size = len(gram)
    lower: dict[tuple[int, int], Plane] = {}
    pivots: list[Plane] = []
    for i in range(size):
        for j in range(i + 1):
            rest = gram[i][j] - sum(lower[i, k] * lower[j, k] * pivots[k] for k in range(j))
            if j < i:
                lower[i, j] = stored(rest / pivots[j])
            else:
                pivots.append(stored(larger(rest, 1e-12)))
    solutions = []
    for target in targets:
        reduced: list[Plane] = []
        for i in range(size):
            reduced.append(target[i] - sum(lower[i, k] * reduced[k] for k in range(i)))
        steps = [stored(value / pivot) for value, pivot in zip(reduced, pivots, strict=True)]
        coefficients = list(steps)
        for i in reversed(range(size)):
            coefficients[i] = stored(
                steps[i] - sum(lower[k, i] * coefficients[k] for k in range(i + 1, size))
            )
        solutions.append((coefficients, [step**2 * pivot for step, pivot in zip(steps, pivots, strict=True)]))
    return solutions


def deviation(variance: Plane) -> Plane:
    """A root whose gradient stays finite on flat areas."""
    return jnp.sqrt(larger(variance, 0.0) + 1e-8)


def as_light(encoded: Plane) -> Plane:
    """The square is close enough to linear light for a proposal, and far cheaper than sRGB's curve."""
    return encoded * jnp.abs(encoded)


def change_for(encoded: Plane, light_change: Plane) -> Plane:
    """The change of an encoded value that changes its light by this much, stopping at black."""
    return deviation(encoded**2 + light_change) - deviation(encoded**2)
