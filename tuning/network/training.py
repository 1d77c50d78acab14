"""One step of the network's fit: from a batch of pairs, through the shipped function, to the next weights."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from augmentation import Example, example_of
from loss import flicker, loss
from pairs import SIDE, Group

from jaxca.auto.defringe import Defringed, defringed
from jaxca.auto.network.encoder import DEEPER_BLOCKS
from jaxca.auto.network.weights import FRAME_CONTEXT, PLACE_CONTEXT, WIDTHS, Weights
from jaxca.auto.rescale import HALVE
from jaxca.planes import gradients_of_fast_forms, materialize
from jaxca.runtime.devices import has_accelerator
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.stage import Stage

_WARMUP_STEPS = 200
_AVERAGING = 0.005  # The weight of each step in the running mean of the weights, which is what is stored.

Batch = Sequence[Sequence[Group]]  # The groups of each size.


class Progress(NamedTuple):
    weights: Weights
    mean_weights: Weights
    optimizer_state: Any


def initial_weights(rng: np.random.Generator) -> Weights:
    def layer(inputs: int, outputs: int, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        return rng.standard_normal((inputs, outputs), "f4") * (scale / inputs**0.5), np.zeros(outputs, "f4")

    def add_block(name: str, width: int, side: int = 3, *, has_context: bool = True) -> None:
        weights[name], weights[f"{name}_mix"] = layer(side**2 * width, 2 * width), layer(width, width, 0.5)
        if has_context:
            weights[f"{name}_context"] = layer(FRAME_CONTEXT, 3 * width, 0.3)

    deepest, inputs, hints, head = WIDTHS[-1], 2 * 2 * 6 + 7, 6, 2 * WIDTHS[0]
    weights = {
        "down1": layer(2 * 2 * inputs, 2 * WIDTHS[1], 3),
        "attention_values": layer(deepest, 2 * deepest),
        "attention_weights": layer(deepest, 1, 0.3),
        "summary": layer(deepest + hints, 2 * deepest),
        "halving": layer(1, 2 * deepest, 0),
        "context": layer(2 * deepest + hints, FRAME_CONTEXT),
        "strength": layer(FRAME_CONTEXT, 1, 0.5),
        "place_values": layer(deepest, PLACE_CONTEXT),
        "place": layer(1 + PLACE_CONTEXT, deepest, 0),
        "need": layer(WIDTHS[2], 1, 0),
        "stem": layer(inputs, WIDTHS[0], 2),
        "head": layer(3 * 3 * WIDTHS[0], 2 * head),
        "head_mix": layer(head, 2 * 2 * 8, 0.02),
        "head_context": layer(FRAME_CONTEXT, 3 * head, 0.3),
    }
    add_block("encode1", WIDTHS[1], has_context=False)
    for level, names in DEEPER_BLOCKS.items():
        weights[f"down{level}"] = layer(2 * 2 * WIDTHS[level - 1], WIDTHS[level])
        for name in names:
            add_block(name, WIDTHS[level], has_context=False)
    add_block("bottom", deepest)
    for level, width in enumerate(WIDTHS):
        weights[f"sensitivity{level}"] = layer(1, width, 0)
        if level:
            add_block(f"decode{level}", width, 1 if width == deepest else 3)
            weights[f"up{level - 1}"] = layer(width, 2 * 2 * WIDTHS[level - 1], 0.5)
    return weights


def optimizer_for(steps: int, rate: float) -> optax.GradientTransformation:
    """Muon for the matrices, which learns several times faster than Adam here, and Adam for the biases."""
    warmup, decay = min(_WARMUP_STEPS, steps // 4), steps * 3 // 4
    rates = optax.join_schedules(
        [optax.linear_schedule(0.01 * rate, rate, warmup), optax.linear_schedule(rate, 0.01 * rate, decay)],
        [steps - decay],
    )
    muon = optax.contrib.muon(rates, beta=0.9, weight_decay=0.02, adam_b2=0.99, consistent_rms=0.2)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


def stepper(optimizer: optax.GradientTransformation) -> Callable[..., tuple[Progress, jax.Array]]:
    """A function from the progress, a `Batch` and a random key to the next progress and the loss."""

    threads = ThreadPoolExecutor()  # On a CPU, the sizes side by side fill the cores better.

    @jax.jit
    def update(progress: Progress, results: list[Any], count: int) -> tuple[Progress, jax.Array]:
        cost, gradient = jax.tree.map(lambda *sums: sum(sums) / count, *results)
        updates, state = optimizer.update(gradient, progress.optimizer_state, progress.weights)
        weights = optax.apply_updates(progress.weights, updates)
        mean_weights = optax.incremental_update(weights, progress.mean_weights, _AVERAGING)
        return Progress(weights, mean_weights, state), cost

    def step(progress: Progress, batch: Batch, key: jax.Array) -> tuple[Progress, jax.Array]:
        def gradient(groups: Sequence[Group]) -> Any:
            result = loss_and_gradient(progress.weights, groups, key)
            return result if has_accelerator() else jax.block_until_ready(result)

        return update(progress, list(threads.map(gradient, batch)), sum(map(len, batch)))

    return step


def run_periodic(stage: Stage, values: Any, *frames: jax.Array) -> jax.Array:
    """A runner for frames of square crops. Each crop repeats, so that every pixel has true neighbors."""
    windows = []
    for frame, reads in zip(frames, stage.reads, strict=True):
        crops = frame.reshape(len(frame), -1, frame.shape[2], frame.shape[2]).swapaxes(0, 1)
        windows.append(jnp.pad(crops, ((0, 0), (0, 0), *((margin,) * 2 for margin in reads.margins)), "wrap"))
    results = jax.vmap(lambda *own: stage(own, None, values))(*map(materialize, windows))
    return results.swapaxes(0, 1).reshape(results.shape[1], -1, results.shape[3])


def corrected(weights: Weights, example: Example) -> Defringed:
    """The network's step, made to act even on a clean frame, so that it learns to do no harm there."""
    image, hints = example.given, example.hints
    seen = run_periodic(HALVE, None, image) if image.shape[2] > SIDE else image
    return defringed(run_periodic, weights, image, seen, hints, example.sensitivity, min_weight=1.0)


def _loss(weights: Weights, example: Example) -> jax.Array:
    def as_crops(frame: jax.Array) -> jax.Array:
        return frame.reshape(*frame.shape[:-2], -1, frame.shape[-1], frame.shape[-1])

    result, _, strength, coarse = corrected(weights, example)
    frames = example.given, result, example.truth, example.sensitivity[0], coarse[0]
    return loss(*map(as_crops, frames), strength) + flicker(as_crops(result), example.pan)


@partial(Kernel, cpu_options=ONE_THREAD)
def loss_and_gradient(weights: Weights, groups: Sequence[Group], key: jax.Array) -> tuple[jax.Array, Weights]:
    """Summed over groups of one size."""
    stacked = jax.tree.map(lambda *arrays: jnp.stack(arrays), *groups)
    keys = jax.random.split(jax.random.fold_in(key, stacked.given.shape[-1]), len(groups))
    examples = materialize(jax.vmap(example_of)(stacked, keys))
    with gradients_of_fast_forms():
        return jax.value_and_grad(lambda weights: jax.vmap(partial(_loss, weights))(examples).sum())(weights)
