"""Choosing the number of states."""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

from ..choosing.contest import Arena
from ..choosing.judge import BY_INNOVATIONS, Judge
from ..choosing.problem import ROWS_PER_PARAMETER
from ..choosing.scores import Score
from ..choosing.selection import HEAT_ROUNDS, Standings, race
from ..orders.ladder import Ladder
from .contests import promising, state_contest, waiting_states
from .recipes import state_recipes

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


class OrderSearch:
    """Contests for any number of states, of which `waiting` only hold dead times."""

    def __init__(self, arena: Arena, ladder: Ladder) -> None:
        self.arena, self.waiting = arena, waiting_states(ladder)
        self.contest = cache(partial(state_contest, arena, ladder))
        self._recipes = state_recipes(arena.problem)

    def chosen(self) -> int:
        """The lowest rung that no higher one clearly beats with small networks."""
        data, rows = self.arena.problem.data, self.arena.rows
        most = max(n for n in range(MAX_STATES + 1) if rows_needed(n, data.ny, data.nu) <= rows)
        orders = sorted({max(min(self.waiting + rung, most), 1) for rung in _RUNGS})
        chosen, best, misses = orders[0], None, 0
        for nx in orders:
            if not (rung := self._tried(nx)):
                continue
            if best is None or rung.beats(best):
                chosen, best, misses = nx, rung, 0
            elif (misses := misses + 1) == _PATIENCE:
                break
        return chosen

    def raced(self, nx: int) -> tuple[int, Standings | None]:
        """The number of states that the best models use, and those models.

        On a short or slow record spare states can spoil every fit. So unless the states clearly
        pay, half as many race too, and win a tie.
        """
        fewer = (nx + self.waiting + 1) // 2
        is_doubtful = 2 <= fewer < nx and bool(self._recipes.growing) and not self._pays(nx, fewer)
        standings, rival = self._raced(nx), self._raced(fewer) if is_doubtful else None
        if rival is None or standings is None:
            return (fewer, rival) if rival else (nx, standings)
        lead = rival.judge.lead(rival.tied[0].score, standings.tied[0].score)
        return (fewer, rival) if lead > -1 and not rival.is_linear else (nx, standings)

    def _pays(self, nx: int, fewer: int) -> bool:
        rung, lower = self._tried(nx), self._tried(fewer)
        return not lower or bool(rung and lower.judge.lead(rung.best, lower.best) > 2 * _CLEAR)

    def _raced(self, nx: int) -> Standings | None:
        contest, (growing, linear) = self.contest(nx), self._recipes
        return race(contest, promising(contest, growing), linear)

    def _tried(self, nx: int) -> _Rung | None:
        """With the first few recipes. None if all diverge."""
        arena, contest, (growing, linear) = self.arena, self.contest(nx), self._recipes
        growing, linear = growing[:2], linear[: 1 if growing else None]
        folds, label = arena.first_folds, f"Trying nx={nx}"
        contest.enter(growing + linear, folds, label)
        entries = contest.run(growing, folds, HEAT_ROUNDS + (not arena.is_short), label)
        entries |= contest.run(linear, folds, 0, label)
        if not entries:
            return None
        judge = Judge.of(arena, entries)
        best = judge.ranked(entries)[0]
        return _Rung(judge.within(best.recipe), best.score, _BY_STEPS.ranked(entries)[0].score)
