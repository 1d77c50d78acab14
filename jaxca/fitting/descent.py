"""The optax loop, for any pytree of numbers and any pairs."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from jaxca.fitting.sharding import mean_over_pairs
from jaxca.runtime.kernels import ONE_THREAD, Kernel

PairLoss = Callable[[Any, Any, jax.Array], jax.Array]  # (values, one pair, softness) -> scalar

_CHECKPOINTS = 20


class Checkpoint(NamedTuple):
    """The state of a descent, to be scored on held-out pairs."""

    step: int
    values: Any
    softness: float
    loss: float  # The mean over the batches since the last checkpoint.


@lru_cache
def default_optimizer(steps: int, rate: float = 0.1) -> optax.GradientTransformation:
    """Adam with a cosine decay. Its short memory forgets the rare huge gradient of a nearly hard filter."""
    return optax.adam(optax.cosine_decay_schedule(rate, steps, alpha=0.02), b1=0.8, b2=0.95)


def descend(
    loss: PairLoss,
    values: Any,
    pairs: Any,
    *,
    optimizer: optax.GradientTransformation,
    softnesses: Sequence[float] | np.ndarray,
    batch_size: int,
    rng: np.random.Generator,
) -> Iterator[Checkpoint]:
    """Take one step per softness, on batches from the leading axis of `pairs`, and yield about 20 times."""
    kernel = _step_kernel(loss, optimizer)
    values, state = jax.device_get((values, optimizer.init(values)))
    batches = _batches(len(jax.tree.leaves(pairs)[0]), batch_size, rng)
    recent = []
    for number, softness in enumerate(softnesses, 1):
        chosen = next(batches)
        batch = jax.tree.map(lambda array, chosen=chosen: array[chosen], pairs)
        # Fetched results carry no sharding, like the first step's inputs, so one compilation serves all.
        values, state, value = jax.device_get(kernel(values, state, batch, np.float32(softness)))
        recent.append(value)
        if number % max(1, len(softnesses) // _CHECKPOINTS) == 0 or number == len(softnesses):
            yield Checkpoint(number, values, float(softness), float(np.mean(recent)))
            recent = []


@lru_cache(maxsize=4)  # So that another seed, or other pairs, compile nothing.
def _step_kernel(loss: PairLoss, optimizer: optax.GradientTransformation) -> Kernel:
    full_optimizer = optax.with_extra_args_support(optimizer)

    def step(values: Any, state: Any, batch: Any, softness: jax.Array) -> tuple[Any, Any, jax.Array]:
        def pair_loss(values: Any, pair: Any) -> jax.Array:
            return loss(values, pair, softness)

        # Differentiating each pair alone keeps only one pair's intermediate results in memory.
        value, slopes = mean_over_pairs(jax.value_and_grad(pair_loss), values, batch)
        updates, state = full_optimizer.update(
            slopes,
            state,
            values,
            value=value,  # These three are for line searches, such as that of optax.lbfgs.
            grad=slopes,
            value_fn=lambda values: mean_over_pairs(pair_loss, values, batch),
        )
        return optax.apply_updates(values, updates), state, value

    return Kernel(step, ONE_THREAD)


def _batches(count: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Indices, in one shuffled pass after another."""
    size, waiting = min(size, count), np.empty(0, int)
    while True:
        if len(waiting) < size:
            waiting = np.concatenate([waiting, rng.permutation(count)])
        yield waiting[:size]
        waiting = waiting[size:]
