"""A linear model of low order, for a record whose inputs make only a step or two.

Nothing can be held out there, as a block without the step teaches nothing. So each experiment is
one free run, and an information criterion chooses the orders.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ...data.iddata import IdData, merge
from ...data.orders import Orders
from ...diagnostics.excitation import resting_samples
from ..pem.least_squares import least_squares
from ..pem.minimise import best_refined, minimise
from ..pem.objective import Freedom, Objective
from ..pem.predictor import Structure
from ..pem.record import LEAD_IN
from ..problem import Problem
from ..selection.choice import Choice
from .order_family import OrderFamily

_STEPS = 30
_REACH = 5  # samples by which a dead time may move from the regressions' guess


def fit_step_test(problem: Problem, orders: Orders) -> Choice | None:
    """None if no free run stays near the data."""
    objective = _fitted(_with_rest(problem), orders, orders)
    if objective.diverged:
        return None
    return Choice(objective.fit.predictor, np.array(objective.history))


def step_test_orders(problem: Problem, family: OrderFamily) -> Orders:
    """Each output on its own past, with the lags and dead times that BIC favours."""
    data, first = problem.data, family.neutral_order(problem.data)
    moves_delays = family.has_open_delays
    widest = replace(family, delays=family.delays + _REACH * moves_delays).orders(first)
    rested = _with_rest(problem)
    if not Structure.narx(widest).scored_rows(data).any():
        return family.orders(1)

    @cache
    def criterion(lags: int, delays: tuple[int, ...]) -> float:
        orders = replace(family, delays=np.reshape(delays, family.delays.shape)).orders(lags)
        objective = _fitted(rested, orders, widest)
        if objective.diverged:
            return math.inf
        errors = max(len(data) * data.ny / objective.redundancy, 3)
        return objective.loss + orders.counts.sum() * math.log(errors) / errors

    def settled(lags: int) -> tuple[int, tuple[int, ...]]:
        best = guess = tuple(family.delays.ravel().tolist())
        for place in range(len(guess) * moves_delays):
            for sign in (-1, 1):
                while True:
                    moved = (*best[:place], best[place] + sign, *best[place + 1 :])
                    in_reach = moved[place] >= max(guess[place] - _REACH, 1)
                    in_reach &= moved[place] <= guess[place] + _REACH
                    if not (in_reach and criterion(lags, moved) < criterion(lags, best)):
                        break
                    best = moved
        return lags, best

    lags, delays = min(map(settled, range(1, first + 1)), key=lambda found: criterion(*found))
    return replace(family, delays=np.reshape(delays, family.delays.shape)).orders(lags)


def _fitted(problem: Problem, orders: Orders, widest: Orders) -> Objective:
    """On the samples that the `widest` orders can use."""
    structure, chosen = Structure.narx(orders), problem.estimation
    record = problem.record(Structure.narx(widest))
    guesses = [
        least_squares(record, structure, chosen, share * record.time_scale).predictor
        for share in (0, 0.05, 0.2)
    ]
    best = best_refined(record, record.stretches(chosen), guesses, Freedom())
    if not best.diverged:
        best = Objective(record, best.fit, best.freedom)  # with the scales of a good fit
        minimise(best, _STEPS)
    return best


def _with_rest(problem: Problem) -> Problem:
    """A plant that is flat before its step has rested, which a few samples show only vaguely."""
    data = merge(*map(_rested, problem.data[: int(problem.estimation.sum())].experiments))
    return replace(problem, data=data, estimation=np.ones(len(data), dtype=bool))


def _rested(data: IdData) -> IdData:
    before = data.signals[: resting_samples(data)]
    if not 0 < len(before) < LEAD_IN or np.isnan(before).any():
        return data
    spans = np.nanmax(data.signals, axis=0) - np.nanmin(data.signals, axis=0)
    rough = np.nanmedian(np.abs(np.diff(data.signals, 2, axis=0)), axis=0)
    if (before.std(axis=0) > 2 * rough + 1e-3 * spans)[: data.ny].any():
        return data
    signals = np.vstack([np.tile(before.mean(axis=0), (LEAD_IN, 1)), data.signals])
    return replace(data, signals=signals, bounds=(0, len(signals)), calendars=())
