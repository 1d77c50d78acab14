"""Fit the default method's network to the pairs of draw_pairs.py, and write it to jaxca/presets.

    python tuning/network/fit_network.py [--start COMMIT ...]

A checkpoint is kept in the work folder, so the same command resumes. Pairs may still be drawn meanwhile.
"""

import argparse
import io
import json
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
import training
import validation
from pairs import fingerprint
from pool import Pool
from work_folder import DEFAULT_FOLDER, PROJECT, current_commit, git, load, save

from jaxca.auto.network import weights
from jaxca.auto.network.weights import Weights
from jaxca.runtime.heap import keep_all_memory

_STORED = "jaxca/presets/network.npz"
_CHECKPOINT_STEPS = 1000


def main() -> None:
    options = parse_arguments()
    keep_all_memory()
    recipe = {"commit": current_commit()}
    recipe |= {name: getattr(options, name) for name in ("start", "seed", "steps", "batch", "rate")}
    # Another recipe must not resume from this one.
    checkpoint = options.work / "-".join(map(str, ["checkpoint", *recipe.values()]))
    fitted, recipe = fit(Pool(options.work), recipe, checkpoint, options.output)
    export(fitted, recipe, options.output)  # The scores are those of the weights as stored.
    scores = validation.scores(options.output, load(options.work / "validation"))
    export(fitted, recipe | {"validation": scores}, options.output)
    print(f"validation: {scores}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--start",
        metavar="COMMIT",
        nargs="+",
        default=[],
        help="begin with the mean of these commits' weights",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=24000)
    parser.add_argument("--batch", type=int, default=3, help="simulated photographs in each step, at least 3")
    parser.add_argument("--rate", type=float, default=0.002)
    parser.add_argument("--work", type=Path, default=DEFAULT_FOLDER)
    parser.add_argument("--output", type=Path, default=PROJECT / _STORED)
    return parser.parse_args()


def first_weights(starts: list[str], seed: int) -> Weights:
    """A layer that the commits lack, or have in another size, begins at random.

    Fits that descend from one another err on different doubtful colors, and their mean errs less.
    """
    fresh = training.initial_weights(np.random.default_rng(seed))
    stored = [dict(weights.load(io.BytesIO(git("show", f"{start}:{_STORED}")))) for start in starts]
    earlier = jax.tree.map(lambda *arrays: np.mean(arrays, axis=0), *stored) if stored else {}
    return fresh | {
        name: layer
        for name, layer in earlier.items()
        if name in fresh and layer[0].shape == fresh[name][0].shape
    }


def fit(pool: Pool, recipe: dict[str, Any], checkpoint: Path, output: Path) -> tuple[Weights, dict]:
    """The weights, and the recipe with what was done."""
    seed, steps = recipe["seed"], recipe["steps"]
    optimizer = training.optimizer_for(steps, recipe["rate"])
    if checkpoint.exists():
        recipe, progress = load(checkpoint)
    else:
        first = first_weights(recipe["start"], seed)
        progress = training.Progress(first, first, optimizer.init(first))
        recipe = recipe | {"steps_done": 0, "processor_minutes": 0, "pairs": {}}
    take_step, losses = training.stepper(optimizer), []
    began = time.process_time() - 60 * recipe["processor_minutes"]
    for step in range(recipe["steps_done"] + 1, steps + 1):
        rng = np.random.default_rng([seed, step])  # So that resuming changes nothing.
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        progress, loss = take_step(progress, pool.batch(rng, recipe["batch"]), key)
        losses.append(loss)
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            print(f"step {step}: loss {np.mean(jax.device_get(losses)):.3f}", flush=True)
            recipe |= {
                "steps_done": step,
                "processor_minutes": round((time.process_time() - began) / 60, 2),
                "device": jax.devices()[0].device_kind,
                "pairs": dict(pool.sources),
            }
            save(checkpoint, jax.device_get((recipe, progress)))
            export(progress.mean_weights, recipe, output)
            pool.read_new_files()
            losses = []
    return progress.mean_weights, recipe


def export(fitted: Weights, recipe: dict[str, Any], output: Path) -> None:
    arrays = {
        f"{name}.{part}": np.asarray(array, np.float16)
        for name, layer in fitted.items()
        for part, array in zip(("matrix", "bias"), layer, strict=True)
    }
    np.savez_compressed(output, recipe=json.dumps(recipe), fingerprint=fingerprint(), **arrays)


if __name__ == "__main__":
    main()
