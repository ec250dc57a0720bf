"""What all candidates for one set of outputs share: data, folds, size limits and workers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._types import Floats, Mask
from ...data.iddata import merge
from ..options import Growth
from ..task import Task
from .budget import Budget
from .holdout import FOLDS, Fold, make_folds
from .least_squares import LinearFit, fit_linear
from .path import Path, extend
from .problem import Networks, Problem
from .recipe import Recipe

_HORIZONS = (2, 64, math.inf)  # at which held-out data are scored for simulation
_SHORT_RECORD = 5000  # rows × outputs²; up to here every recipe can afford every fold
_PARAMETERS = 430  # a step then takes a fraction of a microsecond, and training seconds
_MOST_PARAMETERS = 12_000  # whatever `max_neurons` allows: their JᵀJ takes a gigabyte
_ROWS_PER_PARAMETER = 3  # the fewest


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trained model, in the problem's units."""

    networks: Networks
    cost_history: Floats
    note: str


@dataclass(frozen=True, eq=False)
class Search:
    task: Task
    options: Growth
    problem: Problem  # the estimation data, then any validation data

    @classmethod
    def of(cls, task: Task, options: Growth) -> Search:
        data = task.data if task.validation is None else merge(task.data, task.validation)
        return cls(task, options, Problem.of(data, task.orders, task.ranges))

    @cached_property
    def estimation(self) -> Mask:
        return np.arange(len(self.problem.signals)) < len(self.task.data)

    @cached_property
    def rows(self) -> int:
        return int(np.count_nonzero(self.problem.complete & self.estimation))

    @property
    def is_short(self) -> bool:
        return self.rows * self.problem.orders.ny**2 <= _SHORT_RECORD

    @property
    def survey_folds(self) -> Sequence[int]:
        """One fold tells enough on a long record. It is not the first, which holds the start-up."""
        return range(FOLDS) if self.is_short else [1]

    @property
    def can_hold_out(self) -> bool:
        widest = int(self.problem.orders.counts.max())
        return self.rows >= max(10 * FOLDS, _ROWS_PER_PARAMETER * widest)

    @property
    def simulates(self) -> bool:
        """A free run means little without an input, and nothing without a past output."""
        orders = self.problem.orders
        return self.options.focus == "simulation" and bool(orders.nb.any() and orders.na.any())

    @property
    def horizons(self) -> tuple[float, ...]:
        return _HORIZONS if self.simulates else (1,)

    @cached_property
    def folds(self) -> list[Fold]:
        return make_folds(self.problem, self.estimation, self.horizons)

    @cached_property
    def fits(self) -> tuple[LinearFit, ...]:
        return fit_linear(self.problem, self.estimation)

    @cached_property
    def fold_fits(self) -> list[tuple[LinearFit, ...]]:
        return [fit_linear(self.problem, fold.training) for fold in self.folds]

    @cached_property
    def budget(self) -> Budget:
        return self._budget(self.options.max_neurons)

    def _budget(self, max_neurons: int | None) -> Budget:
        orders = self.problem.orders
        linear = int(orders.counts.max()) + 1
        supported = max(self.rows / _ROWS_PER_PARAMETER, 2 * linear + 10)
        if max_neurons is not None:
            return Budget(max_neurons, min(supported, _MOST_PARAMETERS / orders.ny))
        # Outputs are refined together, at a cost that grows with the square of all parameters.
        # However many regressors there are, a few directions must fit.
        wanted = max(linear + (_PARAMETERS - linear) / math.sqrt(orders.ny), 6 * linear)
        return Budget(math.inf, min(wanted, supported))

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.task.seed, *key])

    def start(self, recipe: Recipe, fold: int) -> Path:
        rng = self.rng(fold, recipe.horizon, round(100 * recipe.ridge))
        return Path(recipe, self.folds[fold], self.fold_fits[fold], rng)

    def sketch(self, recipes: Sequence[Recipe], folds: Sequence[int], label: str) -> list[Path]:
        """Each recipe on each fold, grown far enough to compare or to average them."""
        paths = [self.start(recipe, fold) for recipe in recipes for fold in folds]
        if self.is_short:
            return self.extend(paths, label, self.budget, 0.5)
        # A high `max_neurons` is for the finalists alone.
        modest = replace(self.budget, parameters=self._budget(None).parameters)
        return self.extend(paths, label, modest, 0.3)

    def extend(
        self, paths: Sequence[Path], label: str, budget: Budget, pause_at: float = math.inf
    ) -> list[Path]:
        jobs = [(self.problem, path, budget, pause_at) for path in paths]
        extended = self.task.workers.map(extend, jobs, label)
        # Scores are looked up by fold, and another process sends back a copy.
        return [replace(new, fold=old.fold) for new, old in zip(extended, paths, strict=True)]
