"""Choosing the orders that the user left out, by the held-out error of small networks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.iddata import IdData
from ...data.orders import Orders
from ...data.ranges import Ranges
from ...dynamics.segments import Coverage
from ..options import Descent, Growth
from ..task import Task
from ..workers import Workers
from .budget import Budget
from .dead_time import find_dead_times
from .judge import least_losses
from .path import extend
from .problem import EXACT
from .recipe import LONG_SEGMENTS, Directions, Recipe
from .search import Search

_LADDER = (1, 2, 3, 4, 6, 8, 12)
_MIDDLE_RUNG = 2  # where dead times are put to the test
_PATIENCE = 2  # rungs without a gain
_PROBE_NEURONS = 16
_MOST_REGRESSORS = 60
_ROWS_PER_REGRESSOR = 15
_NO_GAIN = 0.05
_TIE = 0.02
_LUCK = 1.5  # over the number of independent errors


def choose_orders(
    data: IdData,
    validation: IdData | None,
    given: tuple[Any, Any, Any],
    method: Growth | Descent,
    seed: int,
    workers: Workers,
) -> Orders:
    """Find the dead times, then climb a ladder of orders and take the lowest good rung.

    All rungs share one number of lags, as a state of that order would need.
    """
    na, nb, nk = given
    delays = [1 if nk is None else nk]
    if nb is None and nk is None and data.nu:
        found = find_dead_times(data)
        # The regressions are linear and can be misled; starting early is always safe.
        early = np.minimum(found, 1)
        delays = [found] if (found == early).all() else [early, found]

    def rung(lags: int, delay: Any) -> Orders:
        # u(t) comes on top of the lags that a state of this order needs.
        taps = lags + (np.asarray(delay) == 0) if nb is None else nb
        return Orders.broadcast(lags if na is None else na, taps, delay, data.ny, data.nu)

    def fits_the_data(orders: Orders) -> bool:
        rows = np.count_nonzero(Coverage.of(orders, data).can_start)
        return orders.counts.max() <= min(_MOST_REGRESSORS, rows / _ROWS_PER_REGRESSOR)

    ladder = [lags for lags in _LADDER if fits_the_data(rung(lags, delays[-1]))]
    if len(ladder) < 2:
        return rung(_LADDER[0], delays[-1])
    widest = rung(ladder[-1], np.max(delays, axis=0))
    task = Task(data, validation, widest, Ranges.of(data.signals), seed, workers)
    probe = _Probe(Search.of(task, method if isinstance(method, Growth) else Growth()))
    if not probe.can_judge:
        return rung(ladder[min(_MIDDLE_RUNG, len(ladder) - 1)], delays[-1])

    middle = ladder[min(_MIDDLE_RUNG, len(ladder) - 1)]
    delay = delays[0]
    if len(delays) > 1:
        delay = min(delays, key=lambda delay: probe.loss(rung(middle, delay)))
    losses: list[float] = []
    for lags in ladder:
        losses.append(probe.loss(rung(lags, delay)))
        recent, earlier = losses[-_PATIENCE:], losses[:-_PATIENCE]
        if lags > middle and earlier and min(recent) > min(earlier) - _NO_GAIN:
            break
    good = next(n for n, loss in enumerate(losses) if loss <= min(losses) + probe.margin)
    return rung(ladder[good], delay)


class _Probe:
    """Scores orders on the same held-out samples: those that the widest orders can use."""

    def __init__(self, widest: Search) -> None:
        self._widest = widest
        self._losses: dict[str, float] = {}
        self.can_judge = widest.can_hold_out
        self._evidence: list[float] = []

    @property
    def margin(self) -> float:
        """Within this two losses tie."""
        if self._widest.is_short:  # the final average suffers less from a spare lag than a probe
            return _TIE
        return _TIE + _LUCK / float(np.median(self._evidence or [math.inf]))

    def loss(self, orders: Orders) -> float:
        if str(orders) not in self._losses:
            self._losses[str(orders)] = self._measure(orders)
        return self._losses[str(orders)]

    def _measure(self, orders: Orders) -> float:
        search = replace(self._widest, problem=replace(self._widest.problem, orders=orders))
        if max(fit.residual for fit in search.fits) ** 2 < EXACT:
            return -math.inf
        options = search.options
        directions = Directions.AXES if options.directions == "axes" else Directions.MIXED
        horizons = (LONG_SEGMENTS, 2) if search.simulates else (1,)
        recipes = [Recipe(directions, horizon, 0.5, joins=horizon <= 2) for horizon in horizons]
        neurons = _PROBE_NEURONS if options.max_neurons is None else options.max_neurons
        budget = Budget(min(neurons, _PROBE_NEURONS), math.inf)
        paths = [search.start(recipe, fold) for recipe in recipes for fold in search.survey_folds]
        jobs = [(search.problem, path, budget, 0.9) for path in paths]
        paths = search.task.workers.map(extend, jobs, f"Trying {orders}")
        evidence = np.mean([path.snapshots[-1].score.evidence for path in paths], axis=0)
        self._evidence.append(len(search.survey_folds) / np.mean(1 / evidence))
        return float(np.mean(least_losses(paths)))
