"""What `jaxca.tune` returns. Pickles name this module, so its classes stay here."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset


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
    # Older pickles lack these.
    _chosen: int | None = None
    _losses_by_input: tuple[tuple[float, float], ...] = ()  # Each record's, on fringed and on clean crops.

    @property
    def best(self) -> Record:
        """The chosen record: the best preset or the start, unless a fitted one convincingly beats that."""
        if self._chosen is not None:
            return self.history[self._chosen]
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
        apart = f" ({change})" if (change := change_by_input(self)) else ""
        return f"Tuning(held-out loss {losses}{apart}, radii={self.radii}, params={self.params})"


def change_by_input(result: Tuning) -> str:
    """How the held-out loss changed on fringed and on clean crops. A gain on one can cost the other."""
    if not (losses := result._losses_by_input):
        return ""
    changes = zip(("fringed", "clean"), np.subtract(losses[result._chosen or 0], losses[0]), strict=True)
    return ", ".join(f"{change:+.3g} on {kind} input" for kind, change in changes if np.isfinite(change))
