"""One recipe on one fold: models of growing size, each with its held-out score."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._types import Floats
from ..._workers import checkpoint
from ..growth.budget import Budget
from ..growth.path import Path
from ..pem.predictor import Predictor
from ..pem.record import EXACT, Record
from .folds import Fold
from .scores import Score

_PATIENCE = 3  # rounds without a better held-out score
_PROGRESS = 0.02  # the least fall in a loss that counts as better
_BY_CHANCE = 2.0  # what a parameter may gain by fitting noise, as Akaike counts it
_ROUNDS_AT_FULL_SIZE = 3


@dataclass(frozen=True, eq=False)
class Snapshot:
    predictor: Predictor
    score: Score
    cost_history: Floats
    gained: float  # as the path counts it


@dataclass(eq=False)
class Trial:
    """The first snapshot is the path's origin, refined."""

    path: Path
    snapshots: list[Snapshot] = field(default_factory=list)

    @property
    def has_stalled(self) -> bool:
        losses = np.array([snapshot.score.losses for snapshot in self.snapshots])
        if self.path.diverged or losses[-1].max() < np.log(4 * EXACT):
            return True
        # Once the training errors too have stopped falling, only noise is left to learn.
        before, last = self.snapshots[-2:][0], self.snapshots[-1]
        added = last.predictor.n_parameters - before.predictor.n_parameters
        patience = _PATIENCE - (last.gained - before.gained < _BY_CHANCE * added)
        recent, earlier = losses[-patience:], losses[:-patience]
        return len(earlier) > 1 and not (recent.min(0) < earlier.min(0) - _PROGRESS).any()


def extended(trial: Trial, record: Record, fold: Fold, budget: Budget, rounds: float) -> Trial:
    """Grown until it has had so many rounds in all, is full, or its scores stall."""
    path, snapshots = trial.path, trial.snapshots

    def note() -> None:
        score = fold.score(record, path.predictor)
        snapshots.append(Snapshot(path.predictor, score, np.array(path.history), path.gained))

    if not snapshots:
        path.refine(record)
        note()
    while (
        len(snapshots) <= rounds
        and budget.neurons > 0
        and path.rounds_at_full_size < _ROUNDS_AT_FULL_SIZE
        and not trial.has_stalled
    ):
        # The rounds at full size take about as long as all before them.
        share = (path.share_used(budget) + path.rounds_at_full_size / _ROUNDS_AT_FULL_SIZE) / 2
        checkpoint(max(share, len(snapshots) / (rounds + 1)))
        path.advance(record, budget)
        note()
    return trial
