"""Choosing the number of states."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ..choosing.contest import Arena, Contest
from ..choosing.judge import BY_INNOVATIONS, Judge
from ..choosing.problem import ROWS_PER_PARAMETER
from ..choosing.scores import Score
from ..choosing.selection import HEAT_ROUNDS
from .recipes import Recipes

MAX_STATES = 30  # a training step costs their fourth power
_RUNGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_PATIENCE = 2  # rungs without a gain
_CLEAR = 1.5  # standard errors
_BY_STEPS = Judge(BY_INNOVATIONS)


def rows_needed(nx: int, ny: int, nu: int) -> int:
    """For the linear part alone."""
    return ROWS_PER_PARAMETER * nx * (ny + nu) // ny


class _Rung(NamedTuple):
    """The best of its models by the judge's measure, and the best by innovations."""

    judge: Judge
    best: Score
    whitest: Score

    def beats(self, lower: _Rung) -> bool:
        """Free runs of a short record tell little, so far smaller innovations can tip the scale."""
        lead = self.judge.lead(self.best, lower.best)
        is_whiter = _BY_STEPS.lead(self.whitest, lower.whitest) > 2 * _CLEAR
        return lead > (0 if is_whiter else _CLEAR)


def choose_nx(
    arena: Arena, contest_of: Callable[[int], Contest], recipes: Recipes, waiting: int
) -> tuple[int, Contest]:
    """The lowest rung that no higher one clearly beats with small networks, and its contest.

    The rungs come on top of the `waiting` states that dead times take.
    """
    data = arena.problem.data
    most = max(n for n in range(MAX_STATES + 1) if rows_needed(n, data.ny, data.nu) <= arena.rows)
    orders = sorted({max(min(waiting + rung, most), 1) for rung in _RUNGS})
    contest_of = cache(contest_of)
    chosen, best, misses = orders[0], None, 0
    for nx in orders:
        if not (rung := _tried(contest_of(nx), recipes, f"Trying nx={nx}")):
            continue
        if best is None or rung.beats(best):
            chosen, best, misses = nx, rung, 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return chosen, contest_of(chosen)


def _tried(contest: Contest, recipes: Recipes, label: str) -> _Rung | None:
    """With the first few recipes. None if all diverge."""
    arena, folds = contest.arena, contest.arena.first_folds
    growing, linear = recipes.growing[:2], recipes.linear[: 1 if recipes.growing else None]
    contest.enter(growing + linear, folds, label)
    entries = contest.run(growing, folds, HEAT_ROUNDS + (not arena.is_short), label)
    entries |= contest.run(linear, folds, 0, label)
    if not entries:
        return None
    judge = Judge.of(arena, entries)
    best = judge.ranked(entries)[0]
    return _Rung(judge.within(best.recipe), best.score, _BY_STEPS.ranked(entries)[0].score)
