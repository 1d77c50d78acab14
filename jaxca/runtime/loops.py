"""`lax`'s control flow, in forms that also work under `shard_map`.

There a value's type says along which mesh axes it varies, and a loop must keep its state's type. Ours often
start from a constant, which then comes to depend on the image.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax


def scan(step: Callable[[Any, Any], tuple[Any, Any]], state: Any, items: Any = None, **options: Any) -> Any:
    def once(state: Any) -> Any:
        return step(state, jax.tree.map(lambda stack: stack[0], items))[0]

    return lax.scan(step, _as_varying(state, once), items, **options)


def fori_loop(start: int, end: int, step: Callable[[Any, Any], Any], state: Any) -> Any:
    return lax.fori_loop(start, end, step, _as_varying(state, lambda state: step(start, state)))


def when(condition: Any, change: Callable[[Any], Any], value: Any) -> Any:
    """`change(value)` if the traced condition holds, and else `value`."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return lax.cond(condition, change, lambda same: same, value)
    # JAX cannot `vmap` a branch that holds constants over a condition that varies along a mesh axis.
    return jax.tree.map(lambda new, old: jnp.where(condition, new, old), change(value), value)


def _as_varying(state: Any, once: Callable[[Any], Any]) -> Any:
    """`state`, varying along every axis that any part of it does after one step."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return state
    axes = frozenset().union(*map(_axes_of, jax.make_jaxpr(once)(state).out_avals))

    def cast(leaf: Any) -> Any:
        return lax.pcast(leaf, tuple(axes - _axes_of(jax.typeof(leaf))), to="varying")

    return jax.tree.map(cast, state)


def _axes_of(abstract: Any) -> frozenset[str]:
    return abstract.manual_axis_type.varying
