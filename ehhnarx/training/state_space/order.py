"""Choosing the number of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..choosing.contest import Arena, Contest
from ..choosing.judge import Judge, Verdict
from ..choosing.problem import ROWS_PER_PARAMETER
from ..choosing.selection import heat
from ..growing.recipe import Recipe

_RUNGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)
_PATIENCE = 2  # rungs without a gain
_CLEAR = 1.5  # standard errors


def choose_nx(
    arena: Arena, contest_of: Callable[[int], Contest], recipes: Sequence[Recipe]
) -> tuple[int, Contest]:
    """The lowest rung that no higher one clearly beats with small networks, and its contest."""
    ny, channels = arena.record.ny, arena.record.signals.shape[1]
    best: tuple[int, Contest, Verdict | None] = 1, contest_of(1), None
    misses = 0
    for nx in _RUNGS:
        if nx > 1 and ROWS_PER_PARAMETER * nx * (channels + ny) > arena.rows * ny:
            break
        contest = contest_of(nx)
        if not (entries := heat(contest, recipes)):
            continue
        judge = Judge.of(arena, entries)
        verdict = judge.ranked(entries)[0]
        if best[2] is None or judge.lead(verdict.score, best[2].score) > _CLEAR:
            best, misses = (nx, contest, verdict), 0
        elif (misses := misses + 1) == _PATIENCE:
            break
    return best[:2]
