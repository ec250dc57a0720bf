"""One model on one choice of samples, which grows by a round at a time."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from ..pem.minimise import minimise
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..pem.scales import Scales
from ..pem.starts import SegmentFit
from .budget import Budget, stored_size
from .greedy import grow, prune
from .settings import Hinges, ObserverGain, Settings

_GROWTH_RATE = 0.3  # of the present terms, added in each round
_SWAP_RATE = 0.2  # of the present terms, removed in each round at full size
_FULL = 0.95  # of the budget
FIRST_OFFSET_GAIN = 0.1
_ROWS_PER_PARAMETER = 60
_TIME_SCALES_PER_ROUND = 60  # an oversampled record needs more rows to show as much
LEAST_ROWS, _MOST_ROWS = 4000, 40_000  # in a round, where the record has more
_POLISHING_STEPS, _POLISHED_ROWS = 8, 200_000


@dataclass(eq=False)
class Path:
    """`predictor` is the newest model, and `history` the costs of its last refinement."""

    record: Record
    stretches: Segments  # the samples to train on
    settings: Settings
    budget: Budget
    predictor: Predictor
    rng: np.random.Generator
    scales: Scales | None = None  # by default those of the first model
    history: list[float] = field(default_factory=list)
    rounds_at_full_size: int = 0
    diverged: bool = False
    damping: float = 0.0

    @property
    def share_used(self) -> float:
        return self.budget.share_used(self.predictor, self.settings.hinges is Hinges.LEARNED)

    @property
    def is_full(self) -> bool:
        return self.share_used > _FULL

    def refine(self, steps: int = 0, rows: int = 0) -> None:
        """Without growing. By default with the steps and the rows of a round."""
        self._refine(self.objective(rows), steps)

    def advance(self) -> None:
        """Add terms, at full size in the place of the weakest, and refine."""
        objective = self.objective()
        if self.is_full:
            self.rounds_at_full_size += 1
            objective = self._thinned(objective)
            minimise(objective, 2, self.damping)
        if not objective.diverged:
            networks, terms = len(self.predictor.structure.bendable), self._terms
            count = max(networks + 1 + min(terms // (2 * networks), 2), int(_GROWTH_RATE * terms))
            allowed = self.budget if self.settings.joins else replace(self.budget, order=1)
            objective = objective.of(grow(objective, count, allowed, self.damping, self.rng))
        self._refine(objective)

    def thin(self) -> None:
        """Remove the weakest terms, and refine."""
        self._refine(self._thinned(self.objective()))

    def polish(self) -> None:
        """Refine to the end. The second pass has the weights and starts of a good fit."""
        self.refine(_POLISHING_STEPS, _MOST_ROWS)
        self.refine(_POLISHING_STEPS, _POLISHED_ROWS)

    def restarted(self, stretches: Segments, predictor: Predictor) -> Path:
        """One like this, from that model on those samples. Jobs must share no generator."""
        rng = deepcopy(self.rng)
        return type(self)(
            self.record, stretches, self.settings, self.budget, predictor, rng, self.scales
        )

    def objective(self, rows: float = 0) -> Objective:
        """On fresh segments, so that the model cannot learn the errors of their starts."""
        record, settings = self.record, self.settings
        segments = self.stretches.cut(record.segment_length, self.rng.uniform(-0.3, 0.3))
        opening = 0 if settings.gain is ObserverGain.DEADBEAT else record.opening
        fit = SegmentFit.of(
            record, self.predictor, segments.sample(rows or self._rows, self.rng), opening
        )
        objective = Objective(record, fit, settings.freedom, self.scales)
        if not objective.diverged:
            self.scales = objective.scales
        return objective

    @property
    def _rows(self) -> float:
        learns = self.settings.hinges is Hinges.LEARNED
        size = sum(stored_size(network, learns) for network in self.predictor.networks)
        wanted = max(_ROWS_PER_PARAMETER * size, _TIME_SCALES_PER_ROUND * self.record.time_scale)
        return float(np.clip(wanted, LEAST_ROWS, _MOST_ROWS)) / self.record.ny

    @property
    def _terms(self) -> int:
        return sum(int(np.count_nonzero(network.weights)) for network in self.predictor.networks)

    def _thinned(self, objective: Objective) -> Objective:
        if objective.diverged:
            return objective
        return objective.of(prune(objective, 1 + int(_SWAP_RATE * self._terms)))

    def _refine(self, objective: Objective, steps: int = 0) -> None:
        self.diverged = objective.diverged
        if self.diverged:
            return
        self.damping = minimise(objective, steps or self.settings.steps, self.damping)
        self.predictor, self.history = objective.fit.predictor, objective.history
        if self.settings.offset:  # only its mean of zero ties the model's level to the data
            self.predictor = self.predictor.shifted(objective.run.offsets.mean(axis=0))
