"""Fit the default method's network, and write it to jaxca/presets.

    python tuning/fit_network.py FOLDER [FOLDER ...]

The folders hold nearly clean photographs, and perhaps Radiance (.hdr) panoramas; docs/auto.md names the
sets. The pairs and a checkpoint are kept in the work folder, so the same command resumes.
"""

import argparse
import functools
import json
import multiprocessing
import pickle
import subprocess
from pathlib import Path
from typing import Any

import jax
import numpy as np
import training
from pairs import Group, make_group
from simulator.subjects import Library

from jaxca.auto.network import Weights
from jaxca.runtime.cores import usable_cores

PROJECT = Path(__file__).parent.parent
_SUFFIXES = (".hdr", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_CHUNK = 200  # Groups in one file of pairs. The first file is for validation.
_HELD_OUT = 10  # One photograph in so many is seen only in validation.
_BATCH = 4
_CHECKPOINT_STEPS = 1000


def main() -> None:
    options = parse_arguments()
    paths = sorted(
        path for folder in options.folders for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES
    )
    recipe = {"commit": recipe_commit(), "photographs": len(paths)}
    recipe |= {name: getattr(options, name) for name in ("seed", "groups", "steps")}
    work = options.work / "-".join(map(str, recipe.values()))  # Another recipe must not resume from this one.
    work.mkdir(parents=True, exist_ok=True)

    make = functools.partial(make_chunk, work, tuple(paths), options.seed, min(_CHUNK, options.groups))
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        files = pool.map(make, range(1 + -(-options.groups // _CHUNK)), chunksize=1)
    validation, *chunks = (pickle.loads(file.read_bytes()) for file in files)
    fit(
        [group for chunk in chunks for group in chunk],
        validation,
        recipe,
        work / "checkpoint",
        options.output,
    )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--groups", type=int, default=4200, help="simulated photographs, of eight crops each")
    parser.add_argument("--steps", type=int, default=24000)
    parser.add_argument("--work", type=Path, default=PROJECT / "build" / "network")
    parser.add_argument("--output", type=Path, default=PROJECT / "jaxca" / "presets" / "network.npz")
    options = parser.parse_args()
    for folder in options.folders:
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder; give a folder of photographs.")
    return options


def recipe_commit() -> str:
    """Marked if the code has changed since. The weights themselves change with every checkpoint."""

    def git(*words: str) -> str:
        return subprocess.run(["git", "-C", PROJECT, *words], capture_output=True, text=True).stdout.strip()

    return (git("rev-parse", "--short", "HEAD") or "unknown") + (
        "+" if git("status", "--short", "*.py") else ""
    )


def make_chunk(work: Path, paths: tuple[Path, ...], seed: int, count: int, index: int) -> Path:
    file = work / f"pairs-{index}"
    if not file.exists():
        library = library_of(paths, seed, is_held_out=index == 0)
        save(file, [make_group(np.random.default_rng([seed, index, n]), library) for n in range(count)])
        print(f"made {file.name}", flush=True)
    return file


@functools.cache
def library_of(paths: tuple[Path, ...], seed: int, *, is_held_out: bool) -> Library:
    chosen = [path for index, path in enumerate(paths) if (index % _HELD_OUT == 0) == is_held_out]
    return Library.of(chosen, 2 * seed + is_held_out)


def fit(
    groups: list[Group], validation: list[Group], recipe: dict[str, Any], checkpoint: Path, output: Path
) -> None:
    seed, steps = recipe["seed"], recipe["steps"]
    optimizer = training.optimizer_for(steps)
    if checkpoint.exists():
        done, weights, state = pickle.loads(checkpoint.read_bytes())
    else:
        done, weights = 0, training.initial_weights(np.random.default_rng(seed))
        state = optimizer.init(weights)
    take_step, losses = training.stepper(optimizer), []
    for step in range(done + 1, steps + 1):
        rng = np.random.default_rng([seed, step])  # So that resuming changes nothing.
        batch = [groups[index] for index in rng.integers(len(groups), size=_BATCH)]
        weights, state, loss = take_step(weights, state, batch, rng)
        losses.append(float(loss))
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            scores = training.scores(weights, validation)
            print(f"step {step}: loss {np.mean(losses):.3f}, validation {scores}", flush=True)
            save(checkpoint, jax.device_get((step, weights, state)))
            export(weights, recipe | {"steps_done": step, "validation": scores}, output)
            losses = []


def export(weights: Weights, recipe: dict[str, Any], output: Path) -> None:
    arrays = {
        f"{name}.{part}": np.asarray(array, np.float16)
        for name, layer in weights.items()
        for part, array in zip(("matrix", "bias"), layer, strict=True)
    }
    np.savez(output, recipe=json.dumps(recipe), **arrays)


def save(file: Path, value: Any) -> None:
    """An interruption leaves the old file or the new one."""
    unfinished = file.with_suffix(".part")
    unfinished.write_bytes(pickle.dumps(value))
    unfinished.replace(file)


if __name__ == "__main__":
    main()
