"""Chambolle and Pock's first-order primal-dual method, Algorithm 1 of Heide et al. (2013)."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxca.runtime import loops

Primal = TypeVar("Primal")
Dual = TypeVar("Dual")

# Any value below 2 converges (Condat 2013); the paper's 1 needs nearly twice the iterations.
RELAXATION = 1.8


def primal_dual(
    dual_step: Callable[[Dual, Primal], Dual],
    primal_step: Callable[[Primal, Dual], Primal],
    primal: Primal,
    dual: Dual,
    iterations: int,
) -> tuple[Primal, Dual]:
    """Minimize F(Kx) + G(x), Eq. 1, over pytrees.

    `dual_step(y, x)` is prox_σF*(y + σKx) and `primal_step(x, y)` is prox_τG(x − τKᵀy). The paper
    prints a plus in the second, which ascends.
    """

    def iterate(_: Any, state: tuple[Primal, Dual]) -> tuple[Primal, Dual]:
        primal, dual = state
        stepped = primal_step(primal, dual)
        ascended = dual_step(dual, _extrapolate(primal, stepped, 2.0))
        return _extrapolate(state, (stepped, ascended), RELAXATION)

    primal, dual = loops.fori_loop(0, iterations, iterate, (primal, dual))
    return primal_step(primal, dual), dual


def largest_eigenvalue(
    operator: Callable[[Array], Array], shape: tuple[int, ...], iterations: int
) -> Float[Array, ""]:
    """Power iteration. For KᵀK this is the squared operator norm L², approached from below."""

    def iterate(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        mapped = operator(state[0])
        growth = jnp.sqrt(jnp.sum(mapped**2) + 1e-30)
        return mapped / growth, growth

    start = jax.random.normal(jax.random.key(0), shape, jnp.float32)
    return loops.fori_loop(0, iterations, iterate, (start, jnp.float32(1)))[1]


def adjoint(operator: Callable[[Array], Any], shape: tuple[int, ...]) -> Callable[[Any], Array]:
    """Transpose a linear operator on arrays of `shape` (Eq. 14 and 15)."""
    transposed = jax.linear_transpose(operator, jax.ShapeDtypeStruct(shape, jnp.float32))
    return lambda dual: transposed(dual)[0]


def _extrapolate(start: Any, end: Any, factor: float) -> Any:
    return jax.tree.map(lambda old, new: old + factor * (new - old), start, end)
