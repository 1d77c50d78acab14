"""Spreading a batch of pairs over the local devices."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jaxca.runtime.devices import local_devices

_PAIRS_AT_ONCE_ON_ACCELERATOR = 64


def mean_over_pairs(function: Callable[[Any, Any], Any], shared: Any, pairs: Any) -> Any:
    """The mean of `map_over_pairs`."""
    return jax.tree.map(lambda result: result.mean(axis=0), map_over_pairs(function, shared, pairs))


def map_over_pairs(function: Callable[[Any, Any], Any], shared: Any, pairs: Any) -> Any:
    """Stack `function(shared, pair)` over the leading axis of `pairs`. All three may be pytrees.

    Each local device takes an equal part. Call this under `jax.jit`.
    """
    devices = local_devices()
    count = len(jax.tree.leaves(pairs)[0])
    # One pair at a time stays in a CPU's cache; an accelerator needs many to be busy.
    at_once = None if devices[0].platform == "cpu" else _PAIRS_AT_ONCE_ON_ACCELERATOR

    def on_one_device(shared: Any, part: Any) -> Any:
        return jax.lax.map(lambda pair: function(shared, pair), part, batch_size=at_once)

    def fill_up(array: jax.Array) -> jax.Array:
        return jnp.pad(array, [(0, -count % len(devices))] + [(0, 0)] * (array.ndim - 1), mode="edge")

    split, copied = PartitionSpec("pairs"), PartitionSpec()
    # With check_vma, a gradient taken inside `function` would be summed over devices, filler and all.
    on_all_devices = jax.shard_map(
        on_one_device,
        mesh=Mesh(np.array(devices), ("pairs",)),
        in_specs=(copied, split),
        out_specs=split,
        check_vma=False,
    )
    results = on_all_devices(shared, jax.tree.map(fill_up, pairs))
    return jax.tree.map(lambda result: result[:count], results)
