"""Fit the two gates of the auto method, and write them to jaxca/presets.

    python tuning/gates.py FOLDER

FOLDER holds nearly clean photographs; docs/auto.md names the set. Each gate learns from what the stages
before it leave, with the lens measured blind, as in real use.
"""

import itertools
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from cameras import Shot, shoot
from PIL import Image
from subjects import SIDE

import jaxca
from jaxca.auto import fringe, gate, halo
from jaxca.auto.order import Correction, last_stage_settings
from jaxca.fitting.descent import descend
from jaxca.runtime.frames import read_window, run_in_tiles
from jaxca.runtime.kernels import Kernel
from jaxca.runtime.stage import Stage

PRESETS = Path(__file__).parent.parent / "jaxca" / "presets"
SHOTS, BACKLIT_SHOTS = 2000, 400  # The backlit ones are for the halo gate alone.
_GROUPS, _PIXELS = 20, 128  # From each shot, this many groups of this many pixels.
# Green keeps its own noise and artifacts. A target that copies most of them has the true chroma.
_GREEN_ERROR_COPIED = 0.7


class Case(NamedTuple):
    shot: Shot
    profile: jaxca.Profile

    @property
    def correction(self) -> Correction:
        return Correction(run_in_tiles, self.profile, (SIDE, SIDE), None, None)

    def aligned(self) -> np.ndarray:
        """The planes after the stages that have no gate."""
        correction, image = self.correction, np.moveaxis(np.float32(self.shot.observed / 255), -1, 0)
        image = correction.realign(image, 0) if correction.shares.lateral else image
        return correction.match_blur(image, 0) if correction.shares.blur else image


class Costs(NamedTuple):
    """What counts beyond the squared error, as multiples of it."""

    harm: float  # Error that a correction adds.
    leftover: float = 0.0  # Red and blue that it leaves.


def prepare(seed: int, photographs: Sequence[Image.Image]) -> Case:
    shot = shoot(seed, photographs, is_backlit=seed >= SHOTS)
    # The last stage must also cope when the measurement found nothing.
    profile = jaxca.Profile() if shot.kind == "clean" or seed % 12 == 0 else jaxca.measure(shot.observed)
    # A stored profile may meet a photograph without a halo, or one too faint to measure.
    if not profile.glow.any() and (shot.kind == "glow" or seed % 4 == 0):
        amount, width = np.random.default_rng(seed).uniform((0.06, 0.012), (0.6, 0.06))
        profile = replace(profile, glow=np.float32([0.4, 1]) * amount, glow_width=np.float32(width))
    return Case(shot, profile)


def halo_examples(case: Case) -> Any:
    correction, image = case.correction, case.aligned()
    proposals = _propose(
        *_windows(halo.REMOVE_HALO, image, correction.halo_survey(image)), propose=halo.propose
    )
    return _examples(proposals, correction.context(0), image, case.shot.truth)


def fringe_examples(case: Case) -> Any:
    correction, image = case.correction, case.aligned()
    if correction.shares.glow:
        image = correction.remove_halo(image, 0)
    survey, found = correction.fringe_survey(image, 0)
    params, radii = last_stage_settings(None, None)
    windows = _windows(fringe.stage_for(radii), image, survey)
    return _examples(
        _propose(*windows, params, found.defocus, propose=fringe.propose, radii=radii),
        found.context,
        image,
        case.shot.truth,
    )


def fit_gate(examples: Any, hidden: tuple[int, ...], steps: int, costs: Costs) -> gate.Layers:
    proposals, context, _, _ = examples
    sizes = (proposals.features.shape[1] + context.shape[1], *hidden, 2 * proposals.changes.shape[1])
    rng = np.random.default_rng(0)
    layers = [
        (rng.standard_normal((b, a), "f4") * (2 / a) ** 0.5, np.full(b, 0.05, "f4"))
        for a, b in itertools.pairwise(sizes)
    ]
    layers[-1] = layers[-1][0] / 20, layers[-1][1]  # Start with a little of every proposal.
    rate = optax.warmup_cosine_decay_schedule(0, 0.008, steps // 20, steps)
    optimizer = optax.chain(optax.clip_by_global_norm(1), optax.adamw(rate, b2=0.99, weight_decay=0.01))
    for point in descend(
        partial(_gate_loss, costs),
        layers,
        examples,
        optimizer=optimizer,
        softnesses=np.zeros(steps),
        batch_size=32,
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


def _gate_loss(costs: Costs, layers: gate.Layers, example: Any, _: jax.Array) -> jax.Array:
    proposals, context, wanted, weight = jax.tree.map(jnp.float32, example)
    error = 255 * (gate.blend(layers, proposals, context) - wanted)
    after, before = error**2, (255 * wanted) ** 2
    extra = costs.harm * jax.nn.relu(after - before) + costs.leftover * jax.nn.relu(error) ** 2
    # Red left where blue is gone is a hue that was not there.
    hue = jax.nn.relu((error[0] - error[1]) ** 2 - (255 * (wanted[0] - wanted[1])) ** 2)
    return jnp.mean(weight * (jnp.mean(after + extra, axis=0) + 0.25 * hue))


def _windows(stage: Stage, *frames: np.ndarray) -> list[np.ndarray]:
    """The whole shot as one tile."""
    return [
        read_window(frame, -margin, -margin, *[SIDE // step + 2 * margin] * 2)
        for frame, (margin, step) in zip(frames, stage.reads, strict=True)
    ]


@Kernel
def _propose(*arguments: Any, propose: Callable[..., gate.Proposals], **options: Any) -> gate.Proposals:
    return propose(*arguments, **options)


def _examples(proposals: gate.Proposals, context: np.ndarray, image: np.ndarray, truth: np.ndarray) -> Any:
    """Groups of pixels, weighted so that every shot counts by its gain in decibels."""
    changes, features, limits = jax.device_get(proposals)
    error = np.moveaxis(truth, -1, 0) - image.clip(0, 1)
    wanted = error[::2] - _GREEN_ERROR_COPIED * error[1:2]
    # Pixels are drawn more often where more can and should change, and then count for less.
    appeal = abs(changes).mean(axis=(0, 1))
    appeal = np.pad((appeal + (appeal > 1e-4) * abs(wanted).mean(0))[4:-4, 4:-4], 4).ravel().astype(float)
    appeal = appeal + (appeal > 1e-4) * appeal.mean() + 1e-12
    chosen = np.random.default_rng(0).choice(len(appeal), (_GROUPS, _PIXELS), p=appeal / appeal.sum())

    def pick(planes: np.ndarray) -> np.ndarray:
        return np.moveaxis(planes.reshape(*planes.shape[:-2], -1)[..., chosen], -2, 0).astype(np.float16)

    weights = appeal.mean() / appeal[chosen] / (np.mean((255 * wanted) ** 2) + 2) * (appeal.max() > 1e-4)
    return (
        gate.Proposals(pick(changes), pick(features), pick(limits)),
        np.tile(np.float32(context), (_GROUPS, 1)),
        pick(wanted),
        np.float32(weights),
    )


def stacked(examples: list[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts), *examples)


def main(folder: str) -> None:
    photographs = [Image.open(path).convert("RGB") for path in sorted(Path(folder).iterdir())]
    cases = [prepare(seed, photographs) for seed in range(SHOTS + BACKLIT_SHOTS)]
    examples = stacked([halo_examples(case) for case in cases if case.profile.glow.any()])
    save("halo", fit_gate(examples, (24, 16), 16000, Costs(0.5, 1.5)))
    save(
        "fringe",
        fit_gate(stacked([fringe_examples(case) for case in cases[:SHOTS]]), (32, 24), 40000, Costs(1.2)),
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
