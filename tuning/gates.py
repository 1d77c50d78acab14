"""Fit the two gates of the auto method, and write them to jaxca/presets.

    python tuning/gates.py

Each learns from what the stages before it leave, with the lens measured blind, as in real use.
"""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from cameras import SIDE, Shot, as_chart, shoot, with_deceptive_color

import jaxca
from jaxca.auto import gate, order
from jaxca.auto.stages import Gated, RemoveFringe, RemoveHalo
from jaxca.fitting.descent import descend
from jaxca.host.tiled_auto import gather_evidence
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.method import Place, run_whole

PRESETS = Path(__file__).parent.parent / "jaxca" / "presets"
STYLES = [None] * 900 + [with_deceptive_color] * 300 + [as_chart] * 80
_GROUPS, _PIXELS = 12, 256  # From each shot, this many groups of this many pixels.
# Green keeps its own noise and artifacts. A target that copies most of them has the true chroma.
_GREEN_ERROR_COPIED = 0.6


class Case(NamedTuple):
    """A shot, as far as it has been corrected."""

    shot: Shot
    profile: jaxca.Profile
    image: np.ndarray


def prepare(seed: int) -> Case:
    shot = shoot(seed, STYLES[seed])
    # The last stage must also cope when the measurement found nothing.
    skip = shot.kind == "clean" or seed % 8 == 0
    profile = jaxca.Profile() if skip else jaxca.measure(shot.observed)
    if shot.kind == "clean" and seed % 3 == 0:  # A stored profile may meet a photograph without a halo.
        profile = replace(profile, glow=np.float32([0.2, 0.5]), glow_width=np.float32(0.03))
    image = np.float32(shot.observed / 255)
    for step in order.lens_steps(profile.without("glow"), (SIDE, SIDE), "srgb", reach=24):
        image = _run(step.method_at(order.SCALES[step.level]), step.values, image)
    return Case(shot, profile, image)


def halo_examples(cases: list[Case]) -> Any:
    method = RemoveHalo(1, "srgb")
    return _stacked(
        [_examples(method, Gated(case.profile, []), case) for case in cases if case.profile.glow.any()]
    )


def without_halo(case: Case, layers: gate.Layers) -> Case:
    if not case.profile.glow.any():
        return case
    return case._replace(image=_run(RemoveHalo(1, "srgb"), Gated(case.profile, layers), case.image))


def fringe_examples(cases: list[Case]) -> Any:
    params, radii = order.last_stage_settings(None, None)
    method = RemoveFringe(1, radii, "srgb")
    values = (
        Gated(case.profile, [], params, gather_evidence(case.image, 1, "srgb").context) for case in cases
    )
    return _stacked([_examples(method, own, case) for own, case in zip(values, cases, strict=True)])


def fit_gate(examples: Any, hidden: tuple[int, ...], steps: int, harm: float) -> gate.Layers:
    """Error that a correction adds counts `harm` more than error that it leaves."""
    proposals, context, _, _ = examples
    sizes = (proposals.features.shape[1] + context.shape[1], *hidden, 2 * proposals.changes.shape[2])
    rng = np.random.default_rng(0)
    layers = [
        (rng.standard_normal((b, a), "f4") * (2 / a) ** 0.5, np.full(b, 0.05, "f4"))
        for a, b in itertools.pairwise(sizes)
    ]
    layers[-1] = layers[-1][0] / 20, layers[-1][1]  # Start with a little of every proposal.
    rate = optax.warmup_cosine_decay_schedule(0, 0.008, steps // 20, steps)
    optimizer = optax.chain(optax.clip_by_global_norm(1), optax.adamw(rate, b2=0.99, weight_decay=0.01))
    for point in descend(
        partial(_gate_loss, harm),
        layers,
        examples,
        optimizer=optimizer,
        softnesses=np.zeros(steps),
        batch_size=24,
        rng=rng,
    ):
        print(f"step {point.step}: loss {point.loss:.4f}", flush=True)
    return point.values


def save(name: str, layers: gate.Layers) -> None:
    arrays = {
        f"{part}{i}": np.float32(array)
        for i, layer in enumerate(layers)
        for part, array in zip(("matrix", "bias"), layer, strict=True)
    }
    np.savez(PRESETS / f"{name}-gate.npz", **arrays)


def _gate_loss(harm: float, layers: gate.Layers, example: Any, _: jax.Array) -> jax.Array:
    proposals, context, wanted, weight = jax.tree.map(jnp.float32, example)
    after, before = (
        (255 * (jnp.stack(gate.blend(layers, proposals, context)) - wanted)) ** 2,
        (255 * wanted) ** 2,
    )
    return weight * jnp.mean(after + harm * jax.nn.relu(after - before))


def _run(method: Any, values: Any, image: np.ndarray) -> np.ndarray:
    return np.asarray(run_whole(image, values, method=method)).clip(0, 1)


def _examples(method: RemoveHalo | RemoveFringe, values: Gated, case: Case) -> Any:
    """Groups of random pixels, weighted so that every shot counts by its gain in decibels."""
    (changes, features), context = jax.device_get(_gate_inputs(case.image, values, method=method))
    error = case.shot.truth - case.image
    wanted = (error[..., ::2] - _GREEN_ERROR_COPIED * error[..., 1:2]).transpose(2, 0, 1)
    active = np.abs(changes).max(axis=(0, 1)) > 1e-4
    active[:4], active[-4:], active[:, :4], active[:, -4:] = False, False, False, False
    active[SIDE // 2, SIDE // 2] = True
    chosen = np.random.default_rng(0).choice(np.flatnonzero(active), (_GROUPS, _PIXELS))

    def pick(planes: np.ndarray) -> np.ndarray:
        return np.moveaxis(planes.reshape(*planes.shape[:-2], -1)[..., chosen], -2, 0).astype(np.float16)

    weight = active.mean() / (np.mean((255 * wanted) ** 2) + 2)
    return (
        gate.Proposals(pick(changes), pick(features)),
        np.tile(context, (_GROUPS, 1)),
        pick(wanted),
        np.full(_GROUPS, weight, "f4"),
    )


@Kernel
def _gate_inputs(image: jax.Array, values: Gated, *, method: RemoveHalo | RemoveFringe) -> Any:
    planes = tuple(jnp.pad(image[..., channel], method.margin[0], mode="edge") for channel in range(3))
    return method.gate_inputs(planes, Place(jnp.zeros(2, int), jnp.array([SIDE, SIDE])), values)


def _stacked(examples: list[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *examples)


def main() -> None:
    cases = [prepare(seed) for seed in range(len(STYLES))]
    save("halo", halo := fit_gate(halo_examples(cases), (24, 16), 6000, 1.25))
    save(
        "fringe",
        fit_gate(fringe_examples([without_halo(case, halo) for case in cases]), (32, 24), 12000, 2.0),
    )


if __name__ == "__main__":
    main()
