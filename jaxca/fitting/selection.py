"""Which settings are worth trying, and which of them to believe."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from jaxca.filters.params import MAX_RADIUS, Radii
from jaxca.filters.preset import Preset

_RADIUS_LADDER = (1, 2, 3, 4, 5, 7, 9, 12, 16, 22, 32, 45, MAX_RADIUS)


def other_presets(start: Preset, names: Sequence[str], frozen: Collection[str]) -> list[Preset]:
    """The named presets, other than the start, that keep every frozen value. Frozen radii replace theirs."""
    presets = [Preset.load(name) for name in names]
    presets = [replace(preset, radii=start.radii) if "radii" in frozen else preset for preset in presets]
    return [
        preset
        for preset in presets
        if (preset.params, preset.radii) != (start.params, start.radii)
        and all(
            getattr(preset.params, name) == getattr(start.params, name) for name in set(frozen) - {"radii"}
        )
    ]


def is_convincing(gains: np.ndarray, sources: np.ndarray, errors: float = 1.0) -> bool:
    """Whether the mean gain exceeds that many standard errors, given each crop's gain and photograph.

    Crops of one photograph gain or lose together, so each photograph counts once. A few photographs can
    agree by chance, so they are taken to vary at least half as much as the crops do.
    """
    means = np.array([gains[sources == photograph].mean() for photograph in np.unique(sources)])
    spread = max(means.std(ddof=1) if len(means) > 1 else 0.0, gains.std() / 2)
    return bool(means.mean() > errors * spread / np.sqrt(len(means)))


def is_beyond_doubt(gains: np.ndarray, sources: np.ndarray) -> bool:
    """`is_convincing` at the 95% level of Student's t, which two or three photographs hardly reach."""
    count = len(np.unique(sources))
    return count > 1 and is_convincing(gains, sources, float(stdtrit(count - 1, 0.975)))


def search_radii(
    losses_at: Callable[[list[Radii]], Sequence[np.ndarray]], sources: np.ndarray, start: Radii, widest: int
) -> Radii:
    """Move the radii down or up a ladder for as long as that convincingly helps.

    `losses_at` gives each crop's loss for several radii, which it may try at once.
    """
    best, (lowest,) = start, losses_at([start])
    moves = [(axis, direction) for axis in (0, 1) for direction in (-1, 1)]
    while trials := {move: radii for move in moves if (radii := _moved(best, *move, widest)) != best}:
        losses = dict(zip(trials, losses_at(list(trials.values())), strict=True))
        # Several moves are tried, so each needs stronger evidence.
        moves = [move for move in trials if is_convincing(lowest - losses[move], sources, errors=2.0)]
        if moves:
            winner = min(moves, key=lambda move: losses[move].mean())
            best, lowest = trials[winner], losses[winner]
    return best


def _moved(radii: Radii, axis: int, direction: int, widest: int) -> Radii:
    """One rung further, if there is one."""
    rungs = (r for r in _RADIUS_LADDER[::direction] if (r - radii[axis]) * direction > 0 and r <= widest)
    radius = next(rungs, radii[axis])
    return (radius, radii[1]) if axis == 0 else (radii[0], radius)
