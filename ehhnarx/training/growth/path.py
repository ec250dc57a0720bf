"""One recipe on one choice of samples: a model that grows by a round at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..pem.minimise import minimise
from ..pem.objective import Objective
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..pem.scales import Scales
from ..pem.starts import Fit
from .budget import Budget, stored_size
from .greedy import grow, prune
from .recipe import Gain, Recipe

_GROWTH_RATE = 0.3  # of the present terms, added in each round
_SWAP_RATE = 0.2  # of the present terms, removed in each round at full size
_FULL = 0.95  # of the budget
_STEPS_PER_ROUND = 5
FIRST_OFFSET_GAIN = 0.1
_ROWS_PER_PARAMETER = 80
_PACES_PER_ROUND = 60  # an oversampled record needs more rows to show as much
LEAST_ROWS, _MOST_ROWS = 8000, 40_000  # in a round, where the record has more


class Origin(NamedTuple):
    """A model to start from."""

    predictor: Predictor
    scales: Scales

    @classmethod
    def of(
        cls, record: Record, segments: Segments, filtering: Predictor, recipe: Recipe
    ) -> Origin | None:
        """A model with a fitted gain, given the recipe's noise model. None if it then diverges."""
        structure = filtering.structure
        gain = {
            Gain.NONE: 0 * filtering.gain,
            Gain.LIGHT: structure.level_gain(record.light_gain),
            Gain.FIRM: 0.1 * filtering.gain,
        }.get(recipe.gain, filtering.gain)
        offset_gain = np.full(structure.ny, recipe.offset * FIRST_OFFSET_GAIN)
        predictor = replace(filtering, gain=gain, offset_gain=offset_gain)
        objective = Objective(record, _fit(record, predictor, segments, recipe), recipe.freedom)
        return None if objective.diverged else cls(predictor, objective.scales)


def _fit(record: Record, predictor: Predictor, segments: Segments, recipe: Recipe) -> Fit:
    return Fit.of(record, predictor, segments, 0 if recipe.gain is Gain.COPY else record.opening)


class Path:
    """`predictor` is the newest model, and `history` the costs of its last refinement."""

    def __init__(
        self, stretches: Segments, recipe: Recipe, origin: Origin, rng: np.random.Generator
    ) -> None:
        self.stretches, self.recipe, self._rng = stretches, recipe, rng
        self.predictor, self.scales = origin
        self.history: list[float] = []
        self.rounds_at_full_size = 0
        self.diverged = False
        self.gained = 0.0  # twice the log-likelihood that all rounds of growth have added
        self._damping = 0.0

    def share_used(self, budget: Budget) -> float:
        return budget.share_used(self.predictor, self.recipe.learns_directions)

    def refine(self, record: Record, steps: int = _STEPS_PER_ROUND, rows: int = 0) -> None:
        """Without growing; on about `rows` rows, if given."""
        self._refine(self._objective(record, rows), steps)

    def advance(self, record: Record, budget: Budget) -> None:
        """Add terms, at full size in the place of the weakest, and refine."""
        objective = self._objective(record)
        if self.share_used(budget) > _FULL:
            self.rounds_at_full_size += 1
            objective = self._thinned(objective)
            minimise(objective, 2, self._damping)
        if not objective.diverged:
            networks, terms = len(self.predictor.structure.bendable), self._terms
            count = max(networks + 1 + min(terms // (2 * networks), 2), int(_GROWTH_RATE * terms))
            allowed = budget if self.recipe.joins else replace(budget, order=1)
            objective = objective.of(grow(objective, count, allowed, self._damping, self._rng))
        self._refine(objective)
        if not self.diverged:
            self.gained += objective.gained

    def thin(self, record: Record) -> None:
        """Remove the weakest terms, and refine."""
        self._refine(self._thinned(self._objective(record)))

    def _thinned(self, objective: Objective) -> Objective:
        if objective.diverged:
            return objective
        return objective.of(prune(objective, 1 + int(_SWAP_RATE * self._terms)))

    @property
    def _terms(self) -> int:
        return sum(int(np.count_nonzero(network.weights)) for network in self.predictor.networks)

    def _objective(self, record: Record, rows: float = 0) -> Objective:
        if not rows:
            learns = self.recipe.learns_directions
            size = sum(stored_size(network, learns) for network in self.predictor.networks)
            wanted = max(_ROWS_PER_PARAMETER * size, _PACES_PER_ROUND * record.pace)
            rows = np.clip(wanted, LEAST_ROWS, _MOST_ROWS) / record.ny
        return self._sampled(record, rows, self.scales)

    def _sampled(self, record: Record, rows: float, scales: Scales | None) -> Objective:
        """On fresh segments, so that the model cannot learn the errors of their starts."""
        recipe, predictor = self.recipe, self.predictor
        segments = self.stretches.cut(record.segment_length, self._rng.uniform(-0.3, 0.3))
        fit = _fit(record, predictor, segments.sample(rows, self._rng), recipe)
        return Objective(record, fit, recipe.freedom, scales)

    def _refine(self, objective: Objective, steps: int = _STEPS_PER_ROUND) -> None:
        self.diverged = objective.diverged
        if self.diverged:
            return
        self._damping = minimise(objective, steps, self._damping)
        self.predictor, self.history = objective.fit.predictor, objective.history
        if self.recipe.offset:  # only its mean of zero ties the model's level to the data
            self.predictor = self.predictor.shifted(objective.run.offsets.mean(axis=0))
