"""Tuning the false color filter: descend on the soft filter, choose by the hard one."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from functools import partial
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from jaxca.filters.params import MAX_RADIUS, Params, Radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.fitting.constraints import Coordinates
from jaxca.fitting.crops import cut_crops
from jaxca.fitting.descent import default_optimizer, descend
from jaxca.fitting.losses import fringe_loss
from jaxca.fitting.objective import Loss, Score, SoftLoss, hard_score
from jaxca.fitting.pairs import CLEAN_SHARE

FREEZABLE = (*(field.name for field in fields(Params)), "radii")

_SOFTNESS = (0.02, 0.004)  # At the first and the last step: five 8-bit levels, and one.
_RATES = (0.1, 0.03)  # From the start, and when only adapting to new radii.
_RADIUS_LADDER = (1, 2, 3, 4, 5, 7, 9, 12, 16, 22, 32, 45, MAX_RADIUS)
_ROUNDS = 2  # Each compiles a gradient, which takes as long as a hundred steps.
_WORTHWHILE = 0.02  # New radii must add this share to the gain so far.


class Record(NamedTuple):
    """One candidate that was scored."""

    step: int  # The gradient steps taken before it.
    params: Params
    radii: Radii
    held_out_loss: float  # Of the hard filter.
    training_loss: float = float("nan")  # Of the soft filter, over the steps since the last record.
    softness: float = 0.0


@dataclass(frozen=True, repr=False)
class Tuning:
    """The outcome of `tune`. `history[0]` is the starting point."""

    history: tuple[Record, ...]

    @property
    def best(self) -> Record:
        """The record with the lowest held-out loss, the earliest on a tie."""
        return min(self.history, key=lambda record: record.held_out_loss)

    @property
    def params(self) -> Params:
        return self.best.params

    @property
    def radii(self) -> Radii:
        return self.best.radii

    @property
    def preset(self) -> Preset:
        return Preset(self.params, self.radii)

    def __repr__(self) -> str:
        losses = f"{self.history[0].held_out_loss:.4g} -> {self.best.held_out_loss:.4g}"
        return f"Tuning(held-out loss {losses}, radii={self.radii}, params={self.params})"


def tune(
    observed: Sequence[Any],
    truth: Sequence[Any],
    *,
    params: Params | Preset | str | PathLike[str] | None = None,
    radii: Radii | None = None,
    freeze: Collection[str] = (),
    clean_share: float = CLEAN_SHARE,
    loss: Loss = fringe_loss,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 200,
    batch_size: int = 16,
    seed: int = 0,
    progress: Callable[[Tuning], object] | None = None,
) -> Tuning:
    """Fit the filter's parameters and radii so that it turns `observed` images into their `truth`.

    A quarter of the pairs is held out. The result is the candidate on which the hard filter does best
    there, and the start is a candidate too.

    Args:
        observed: Display-encoded images of any sizes: uint8, uint16, or float with white at 1.
        truth: The same without aberration, aligned pixel for pixel.
        params: Where to start, as in `correct`. By default, at the paper's values.
        radii: Overrides the starting radii.
        freeze: Names of the parameters to leave alone; "radii" skips their search.
        clean_share: The share of crops in which the truth is also the input. These teach the filter to
            leave real color alone, so more makes it gentler.
        loss: `loss(corrected, truth)` of two float crops, as one differentiable number.
        optimizer: Acts on unconstrained coordinates, mostly logarithms. By default, Adam.
        steps: Gradient steps. As many again follow if the search finds better radii.
        batch_size: Crops per step.
        seed: Decides the held-out pairs and the batches.
        progress: Called with the result so far, each time that a candidate has been scored.
    """
    start, frozen = as_preset(params, radii), check_freeze(freeze)
    check_schedule(steps, batch_size, seed, clean_share)
    if not callable(loss):
        raise TypeError(f"loss is {loss!r}; pass a function loss(corrected, truth).")
    if optimizer is not None and not hasattr(optimizer, "update"):
        raise TypeError(f"optimizer is {optimizer!r}; pass an optax optimizer, such as optax.adam(0.05).")

    if loss is not fringe_loss:
        loss = partial(loss)  # A new identity compiles anew, in case a global that it reads has changed.
    rng = np.random.default_rng(seed)
    widest = max(start.radii) if "radii" in frozen else min(max(16, 2 * max(start.radii)), MAX_RADIUS)
    training, held_out = cut_crops(observed, truth, widest + 1, clean_share, rng)
    score = hard_score(loss, held_out)

    def descend_from(origin: Record, steps_before: int) -> Iterator[Record]:
        coordinates = Coordinates(origin.params, frozen)
        if not coordinates.initial():
            return
        for point in descend(
            SoftLoss(loss, coordinates, origin.radii),
            coordinates.initial(),
            training,
            optimizer=optimizer or default_optimizer(steps, _RATES[steps_before > 0]),
            softnesses=np.geomspace(*_SOFTNESS, steps),
            batch_size=batch_size,
            rng=rng,
        ):
            found = coordinates.plain_params(point.values)
            held_out_loss = score(found, origin.radii)
            yield Record(
                steps_before + point.step, found, origin.radii, held_out_loss, point.loss, point.softness
            )

    history: list[Record] = []

    def keep(records: Iterator[Record]) -> Record:
        for record in records:
            if not np.isfinite([record.held_out_loss, *astuple(record.params)]).all():
                raise ValueError(
                    f"The loss or its gradient is not finite by step {record.step}. "
                    "In your loss, add a small number under each root or logarithm."
                )
            history.append(record)
            if progress:
                progress(Tuning(tuple(history)))
        return Tuning(tuple(history)).best

    first = jax.tree.map(float, start.params)
    best = keep(iter([Record(0, first, start.radii, score(first, start.radii))]))
    for remaining in reversed(range(_ROUNDS)):
        best = tuned = keep(descend_from(best, history[-1].step))
        if remaining and "radii" not in frozen:
            least_gain = _WORTHWHILE * (history[0].held_out_loss - tuned.held_out_loss)
            best = keep(_search_radii(score, tuned._replace(step=history[-1].step), widest, least_gain))
        if best.radii == tuned.radii:
            break
    return Tuning(tuple(history))


def check_freeze(freeze: Collection[str]) -> frozenset[str]:
    names = frozenset([freeze] if isinstance(freeze, str) else freeze)
    for name in sorted(names - set(FREEZABLE), key=str):
        raise ValueError(f"Cannot freeze {name!r}; choose from {', '.join(FREEZABLE)}.")
    if len(names) == len(FREEZABLE):
        raise ValueError("Everything is frozen, so there is nothing to tune; leave at least one name out.")
    return names


def check_schedule(steps: int, batch_size: int, seed: int, clean_share: float) -> None:
    for name, value, least in (("steps", steps, 1), ("batch_size", batch_size, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise ValueError(f"{name} is {value!r}; choose a whole number, at least {least}.")
    if not isinstance(clean_share, Real) or not 0 <= clean_share < 1:
        raise ValueError(f"clean_share is {clean_share!r}; choose from 0 to below 1, such as {CLEAN_SHARE}.")


def _search_radii(score: Score, origin: Record, widest: int, least_gain: float) -> Iterator[Record]:
    """Climb down, or else up, the ladder with each radius in turn, for as long as it pays."""
    radii, lowest = origin.radii, origin.held_out_loss
    for axis in (0, 1):
        first = radii[axis]
        narrower = [radius for radius in reversed(_RADIUS_LADDER) if radius < first]
        wider = [radius for radius in _RADIUS_LADDER if first < radius <= widest]
        for rungs in (narrower, wider):
            for radius in rungs:
                trial = (radius, radii[1]) if axis == 0 else (radii[0], radius)
                trial_loss = score(origin.params, trial)
                yield Record(origin.step, origin.params, trial, trial_loss)
                gain = lowest - trial_loss
                if gain > 0:
                    radii, lowest = trial, trial_loss
                if gain <= least_gain:
                    break
            if radii[axis] != first:
                break
