"""The network's first weights, its loss and its optimizer."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from pairs import Group

from jaxca.auto import network
from jaxca.auto.network import CONTEXT, HINTS, STEM, WIDTHS, Weights
from jaxca.color import to_linear
from jaxca.planes import larger, materialize, smaller
from jaxca.runtime.cores import usable_cores
from jaxca.runtime.kernels import ONE_THREAD, Kernel

# A step corrects only so many crops of a group. The others add to the context, which costs far less.
_CORRECTED_CROPS = 3
_RATE, _WARMUP_STEPS = 0.0025, 380
# From linear sRGB, scaled so that white is 1 in all three.
_TO_XYZ = np.float32([[0.434, 0.376, 0.190], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])
_RGB_SCALE = 130.0  # Of the error in each channel, beside CIELAB's a* and b*. It keeps lightness and detail.
# The extra cost of losing real color, and the chroma below which that cost fades.
_LOST_COLOR, _PALE = 0.5, 20.0
_ABSOLUTE_WEIGHT = 0.6  # Of the mean absolute error, beside the root of the mean square.
_INVISIBLE = 0.25  # An error in CIELAB units, below which a crop counts less and less.


def initial_weights(rng: np.random.Generator) -> Weights:
    def layer(inputs: int, outputs: int, scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        return rng.standard_normal((inputs, outputs), "f4") * (scale / inputs**0.5), np.zeros(outputs, "f4")

    deepest = WIDTHS[-1]
    weights = {
        "stem": layer(4 * 4 * 6, STEM, 2),
        "clues": layer(7, STEM, 0.8),
        "head": layer(3 * 3 * WIDTHS[0], 2 * 2 * 4, 0.02),
        "notice": layer(deepest, 2 * deepest),
        "worth": layer(deepest, 1, 0.3),
        "summary": layer(deepest + HINTS, 2 * deepest),
        "context": layer(2 * deepest + HINTS, CONTEXT),
        "strengths": layer(CONTEXT, 2, 0.5),
    }
    for level, (finer, width) in enumerate(itertools.pairwise(WIDTHS), 1):
        weights[f"down{level}"] = layer(2 * 2 * (finer if level > 1 else STEM), width)
        weights[f"encode{level}"] = layer(3 * 3 * width, 2 * width)
        weights[f"encode{level}_mix"] = layer(width, width, 0.5)
        weights[f"up{level - 1}"] = layer(width, 2 * 2 * finer, 0.5)
    for level, width in enumerate(WIDTHS):
        weights[f"decode{level}"] = layer((1 if width == deepest else 3 * 3) * width, 2 * width)
        weights[f"decode{level}_mix"] = layer(width, width, 0.5)
        weights[f"decode{level}_context"] = layer(CONTEXT, 3 * width, 0.3)
    return weights


def optimizer_for(steps: int) -> optax.GradientTransformation:
    """Muon for the matrices, which learns several times faster than Adam here, and Adam for the biases."""
    warmup, decay = min(_WARMUP_STEPS, steps // 4), steps * 3 // 4
    rate = optax.join_schedules(
        [optax.linear_schedule(0, _RATE, warmup), optax.linear_schedule(_RATE, 0.01 * _RATE, decay)],
        [steps - decay],
    )
    muon = optax.contrib.muon(rate, beta=0.9, weight_decay=0.02, adam_b2=0.99, consistent_rms=0.2)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


def stepper(optimizer: optax.GradientTransformation) -> Callable[..., tuple]:
    """A function from the weights, the optimizer's state, a batch and a generator for its augmentation, to
    the next weights, the next state and the loss."""
    threads = ThreadPoolExecutor(usable_cores())

    @jax.jit
    def update(weights: Weights, state: Any, results: list[Any]) -> tuple[Weights, Any, jax.Array]:
        loss, gradient = jax.tree.map(lambda *parts: sum(parts) / len(parts), *results)
        updates, state = optimizer.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, loss

    def step(
        weights: Weights, state: Any, batch: Sequence[Group], rng: np.random.Generator
    ) -> tuple[Weights, Any, jax.Array]:
        def gradient(group: Group, rng: np.random.Generator) -> Any:
            return jax.block_until_ready(_loss_and_gradient(weights, *augmented(group, rng)[:-1]))

        results = threads.map(gradient, batch, rng.spawn(len(batch)))
        return update(weights, state, list(results))

    return step


def augmented(group: Group, rng: np.random.Generator) -> Group:
    """The crops in a new order, each turned, mirrored, and rolled, which its period allows."""
    crops, directions = [], []
    for index in rng.permutation(len(group.seen)):
        turns, flip = rng.integers(4), rng.choice([-1, 1])
        pair = np.rot90(np.stack([group.seen[index], group.truth[index]]), turns, (1, 2))[:, ::flip]
        crops.append(np.roll(pair, rng.integers(network.PATCH, size=2), (1, 2)))
        turned = (group.directions[index] @ np.array([1, 1j])) * 1j**turns
        directions.append(np.stack([flip * turned.real, turned.imag], axis=-1))
    seen, truth = np.stack(crops, 1)
    return group._replace(seen=seen, truth=truth, directions=np.float32(directions))


def scores(weights: Weights, groups: Sequence[Group]) -> dict[str, float]:
    """For each kind of lens, the fraction of the color error that is left. For "clean", the error added."""
    errors: dict[str, Any] = {}
    for group in groups:
        errors.setdefault(group.kind, []).append(np.asarray(_color_errors(weights, *group[:-1])))
    means = {kind: np.mean(pairs, axis=0).tolist() for kind, pairs in sorted(errors.items())}
    return {
        kind: round(after if kind == "clean" else after / before, 3)
        for kind, (before, after) in means.items()
    }


def _corrected(
    weights: Weights, seen: jax.Array, directions: jax.Array, sizes: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The first few crops, and the context of all."""
    seen, others = jnp.split(seen, [_CORRECTED_CROPS])
    own, of_others = jnp.split(jnp.moveaxis(directions, 0, -1)[..., None, None], [_CORRECTED_CROPS], axis=2)
    features = network.encode(weights, seen, own, "SAME")
    also_seen = network.encode(jax.lax.stop_gradient(weights), others, of_others, "SAME")[-1]
    context = network.pooled(weights, [jnp.concatenate([features[-1], also_seen])], sizes)
    result = seen + network.decode(weights, seen, features, context, "SAME")
    # Files clip. A little of the excess stays, so that a pixel that was pushed out can come back.
    return 0.9 * result.clip(0, 1) + 0.1 * result, context


def _a_and_b(images: jax.Array) -> jax.Array:
    """CIELAB's two planes of color. Noise and demosaicking are no fringe, so they are smoothed a little."""
    red, green, blue = to_linear(jnp.moveaxis(images, -1, 0))
    xyz = jnp.stack([r * red + g * green + b * blue for r, g, b in _TO_XYZ])
    x, y, z = jnp.where(xyz > 0.008856, jnp.exp(jnp.log(larger(xyz, 0.008)) / 3), 7.787 * xyz + 16 / 116)
    planes = materialize(jnp.stack([500 * (x - y), 200 * (y - z)]))
    planes = planes[..., :-2, :] + 2 * planes[..., 1:-1, :] + planes[..., 2:, :]
    return (planes[..., :-2] + 2 * planes[..., 1:-1] + planes[..., 2:]) / 16


def _loss(weights: Weights, seen: jax.Array, truth: jax.Array, *hints: jax.Array) -> jax.Array:
    seen, truth = seen / 255, truth / 255
    result, context = _corrected(weights, seen, *hints)
    error, seen, truth = 255 * (seen - truth), seen[: len(result)], truth[: len(result)]
    before, after, true = map(_a_and_b, (seen, result, truth))
    # Taking away color that is really there counts again.
    vividness = jnp.sqrt((true**2).sum(axis=0) + _PALE**2)
    had, has = ((color * true).sum(axis=0) / vividness for color in (before, after))
    lost = larger(smaller(had, (true**2).sum(axis=0) / vividness) - has, 0.0)
    squares = ((after - true) ** 2).sum(axis=0) + _LOST_COLOR * lost**2
    squares += ((_RGB_SCALE * (result - truth)) ** 2).mean(axis=-1)[:, 1:-1, 1:-1] + _INVISIBLE**2
    # Taking each crop's root makes faint fringes and clean crops count beside gross ones. Under squares
    # alone, a color that may be a fringe would lose a part; absolute errors make the network decide.
    loss = jnp.sqrt(squares.mean(axis=(1, 2))).mean() + _ABSOLUTE_WEIGHT * jnp.sqrt(squares).mean()
    # The context learns far sooner if it must also tell how strong red's and blue's fringes are.
    strengths = jnp.log1p(jnp.sqrt(((error[..., ::2] - error[..., 1:2]) ** 2).mean(axis=(1, 2))).mean(axis=0))
    matrix, bias = weights["strengths"]
    return loss + 0.5 * ((context @ matrix + bias + 1.5 - strengths) ** 2).mean()


@partial(Kernel, cpu_options=ONE_THREAD)
def _loss_and_gradient(weights: Weights, *group: jax.Array) -> tuple[jax.Array, Weights]:
    return jax.value_and_grad(_loss)(weights, *group)


@Kernel
def _color_errors(weights: Weights, seen: jax.Array, truth: jax.Array, *hints: jax.Array) -> jax.Array:
    result = _corrected(weights, seen / 255, *hints)[0].clip(0, 1)
    images, true = (seen[: len(result)] / 255, result), _a_and_b(truth[: len(result)] / 255)
    squares = jnp.stack([((_a_and_b(image) - true) ** 2).sum(axis=0) for image in images])
    return jnp.sqrt(squares.mean(axis=(2, 3))).mean(axis=1)
