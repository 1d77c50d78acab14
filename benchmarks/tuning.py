"""Race gradient tuning against SciPy's differential evolution on the hard filter.

    python benchmarks/tuning.py [--pairs 64] [--generations 40]

Both get the same crops, loss, start, coordinates and radii, and run on one thread. Times are CPU seconds
and include compilation. Lower losses are better.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
from measuring import hardware
from scipy.optimize import differential_evolution

import jaxca
from jaxca.batch.tuning_pairs import generated_pairs
from jaxca.fitting.constraints import Coordinates
from jaxca.fitting.crops import cut_crops
from jaxca.fitting.losses import fringe_loss
from jaxca.fitting.objective import Score, hard_score
from jaxca.fitting.pairs import CLEAN_SHARE
from jaxca.fitting.tuning import Options, fit

RADII = (7, 4)
# Ranges of the coordinates. They hold every shipped preset; gradient descent needs none.
BOUNDS = {
    "tau": (-5, 0),
    "alpha": (-6, 1),
    "beta": (-3, 1.5),
    "gamma_1": (-3, 1),
    "gamma_2": (-5, 3),
    "rho": (-3, 3),
}


class Visit(NamedTuple):
    seconds: float
    params: jaxca.Params


def by_gradient(pairs: tuple[list, list]) -> list[Visit]:
    visits, start = [], time.process_time()
    fit(
        *pairs,
        Options(jaxca.Preset(radii=RADII), frozenset(["radii"]), presets=()),
        lambda result: visits.append(Visit(time.process_time() - start, result.history[-1].params)),
    )
    return visits


def by_evolution(score: Score, generations: int) -> list[Visit]:
    """The best member after each generation, with SciPy's default strategy and population."""
    coordinates = Coordinates(jaxca.Params())
    initial = coordinates.initial()
    visits, start = [], time.process_time()

    def params_at(point: np.ndarray) -> jaxca.Params:
        return coordinates.params(dict(zip(initial, np.float32(point), strict=True)))

    def note(intermediate_result: object) -> None:
        visits.append(Visit(time.process_time() - start, params_at(intermediate_result.x)))

    result = differential_evolution(
        lambda point: score(params_at(point), RADII).mean(),
        [BOUNDS.get(name) or BOUNDS[name.partition("_")[0]] for name in initial],
        x0=list(initial.values()),
        maxiter=generations,
        tol=0,
        atol=0.01,  # Stop once the population's losses agree to 0.01 dB.
        polish=False,
        rng=0,
        callback=note,
    )
    print(f"Evolution: {result.nit} generations, {result.nfev} evaluations. {result.message}")
    return visits


def report(title: str, score: Score, gradient: list[Visit], evolution: list[Visit]) -> None:
    losses = [
        np.array([score(visit.params, RADII).mean() for visit in visits]) for visits in (gradient, evolution)
    ]
    goal, total = losses[1][-1], evolution[-1].seconds
    print(f"\n{title}: start {losses[0][0]:.3f} dB")
    print(f"  evolution ends at {goal:.3f} dB after {total:.0f} s")
    print(f"  gradient's best is {losses[0].min():.3f} dB, and it ends after {gradient[-1].seconds:.0f} s")
    for slack in (0, 0.01, 0.05):
        firsts = [
            next((visit.seconds for visit, loss in zip(*run, strict=True) if loss <= goal + slack), None)
            for run in zip((gradient, evolution), losses, strict=True)
        ]
        ours = (
            "never"
            if firsts[0] is None
            else f"{firsts[0]:.0f} s ({firsts[0] / total:.2f} of evolution's run)"
        )
        print(f"  within {slack:.2f} dB of evolution's end: gradient {ours}, evolution {firsts[1]:.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pairs", type=int, default=64)
    parser.add_argument("--generations", type=int, default=40)
    options = parser.parse_args()
    print(hardware())
    pairs = generated_pairs(options.pairs, seed=1)
    # The same call that `tune` makes with its default seed, and so the same crops.
    training, held_out = cut_crops(*pairs, max(RADII) + 1, CLEAN_SHARE, np.random.default_rng(0))
    training_score = hard_score(fringe_loss, training)
    gradient, evolution = by_gradient(pairs), by_evolution(training_score, options.generations)
    report(f"{len(training.truth)} training crops", training_score, gradient, evolution)
    report(f"{len(held_out.truth)} held-out crops", hard_score(fringe_loss, held_out), gradient, evolution)


if __name__ == "__main__":
    main()
