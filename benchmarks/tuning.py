"""Race `jaxca.tune` against SciPy's differential evolution, on 20 pairs and on 6, of three lenses.

    python benchmarks/tuning.py [--pairs 20,6] [--seeds 3] [LENS ...]

Both fit the same crops with the same loss, at the radii of the `tuned` preset. Evolution has SciPy's default
strategy and population, and runs until its members agree to 0.01 dB. Gains are over that preset, on unseen
scenes. Times are CPU seconds, and both methods compile during the first run only.
"""

import argparse
import time
from itertools import product

import numpy as np
from measuring import hardware
from scipy.optimize import differential_evolution

import jaxca
from jaxca.fitting.crops import Crops, cut_crops
from jaxca.fitting.losses import fringe_loss
from jaxca.fitting.objective import hard_score
from jaxca.fitting.pairs import CLEAN_SHARE, SCENE_SIDE, simulate_pair

LENSES = {
    "lateral": jaxca.Lens(lateral=(2.0, -1.5), noise=0.003),
    "axial": jaxca.Lens(defocus=(1.5, 0.0, 2.5), noise=0.003),
    "glowing": jaxca.Lens(
        defocus=(1.0, 0.0, 1.0), headroom=4.0, glow=(0.1, 0.0, 0.2), glow_radius=3.0, noise=0.003
    ),
}
TUNED = jaxca.Preset.load("tuned")
# Of tau, the alphas, the betas, gamma_1, gamma_2 over gamma_1, rho_0 and rho_2. They hold every preset.
BOUNDS = [(0, 0.5), (0, 2), (0, 2), (0, 3), (0, 3), (0.02, 2), (0.01, 1), (-3, 3), (-3, 3)]


def pairs_of(lens: jaxca.Lens, seed: int, count: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
    pairs = [
        simulate_pair(scene, lens, key) for key, scene in enumerate(jaxca.scenes(seed, count, SCENE_SIDE))
    ]
    return [np.rint(255 * seen).astype(np.uint8) for seen, _ in pairs], [truth for _, truth in pairs]


def crops_of(pairs: tuple[list[np.ndarray], list[np.ndarray]]) -> Crops:
    """Those that `tune` trains on, with its default seed."""
    return cut_crops(*pairs, max(TUNED.radii) + 1, CLEAN_SHARE, np.random.default_rng(0))[0]


def by_evolution(crops: Crops, seed: int) -> jaxca.Params:
    def params_at(point: np.ndarray) -> jaxca.Params:
        *first, gamma_1, ratio, rho_0, rho_2 = point
        return jaxca.Params(*first, gamma_1, ratio * gamma_1, rho_0, 1 - rho_0 - rho_2, rho_2)

    score = hard_score(fringe_loss, crops)
    result = differential_evolution(
        lambda point: score(params_at(point), TUNED.radii).mean(),
        BOUNDS,
        tol=0,
        atol=0.01,
        polish=False,
        rng=seed,
    )
    return params_at(result.x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("lenses", nargs="*", default=list(LENSES))
    parser.add_argument("--pairs", default="20,6", help="how many to fit on, for each run")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print(hardware())
    for name in options.lenses:
        crops = crops_of(pairs_of(LENSES[name], 1000, 128))
        unseen, is_fringed = hard_score(fringe_loss, crops), ~crops.are_clean()
        for count, seed in product(map(int, options.pairs.split(",")), range(options.seeds)):
            pairs, times = pairs_of(LENSES[name], seed, count), [time.process_time()]
            tuned = jaxca.tune(*pairs, params=TUNED, freeze=["radii"]).params
            times.append(time.process_time())
            evolved = by_evolution(crops_of(pairs), seed)
            ours, theirs = np.diff([*times, time.process_time()])
            start, *ends = (unseen(params, TUNED.radii) for params in (TUNED.params, tuned, evolved))
            gain, their_gain = (start - end for end in ends)
            print(
                f"{name:8} {count:2} pairs, seed {seed}: tune gains {gain.mean():.2f} dB "
                f"({gain[is_fringed].mean():.2f} on fringed input) in {ours:.0f} s, "
                f"evolution {their_gain.mean():.2f} dB in {theirs:.0f} s; {ours / theirs:.2f} of its time",
                flush=True,
            )


if __name__ == "__main__":
    main()
