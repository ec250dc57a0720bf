"""One candidate on one fold: models of growing size, each with its held-out score."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..._types import Floats
from ..._workers import checkpoint
from ..growth.path import Path
from ..growth.settings import Hinges
from ..pem.predictor import Predictor
from ..pem.record import EXACT
from ..tuning import NEGLIGIBLE, PATIENCE
from .compare import Criterion, Score
from .cross_validation import Fold

_LEAST_ROUNDS = 2  # averaging undoes what members overfit, but not what they leave out


@dataclass(frozen=True, eq=False)
class Snapshot:
    predictor: Predictor
    score: Score
    cost_history: Floats


@dataclass(eq=False)
class Trial:
    """The first snapshot is the path's first model, and each round of growth adds one."""

    path: Path
    fold: Fold
    swaps: int  # rounds at full size, in which terms are exchanged
    snapshots: list[Snapshot] = field(default_factory=list)

    def grow(self, rounds: float) -> None:
        """Until it has had so many rounds in all, is full, or its scores stall."""
        path = self.path
        if not self.snapshots:
            self._score()
        while len(self.snapshots) <= rounds and not self.has_ended:
            share = (path.share_used + path.rounds_at_full_size) / (1 + self.swaps)
            checkpoint(max(share, len(self.snapshots) / (rounds + 1)))
            path.advance()
            self._score()

    def _score(self) -> None:
        path = self.path
        score = self.fold.score(path.record, path.predictor)
        self.snapshots.append(Snapshot(path.predictor, score, np.array(path.history)))

    @property
    def has_ended(self) -> bool:
        path = self.path
        if path.settings.hinges is Hinges.NONE or path.diverged:
            return True
        losses = np.array([snapshot.score.losses for snapshot in self.snapshots])
        is_complete = path.is_full and path.rounds_at_full_size >= self.swaps
        is_exact = losses[-1].max() < np.log(4 * EXACT)
        if is_complete or is_exact:
            return True
        recent, earlier = losses[-PATIENCE:], losses[:-PATIENCE]
        return len(earlier) > 1 and (recent.min(0) > earlier.min(0) - 2 * NEGLIGIBLE).all()

    def ranked(self, criterion: Criterion, rounds: int | None = None) -> list[Snapshot]:
        """The models of all rounds, or of the first `rounds`, the best first."""
        stop = None if rounds is None else rounds + 1
        grown = self.snapshots[_LEAST_ROUNDS:stop] or self.snapshots[-1:]
        losses = [criterion.loss(snapshot.score) for snapshot in grown]
        for_size = NEGLIGIBLE / 5 * np.arange(len(grown))  # a tie goes to the smaller
        return [grown[place] for place in np.argsort(losses + for_size, kind="stable")]
