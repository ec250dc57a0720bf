"""The contest of recipes for one number of states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Ints
from ...data.orders import Orders
from ..choosing.contest import Arena, Contest
from ..choosing.judge import Judge, Verdict
from ..choosing.problem import Problem
from ..choosing.selection import HEAT_ROUNDS
from ..growth.recipe import Recipe
from ..orders.ladder import Ladder
from ..pem.predictor import Structure
from ..pem.record import Record
from .origins import Origins, Source
from .path import StatePath

_HIGH_ORDER = 3  # times the lags that the states need
_SHORT_RECORD = 2000  # rows × outputs²; folds make no committee here, so one serves sooner
_LONG_SHARE = 0.9  # short runs mostly judge a recipe's gain, which the model does not keep
_DOUBT = 2  # samples by which a dead time may have been overrated
_CLEAR = 3.0  # standard errors


def state_arena(problem: Problem) -> Arena:
    data = problem.data
    present = Orders.broadcast(1, 1, 0, data.ny, data.nu)  # a step reads the state and each input
    record = Record.of(data, problem.ranges, Structure.narx(present))
    return replace(Arena.of(problem, record, _SHORT_RECORD), long_share=_LONG_SHARE)


def waiting_states(ladder: Ladder) -> int:
    """The fewest states that hold the dead times, at the inputs or at the outputs."""
    waits = np.maximum(_sure_delays(ladder) - 1, 0)
    return int(min(waits.max(axis=axis, initial=0).sum() for axis in (0, 1)))


def state_contest(arena: Arena, ladder: Ladder, nx: int) -> Contest:
    problem, data, delays = arena.problem, arena.problem.data, _sure_delays(ladder)

    def source(lags: int) -> Source:
        rung = ladder.rung(lags)
        orders = Orders.broadcast(rung.na, rung.nb + rung.nk - delays, delays, data.ny, data.nu)
        return Source(orders, Structure.narx(orders).usable_rows(data) & arena.record.usable)

    rungs, lags = ladder.rungs(data), -(-max(nx - waiting_states(ladder), 1) // data.ny)
    matching = source(min(lags, rungs[-1]))
    high = source(min(max(_HIGH_ORDER * lags, 4), rungs[-1]))
    narx_budget = problem.budget(arena.rows, int(matching.orders.counts.max()), data.ny)
    origins = Origins(nx, (delays == 0).any(axis=0), matching, high, narx_budget, problem.seed)
    budget = replace(problem.budget(arena.rows * data.ny, nx + data.nu, 1), is_shared=True)
    return Contest(arena, origins, budget, StatePath)


def _sure_delays(ladder: Ladder) -> Ints:
    """The regressions for dead times can be misled, and balancing drops the lags that are idle."""
    return np.maximum(ladder.delays - _DOUBT, np.minimum(ladder.delays, 1))


def promising(contest: Contest, recipes: list[Recipe]) -> list[Recipe]:
    """On a long record rounds are dear, so half of the recipes leave after the first few.

    While the plant may yet be linear all stay, since the test of that needs the whitest.
    """
    arena = contest.arena
    if arena.is_short:
        return recipes
    if not (entries := contest.run(recipes, arena.first_folds, HEAT_ROUNDS, "Trying starts")):
        return []
    judge = Judge.of(arena, entries)
    ranked = judge.ranked(entries)
    origins = [Verdict.at(recipe, trials, 0) for recipe, trials in entries.items()]
    linear = [origin for origin in origins if not origin.snapshots[0].predictor.n_neurons]
    if any(judge.lead(ranked[0].score, origin.score) < _CLEAR for origin in linear):
        return recipes
    return [verdict.recipe for verdict in ranked[: -(-len(recipes) // 2)]]
