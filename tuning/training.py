"""One step of the network's fit: from a batch of pairs, through the shipped function, to the next weights."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from loss import loss
from pairs import SIDE, Group

from jaxca.auto.defringe import Defringed, defringed
from jaxca.auto.hints import Hints
from jaxca.auto.network.weights import FRAME_CONTEXT, PLACE_CONTEXT, STEM, WIDTHS, Weights
from jaxca.auto.rescale import HALVE
from jaxca.auto.sensitivity import SENSITIVITY_STEP
from jaxca.planes import gradients_of_fast_forms, materialize
from jaxca.runtime.cores import usable_cores
from jaxca.runtime.kernels import ONE_THREAD, Kernel
from jaxca.runtime.stage import GRID, Stage

_CROPS = 4  # Of a group, in one step.
_FLAT_CHANCE = 0.03  # That the frame has no edge at all. The simulator draws hardly any such.
_WARMUP_STEPS = 200
_AVERAGING = 0.005  # The weight of each step in the running mean of the weights, which is what is stored.
_NORMAL_CHANCE, _MAP_CHANCE = (
    0.5,
    0.15,
)  # Of a crop's sensitivity: that it is 0.5, and that it has two values.


class Example(NamedTuple):
    """The network's inputs and its truth. The crops lie one below the other, as one frame."""

    given: Any  # (3, crops × side, side), 8-bit sRGB.
    truth: Any
    hints: Hints
    sensitivity: Any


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

    deepest, hints = WIDTHS[-1], 6
    weights = {
        "stem": layer(4 * 4 * 6, STEM, 2),
        "clues": layer(7, STEM, 0.8),
        "attention_values": layer(deepest, 2 * deepest),
        "attention_weights": layer(deepest, 1, 0.3),
        "summary": layer(deepest + hints, 2 * deepest),
        "halving": layer(1, 2 * deepest, 0),
        "context": layer(2 * deepest + hints, FRAME_CONTEXT),
        "strength": layer(FRAME_CONTEXT, 1, 0.5),
        "place_values": layer(deepest, PLACE_CONTEXT),
        "place": layer(1 + PLACE_CONTEXT, deepest, 0),
        "need": layer(WIDTHS[2], 1, 0),
        "head": layer(3 * 3 * WIDTHS[0], 2 * 2 * 4, 0.02),
        "detail_head": layer(WIDTHS[0], 2 * 2 * 4, 0),
    }
    add_block("bottom", deepest)
    for level, (finer, width) in enumerate(itertools.pairwise(WIDTHS), 1):
        weights[f"down{level}"] = layer(2 * 2 * (finer if level > 1 else STEM), width)
        add_block(f"encode{level}", width, has_context=False)
        weights[f"up{level - 1}"] = layer(width, 2 * 2 * finer, 0.5)
    for level, width in enumerate(WIDTHS):
        add_block(f"decode{level}", width, 1 if width == deepest else 3)
        weights[f"sensitivity{level}"] = layer(1, width, 0)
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
    """A function from the progress, a batch and a generator to the next progress and the loss."""
    threads = ThreadPoolExecutor(usable_cores())

    @jax.jit
    def update(progress: Progress, results: list[Any]) -> tuple[Progress, jax.Array]:
        cost, gradient = jax.tree.map(lambda *parts: sum(parts) / len(parts), *results)
        updates, state = optimizer.update(gradient, progress.optimizer_state, progress.weights)
        weights = optax.apply_updates(progress.weights, updates)
        return Progress(
            weights, optax.incremental_update(weights, progress.mean_weights, _AVERAGING), state
        ), cost

    def step(
        progress: Progress, batch: Sequence[Group], rng: np.random.Generator
    ) -> tuple[Progress, jax.Array]:
        def gradient(group: Group, rng: np.random.Generator) -> Any:
            return jax.block_until_ready(loss_and_gradient(progress.weights, example_of(group, rng)))

        # The large ones go first, so that the threads finish together.
        batch = sorted(batch, key=lambda group: -group.given.size)
        return update(progress, list(threads.map(gradient, batch, rng.spawn(len(batch)))))

    return step


def example_of(group: Group, rng: np.random.Generator) -> Example:
    """A few of the crops, each turned, mirrored, and rolled, which its period allows."""
    pairs, directions, sensitivities = [], [], []
    for index in rng.permutation(len(group.given))[:_CROPS]:
        turns, flip = rng.integers(4), rng.choice([-1, 1])
        pair = np.rot90(np.stack([group.given[index], group.truth[index]]), turns, (2, 3))[:, :, ::flip]
        pairs.append(np.roll(pair, rng.integers(pair.shape[-1], size=2), (2, 3)))
        turned = (group.directions[index] @ np.array([1, 1j])) * 1j**turns
        vectors = np.stack([flip * turned.real, turned.imag], axis=-1).reshape(-1, 1, 1)
        directions.append(np.tile(np.float32(vectors), (SIDE // GRID, SIDE // GRID)))
        sensitivities.append(_drawn_sensitivity(rng))
    given, truth = np.concatenate(pairs, axis=2)
    if rng.random() < _FLAT_CHANCE:
        colors = rng.integers(256, size=(3, len(pairs), 1), dtype=np.uint8)
        given = truth = colors.repeat(given.shape[2], axis=1).repeat(given.shape[2], axis=2)
    return Example(given, truth, Hints(group.sizes, np.hstack(directions)), np.hstack(sensitivities))


def _drawn_sensitivity(rng: np.random.Generator) -> np.ndarray:
    side = SIDE // SENSITIVITY_STEP
    plane = np.full((1, side, side), 0.5 if rng.random() < _NORMAL_CHANCE else rng.random(), "f4")
    if rng.random() < _MAP_CHANCE:  # A stroke of a brush, or a line of a color that is to go.
        across = np.tensordot(rng.normal(size=2), np.indices((side, side)) - side / 2, 1)
        plane[0, abs(across) < 1.5 * 8 ** rng.random()] = rng.choice([rng.random(), 1])
    return plane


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
    image = example.given / np.float32(255)
    seen = run_periodic(HALVE, None, image) if image.shape[2] > SIDE else image
    return defringed(run_periodic, weights, image, seen, example.hints, example.sensitivity, min_weight=1.0)


def _loss(weights: Weights, example: Example) -> jax.Array:
    def as_crops(frame: jax.Array) -> jax.Array:
        return frame.reshape(*frame.shape[:-2], -1, frame.shape[-1], frame.shape[-1])

    result, _, strength, (need, *_) = corrected(weights, example)
    given, truth = (frame / np.float32(255) for frame in (example.given, example.truth))
    return loss(*map(as_crops, (given, result, truth, example.sensitivity[0], need)), strength)


@partial(Kernel, cpu_options=ONE_THREAD)
def loss_and_gradient(weights: Weights, example: Example) -> tuple[jax.Array, Weights]:
    with gradients_of_fast_forms():
        return jax.value_and_grad(_loss)(weights, example)
