"""Choosing the number of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..choosing.contest import Arena, Contest
from ..choosing.judge import Judge, Verdict
from ..choosing.problem import ROWS_PER_PARAMETER
from ..choosing.selection import HEAT_ROUNDS
from ..growing.recipe import Recipe

MAX_STATES = 30  # a training step costs their fourth power
_RUNGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_PATIENCE = 2  # rungs without a gain
_CLEAR = 1.5  # standard errors


def rows_needed(nx: int, ny: int, nu: int) -> int:
    """For the linear part alone."""
    return ROWS_PER_PARAMETER * nx * (ny + nu) // ny


def choose_nx(
    arena: Arena, contest_of: Callable[[int], Contest], recipes: Sequence[Recipe], waiting: int
) -> tuple[int, Contest]:
    """The lowest rung that no higher one clearly beats with small networks, and its contest.

    The rungs come on top of the `waiting` states that dead times take.
    """
    data, rounds = arena.problem.data, HEAT_ROUNDS + (not arena.is_short)
    most = max(n for n in range(MAX_STATES + 1) if rows_needed(n, data.ny, data.nu) <= arena.rows)
    orders = sorted({max(min(waiting + rung, most), 1) for rung in _RUNGS})
    best: tuple[int, Contest, Verdict | None] = orders[0], contest_of(orders[0]), None
    misses = 0
    for nx in orders:
        contest = contest_of(nx)
        if not (entries := contest.run(recipes, arena.first_folds, rounds, f"Trying nx={nx}")):
            continue
        judge = Judge.of(arena, entries)
        verdict = judge.ranked(entries)[0]
        if best[2] is None or _beats(judge, verdict, best[2]):
            best, misses = (nx, contest, verdict), 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return best[:2]


def _beats(judge: Judge, verdict: Verdict, rival: Verdict) -> bool:
    return judge.within(verdict.recipe).lead(verdict.score, rival.score) > _CLEAR
