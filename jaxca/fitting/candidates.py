"""Judges the candidates of a fit with the exact filter."""

from collections.abc import Callable
from dataclasses import astuple

import jax
import numpy as np

from jaxca.filters.params import Params, Radii
from jaxca.filters.preset import Preset
from jaxca.fitting.crops import Crops
from jaxca.fitting.objective import Loss, hard_score
from jaxca.fitting.selection import is_beyond_doubt, is_convincing
from jaxca.fitting.tuning import Record, Tuning
from jaxca.runtime.threads import in_parallel


class Candidates:
    """Scores candidates with the hard filter, and keeps their history and the one to beat."""

    def __init__(
        self,
        loss: Loss,
        training: Crops,
        held_out: Crops,
        progress: Callable[[Tuning], object] | None,
        *,
        is_gentle: bool = False,
    ) -> None:
        """`is_gentle` tells that the user would leave more fringes to keep more real color."""
        self.result, self._is_gentle = Tuning(()), is_gentle
        self._training, self._held_out = hard_score(loss, training), hard_score(loss, held_out)
        self._sources, self._progress = np.concatenate([training.source, held_out.source]), progress
        self._to_beat = np.empty(0)  # The best unfitted candidate's loss on each crop.
        self._lowest = np.inf  # The chosen candidate's loss on all crops.
        self._is_clean = held_out.are_clean()

    def training_loss(self, params: Params, radii: Radii) -> float:
        return float(self._training(params, radii).mean())

    def add_presets(self, presets: list[Preset]) -> Record:
        """Return the best of these. None was fitted to the pairs, so all crops can judge them.

        A few pairs can favor any preset by chance, so only the one for general use wins by a slight lead.
        """
        general = Preset.load("tuned").params
        for preset, (training, held_out) in zip(presets, self._score_all(presets), strict=True):
            losses = np.concatenate([training, held_out])
            errors = 0.0 if preset.params == general else 2.0
            if leads := not self._to_beat.size or is_convincing(
                self._to_beat - losses, self._sources, errors
            ):
                self._lowest, self._to_beat = losses.mean(), losses
            self._add(Record(0, jax.tree.map(float, preset.params), preset.radii, np.nan), held_out, leads)
        return self.result.best

    def try_radii(self, params: Params, trials: list[Radii]) -> list[np.ndarray]:
        """Record each, but return its training losses, so that the held-out crops do not steer the search."""
        scores = self._score_all([Preset(params, radii) for radii in trials])
        for radii, (_, held_out) in zip(trials, scores, strict=True):
            if not any((record.params, record.radii) == (params, radii) for record in self.result.history):
                self._add(Record(0, params, radii, np.nan), held_out, False)
        return [training for training, _ in scores]

    def add_fitted(self, record: Record) -> None:
        """A fitted candidate must clearly gain on all pairs, and not clearly lose on the held-out ones."""
        training, held_out = (
            score(record.params, record.radii) for score in (self._training, self._held_out)
        )
        losses = np.concatenate([training, held_out])
        gains, apart = self._to_beat - losses, np.s_[len(training) :]
        # The held-out pairs alone are too few to show a small gain, but enough to expose overfitting.
        has_gained = is_convincing(gains, self._sources) and not is_convincing(
            -gains[apart], self._sources[apart]
        )
        # Giving up on the fringes always gains on the clean crops, and few pairs cannot weigh the two.
        trades_fringes = gains[apart][~self._is_clean].sum() < 0
        may_trade = self._is_gentle or is_beyond_doubt(gains[apart], self._sources[apart])
        if leads := has_gained and (may_trade or not trades_fringes) and losses.mean() < self._lowest:
            self._lowest = losses.mean()
        self._add(record, held_out, leads)

    def _score_all(self, presets: list[Preset]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Training and held-out losses. New radii must be compiled, which threads do side by side."""
        return in_parallel(
            lambda p: (self._training(p.params, p.radii), self._held_out(p.params, p.radii)), presets
        )

    def _add(self, record: Record, losses: np.ndarray, is_chosen: bool) -> None:
        record = record._replace(held_out_loss=float(losses.mean()))
        if not np.isfinite([record.held_out_loss, *astuple(record.params)]).all():
            raise ValueError(
                f"The loss or its gradient is not finite by step {record.step}. "
                "In your loss, add a small number under each root or logarithm."
            )
        history = self.result.history
        fringed, clean = (
            float(part.mean()) if part.size else np.nan
            for part in (losses[~self._is_clean], losses[self._is_clean])
        )
        chosen = len(history) if is_chosen else self.result._chosen
        self.result = Tuning((*history, record), chosen, (*self.result._losses_by_input, (fringed, clean)))
        if self._progress:
            self._progress(self.result)
