"""`lax`'s control flow, in forms that also work under `shard_map`.

There a value's type says along which mesh axes it varies, and a loop must keep its state's type. Ours often
start from a constant, which then comes to depend on the image.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap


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


def map_parts(
    function: Callable[[Any, Any], jax.Array], parts: np.ndarray, arguments: Any, lanes: int = 1
) -> jax.Array:
    """Stack `function(part, arguments)` over the parts of a frame, one at a time. It has no gradient.

    Under `vmap` the batch joins the loop, since a part of every frame at once would not fit a CPU's cache.
    XLA runs independent loops side by side, so more `lanes` use more cores, but each must be compiled.
    """

    @custom_vmap
    def run(stacks: Any) -> jax.Array:
        def compute(index: jax.Array) -> jax.Array:
            frame, part = jnp.divmod(index, len(parts))
            return function(jnp.asarray(parts)[part], jax.tree.map(lambda stack: stack[frame], stacks))

        indices = np.arange(len(jax.tree.leaves(stacks)[0]) * len(parts), dtype=np.int32)
        results = jnp.concatenate(
            [lax.map(compute, lane) for lane in np.array_split(indices, min(lanes, len(indices)))]
        )
        return results.reshape(-1, len(parts), *results.shape[1:])

    @run.def_vmap
    def run_batch(size: int, are_batched: Any, stacks: Any) -> tuple[jax.Array, bool]:
        def joined(stack: jax.Array, is_batched: bool) -> jax.Array:
            return lax.collapse(stack if is_batched else jnp.broadcast_to(stack, (size, *stack.shape)), 0, 2)

        results = run(jax.tree.map(joined, stacks, are_batched[0]))
        return results.reshape(size, -1, *results.shape[1:]), True

    return run(jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], arguments))[0]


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
