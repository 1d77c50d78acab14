"""Tuning the false color filter: descend on the soft filter, choose by the hard one."""

from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import chain, islice
from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np
import optax

from jaxca.documents.preset_files import preset_names
from jaxca.filters.params import MAX_RADIUS, Params, Radii
from jaxca.filters.preset import Preset, as_preset
from jaxca.fitting.candidates import Candidates
from jaxca.fitting.constraints import Coordinates
from jaxca.fitting.crops import cut_crops
from jaxca.fitting.descent import default_optimizer, descend
from jaxca.fitting.losses import fringe_loss
from jaxca.fitting.objective import Loss, SoftLoss
from jaxca.fitting.pairs import CLEAN_SHARE
from jaxca.fitting.polishing import polished
from jaxca.fitting.selection import other_presets, search_radii
from jaxca.fitting.tuning import Record, Tuning

FREEZABLE = (*(field.name for field in fields(Params)), "radii")

_SOFTNESS = (0.02, 0.004)  # At the first and the last step: five 8-bit levels, and one.
_RATE = 0.15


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

    The fit begins at the start or at a shipped preset, whichever does best. A quarter of the pairs is held
    out, and a fitted candidate is chosen only if the exact filter convincingly does better with it.

    Args:
        observed: Display-encoded images of any sizes: uint8, uint16, or float with white at 1.
        truth: The same without aberration, aligned pixel for pixel.
        params: Where to start, as in `correct`. By default, at the paper's values.
        radii: Overrides the starting radii.
        freeze: Names of the parameters to leave alone; "radii" skips their search. A preset that
            differs in a frozen parameter is no candidate.
        clean_share: The share of crops in which the truth is also the input. These teach the filter to
            leave real color alone, so more makes it gentler.
        loss: `loss(corrected, truth)` of two float crops, as one differentiable number.
        optimizer: Acts on unconstrained coordinates, mostly square roots. By default it is Adam, and a
            short search on the exact filter follows.
        steps: Gradient steps.
        batch_size: Crops per step.
        seed: Decides the held-out pairs and the batches.
        progress: Called with the result so far, each time that a candidate has been scored.

    Returns:
        A result with `params`, `radii` and `preset`, a `history` of records, and the chosen one, `best`. A
            record holds `step`, `params`, `radii`, `held_out_loss`, `training_loss` and `softness`.

    Example:
        >>> truth = jaxca.scenes(0, 4, 96)
        >>> observed = [jaxca.simulate(scene, jaxca.Lens(lateral=(2.0, -1.5)), 0) for scene in truth]
        >>> result = jaxca.tune(observed, truth, freeze=["radii"], steps=5)
        >>> jaxca.plot.history(result).savefig("run.png")
    """
    options = Options(
        as_preset(params, radii), check_freeze(freeze), clean_share, loss, optimizer, steps, batch_size, seed
    )
    return fit(observed, truth, options, progress)


@dataclass(frozen=True)
class Options:
    """The keywords of `tune`, checked."""

    start: Preset = field(default_factory=Preset)
    frozen: frozenset[str] = frozenset()
    clean_share: float = CLEAN_SHARE
    loss: Loss = fringe_loss
    optimizer: optax.GradientTransformation | None = None
    steps: int = 200
    batch_size: int = 16
    seed: int = 0
    presets: tuple[str, ...] = tuple(preset_names())  # These compete with the start.

    def __post_init__(self) -> None:
        for name, least in (("steps", 1), ("batch_size", 1), ("seed", 0)):
            if not isinstance(value := getattr(self, name), Integral) or value < least:
                raise ValueError(f"{name} is {value!r}; choose a whole number, at least {least}.")
        if not isinstance(self.clean_share, Real) or not 0 <= self.clean_share < 1:
            raise ValueError(
                f"clean_share is {self.clean_share!r}; choose from 0 to below 1, such as {CLEAN_SHARE}."
            )
        if not callable(self.loss):
            raise TypeError(f"loss is {self.loss!r}; pass a function loss(corrected, truth).")
        if self.optimizer is not None and not hasattr(self.optimizer, "update"):
            raise TypeError(
                f"optimizer is {self.optimizer!r}; pass an optax optimizer, such as optax.adam(0.05)."
            )


def fit(
    observed: Sequence[Any],
    truth: Sequence[Any],
    options: Options,
    progress: Callable[[Tuning], object] | None = None,
    sources: Sequence[int] | None = None,
) -> Tuning:
    """`tune`. If some pairs are patches of one photograph, `sources` numbers each pair's photograph."""
    start, frozen = options.start, options.frozen
    # A new identity compiles anew, in case a global that the user's loss reads has changed.
    loss = fringe_loss if options.loss is fringe_loss else partial(options.loss)
    rng = np.random.default_rng(options.seed)
    widest = max(start.radii) if "radii" in frozen else min(max(16, 2 * max(start.radii)), MAX_RADIUS)
    training, held_out = cut_crops(observed, truth, widest + 1, options.clean_share, rng, sources)

    scored = Candidates(loss, training, held_out, progress, is_gentle=options.clean_share > CLEAN_SHARE)
    origin = scored.add_presets([start, *other_presets(start, options.presets, frozen)])
    coordinates = Coordinates(origin.params, frozen)

    def descend_at(radii: Radii) -> Iterator[Record]:
        if not coordinates.initial():  # Only the radii are free.
            yield from [Record(0, origin.params, radii, np.nan)] if radii != origin.radii else []
            return
        for point in descend(
            SoftLoss(loss, coordinates, radii),
            coordinates.initial(),
            training,
            optimizer=options.optimizer or default_optimizer(options.steps, _RATE),
            softnesses=np.geomspace(*_SOFTNESS, options.steps),
            batch_size=options.batch_size,
            rng=rng,
        ):
            found = coordinates.plain_params(point.values)
            yield Record(point.step, found, radii, np.nan, point.loss, point.softness)

        def exact_loss(free: dict[str, Any]) -> float:
            return scored.training_loss(coordinates.params(free), radii)

        if options.optimizer is None and (best := polished(exact_loss, point.values, 3 * options.steps // 4)):
            yield Record(options.steps, coordinates.plain_params(best), radii, np.nan, exact_loss(best))

    candidates = descend_at(origin.radii)
    if "radii" not in frozen:
        with ThreadPoolExecutor(1) as pool:  # The radii seldom move, so their gradient compiles meanwhile.
            begun = pool.submit(list, islice(candidates, 1))
            radii = search_radii(
                partial(scored.try_radii, origin.params), training.source, origin.radii, widest
            )
        candidates = chain(begun.result(), candidates) if radii == origin.radii else descend_at(radii)
    for candidate in candidates:
        scored.add_fitted(candidate)
    return scored.result


def check_freeze(freeze: Collection[str]) -> frozenset[str]:
    names = frozenset([freeze] if isinstance(freeze, str) else freeze)
    for name in sorted(names - set(FREEZABLE), key=str):
        raise ValueError(f"Cannot freeze {name!r}; choose from {', '.join(FREEZABLE)}.")
    if len(names) == len(FREEZABLE):
        raise ValueError("Everything is frozen, so there is nothing to tune; leave at least one name out.")
    return names
