"""Recipes on folds, for one kind and size of model. Each trial is run once, and can go on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from zlib import crc32

import numpy as np

from ..._types import Mask
from ..growth.budget import Budget
from ..growth.path import Origin, Path
from ..growth.recipe import Recipe
from ..pem.record import Record
from .folds import FOLDS, Fold, make_folds
from .problem import Problem
from .trials import Trial, extended

Origins = Callable[[Record, Mask, Sequence[Recipe]], list[Origin | None]]
Entries = dict[Recipe, list[Trial]]  # a trial for each fold

_SHORT_RECORD = 5000  # rows × outputs²; up to here every recipe can afford every fold
_FEW_ROWS = 1500  # one fold of so few tells too little, whatever the others cost


@dataclass(frozen=True, eq=False)
class Arena:
    """The samples that all contestants can use, so that their scores compare."""

    problem: Problem
    record: Record
    folds: list[Fold]
    rows: int
    is_short: bool
    long_share: float = 0.5  # the weight of long free runs against short ones

    @classmethod
    def of(cls, problem: Problem, record: Record, short: int = _SHORT_RECORD) -> Arena:
        rows = int(np.count_nonzero(record.scored & problem.estimation))
        is_short = rows * record.ny**2 <= short or rows <= _FEW_ROWS
        folds = make_folds(record, problem.estimation, problem.levels, 4 if is_short else 12)
        return cls(problem, record, folds, rows, is_short)

    @property
    def first_folds(self) -> Sequence[int]:
        """One fold tells enough on a long record. It is not the first, which holds the start-up."""
        return range(FOLDS) if self.is_short else [1]


@dataclass(eq=False)
class Contest:
    arena: Arena
    origins: Origins
    budget: Budget
    path_type: type[Path] = Path
    _trials: dict[tuple[Recipe, int], Trial | None] = field(default_factory=dict)

    def enter(self, recipes: Sequence[Recipe], folds: Sequence[int], label: str) -> None:
        """Find the origins of the trials that have not begun. Recipes share most of that work."""
        arena = self.arena
        due = {fold: [r for r in recipes if (r, fold) not in self._trials] for fold in folds}
        due = {fold: listed for fold, listed in due.items() if listed}
        jobs = [(arena.record, arena.folds[fold].training, listed) for fold, listed in due.items()]
        found = arena.problem.workers.map(self.origins, jobs, label) if jobs else []
        for (fold, listed), origins in zip(due.items(), found, strict=True):
            stretches = arena.record.stretches(arena.folds[fold].training)
            for recipe, origin in zip(listed, origins, strict=True):
                rng = arena.problem.rng(fold, crc32(repr(astuple(recipe)).encode()))
                trial = origin and Trial(self.path_type(stretches, recipe, origin, rng))
                self._trials[recipe, fold] = trial

    def run(
        self, recipes: Sequence[Recipe], folds: Sequence[int], rounds: float, label: str
    ) -> Entries:
        """The trials after so many rounds, of the recipes that do not diverge from the start."""
        arena, trials = self.arena, self._trials
        self.enter(recipes, folds, label)
        able = [r for r in dict.fromkeys(recipes) if all(trials[r, fold] for fold in folds)]
        keys = [(recipe, fold) for recipe in able for fold in folds]
        jobs = [
            (trials[key], arena.record, arena.folds[key[1]], self.budget, rounds) for key in keys
        ]
        done = dict(zip(keys, arena.problem.workers.map(extended, jobs, label), strict=True))
        trials.update(done)
        return {recipe: [done[recipe, fold] for fold in folds] for recipe in able}
