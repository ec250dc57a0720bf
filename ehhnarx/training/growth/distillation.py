"""One small network that behaves like a large one, usually an average.

An average generalises well, but holds the nodes of all its members. Its own outputs are free of
noise and can be had for any input, so a small student can be fitted to them without overfitting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Mask
from ...dynamics.segments import Coverage
from .budget import Budget
from .holdout import Fold, make_fold
from .judge import Choice, Judge
from .objective import Runner
from .path import Path, extend
from .problem import Networks, Problem, count_parameters
from .recipe import Directions, Recipe
from .search import Search
from .surrogates import replayed

_MEASURED_ROWS = 2000
_RECORDS = 24
_RECORD_ROWS = (200, 400)
_SPEEDS = (1.0, 1.0, 0.3)  # slow inputs are rare in experiments, and common in use
_AXES_ALLOWANCE = 1.5  # readability is worth this many times the parameters
# Most of the time goes into the last nodes, so a student that is far off early on is given up:
_FIRST_LOOK = 0.4  # of the budget
_WITHIN_REACH = 4.0  # times the excess that it may end with


@dataclass(frozen=True, eq=False)
class Lesson:
    """The teacher's one-step predictions on the data, and its free runs on similar inputs."""

    search: Search
    judge: Judge
    teacher_loss: float
    problem: Problem
    fold: Fold  # holds out a quarter of the runs

    @classmethod
    def of(cls, search: Search, judge: Judge, teacher: Networks, loss: float) -> Lesson | None:
        """None if one of the teacher's runs diverges."""
        problem, rng = search.problem, search.rng()
        lag, ny, first = problem.orders.max_lag, problem.orders.ny, len(problem.signals)
        length = int(np.clip(first // 8, *_RECORD_ROWS))
        measured = np.zeros(first, dtype=bool)
        measured[rng.permutation(problem.starts)[:_MEASURED_ROWS]] = True
        speeds = np.resize(_SPEEDS, _RECORDS)
        records = [replayed(problem, length, rng, speed) for speed in speeds]
        signals = np.concatenate([problem.signals, *records])

        def covering(simulated: Mask) -> Problem:
            continues = np.append(np.zeros_like(measured), simulated & (lag > 0))
            coverage = Coverage(np.append(measured, simulated), continues)
            return replace(problem, signals=signals, coverage=coverage)

        simulated = np.tile(np.arange(lag + length) >= lag, _RECORDS)
        runner = Runner(covering(simulated))
        coverage = runner.problem.coverage
        if np.isinf(
            runner.errors(runner.pack(teacher), coverage.segments(coverage.can_start))
        ).any():
            return None
        targets = runner.simulated.copy()
        signals[first:] = targets[first:]
        # Far outside the measured range the teacher knows nothing worth learning.
        simulated &= np.abs(targets[first:, :ny]).max(axis=1) < 1
        held_out = np.arange(len(signals)) >= first + len(simulated) * 3 // 4
        if not (held_out[first:] & simulated).any():
            return None
        lesson = replace(covering(simulated), targets=targets)
        fold = make_fold(lesson, ~held_out, held_out, search.horizons)
        return cls(search, judge, loss, lesson, fold)

    def excess(self, student: Choice) -> float:
        """How much a student adds to the teacher's mean squared error, as a share of it."""
        return math.exp(min(student.loss - self.teacher_loss, 50))

    @property
    def _close_enough(self) -> float:
        """An excess that does not matter. Less is needed where it can tip a run over."""
        return 0.003 if self.judge.ignores_long_runs else 0.01

    def teach(self, directions: Directions, budget: Budget) -> Choice:
        return self._continue(self._start(directions), budget, 0.95)

    def _start(self, directions: Directions) -> Path:
        # Free runs make small errors count as they will in use, unless they are chaotic.
        horizon = 30 if self.search.simulates and not self.judge.ignores_long_runs else 1
        recipe = Recipe(directions, horizon, 0.1)
        return Path(recipe, self.fold, self.search.fits, self.search.rng())

    def _continue(self, path: Path, budget: Budget, pause_at: float) -> Choice:
        goal = self.teacher_loss + math.log(self._close_enough)
        job = (self.problem, path, budget, pause_at, lambda score: self.judge.loss(score) < goal)
        (path,) = self.search.task.workers.map(extend, [job], "Simplifying")
        return self.judge.choose(path)

    def on_axes(self, rival: Networks, rival_excess: float) -> Choice | None:
        """A student on the axes, if one does as well as `rival` without being much larger."""
        budget = self.search.budget
        size = min(_AXES_ALLOWANCE * count_parameters(rival) / len(rival), budget.parameters)
        allowed, goal = replace(budget, parameters=size), rival_excess + self._close_enough
        first_look = min(_FIRST_LOOK * budget.parameters / size, 0.95)
        student = self._continue(self._start(Directions.AXES), allowed, first_look)
        if self.excess(student) < _WITHIN_REACH * goal:
            student = self._continue(student.path, allowed, 0.95)
        return student if self.excess(student) < goal else None
