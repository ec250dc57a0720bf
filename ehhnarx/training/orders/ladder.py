"""Choosing the orders that the user left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Ints
from ...data.iddata import IdData
from ...data.orders import Orders
from ...diagnostics.dead_time import find_dead_times
from ...diagnostics.findings import Findings
from ...diagnostics.statistics import FEWEST_ROWS
from ..choosing.problem import Problem
from ..growth.recipe import Recipe
from ..pem.least_squares import least_squares
from ..pem.predictor import Structure
from ..pem.record import Record
from .long_lags import LongLags, long_lags, with_long_lags
from .probes import Probe

_RUNGS = (1, 2, 3, 4, 6, 8, 12)
_FIRST_RUNG = 3  # where recipes, dead times and inputs are put to the test
_PATIENCE = 2  # rungs without a clear gain; on a short record, one loss is enough
_MOST_REGRESSORS = 60
_ROWS_PER_REGRESSOR = 12
_EXACT_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Ladder:
    """Orders that share one number of lags, as a state of that order would need."""

    given: tuple[Any, Any, Any]
    delays: Ints  # (ny, nu)
    used: Ints  # (ny, ny + nu): 1 where an output reads a channel
    seasonal: LongLags = ()  # read at every rung

    @classmethod
    def of(cls, data: IdData, given: tuple[Any, Any, Any], findings: Findings) -> Ladder:
        _, nb, nk = given
        delays = Orders.broadcast(1, 1, 1 if nk is None else nk, data.ny, data.nu).nk
        if nb is None and nk is None and data.nu:
            # Under a controller u(t) follows y(t), which would pass for an instant response.
            delays = np.maximum(find_dead_times(data), findings.controlled)
        return cls(given, delays, np.ones((data.ny, data.ny + data.nu), dtype=np.int64))

    def rung(self, lags: int) -> Orders:
        (na, nb, _), (ny, nu) = self.given, self.delays.shape
        # u(t) comes on top of the lags that a state of this order needs.
        taps = (lags + (self.delays == 0)) * self.used[:, ny:] if nb is None else nb
        orders = Orders.broadcast(
            lags * self.used[:, :ny] if na is None else na, taps, self.delays, ny, nu
        )
        return with_long_lags(orders, [added for added in self.seasonal if self.used[added[:2]]])

    def starting_early(self) -> Ladder:
        """The regressions for dead times are linear and can be misled; this is always safe."""
        delays = self.delays if self.given[2] is not None else np.minimum(self.delays, 1)
        return replace(self, delays=delays)

    def without_feedthrough(self) -> Ladder:
        delays = self.delays if self.given[2] is not None else np.maximum(self.delays, 1)
        return replace(self, delays=delays)

    def without(self, unused: np.ndarray) -> Ladder:
        return replace(self, used=self.used * ~unused)

    def apart(self) -> Ladder:
        """No output reads another."""
        ny, nu = self.delays.shape
        return self.without(np.pad(~np.eye(ny, dtype=bool), [(0, 0), (0, nu)]))

    def rungs(self, data: IdData) -> list[int]:
        """Those that the data can support, and at least the lowest."""

        def is_supported(orders: Orders) -> bool:
            rows = np.count_nonzero(Structure.narx(orders).scored_rows(data))
            return orders.counts.max() <= min(_MOST_REGRESSORS, rows / _ROWS_PER_REGRESSOR)

        return [lags for lags in _RUNGS if lags == 1 or is_supported(self.rung(lags))]

    def first_rung(self, data: IdData) -> int:
        return max(lags for lags in self.rungs(data) if lags <= _FIRST_RUNG)


def choose_orders(
    problem: Problem, ladder: Ladder, recipes: Sequence[Recipe]
) -> tuple[Orders, Probe | None]:
    """The lowest rung that is as good as any, without idle inputs; and the probe that found it."""
    data = problem.data
    rungs, first = ladder.rungs(data), ladder.first_rung(data)
    for lags in rungs:
        for candidate in (ladder, ladder.starting_early()):
            if is_exactly_linear(problem, candidate.rung(lags)):
                return candidate.rung(lags), None
    if (
        np.count_nonzero(
            Structure.narx(ladder.rung(rungs[-1])).scored_rows(data) & problem.estimation
        )
        < FEWEST_ROWS
    ):
        return ladder.rung(first), None

    # A seasonal plant shows little at any rung, so its long lags are looked for first.
    longer = replace(ladder, seasonal=_seasonal(problem, ladder))
    probe = Probe(problem, longer.rung(rungs[-1]), ladder.rung(first), recipes)
    if longer.seasonal and probe.beats(longer.rung(first), ladder.rung(first), errors=2):
        ladder = longer
    if probe.loss(ladder.starting_early().rung(first)) < probe.loss(ladder.rung(first)):
        ladder = ladder.starting_early()
    # Few plants answer at once, so that needs firm proof.
    delayed = ladder.without_feedthrough()
    if not probe.beats(ladder.rung(first), delayed.rung(first), errors=2, wary=True):
        ladder = delayed
    if ladder.given[1] is None and data.nu > 1:
        ladder = _without_idle_inputs(ladder, first, probe)
    lags = _climb(ladder, [lags for lags in ladder.rungs(data) if lags <= rungs[-1]], first, probe)
    may_part = ladder.given[0] is None and data.ny > 1
    if may_part and not probe.beats(ladder.rung(lags), ladder.apart().rung(lags)):
        ladder = ladder.apart()
    orders = ladder.rung(lags)
    shorter = replace(ladder, seasonal=()).rung(lags)
    if ladder.seasonal and not probe.beats(orders, shorter, errors=2):
        orders = shorter
    return orders, probe


def is_exactly_linear(problem: Problem, orders: Orders) -> bool:
    structure = Structure.narx(orders)
    record = Record.of(problem.data, problem.ranges, structure)
    chosen = problem.estimation.copy()
    chosen[np.flatnonzero(record.scored)[_EXACT_ROWS:]] = False
    return least_squares(record, structure, chosen).is_exact


def _seasonal(problem: Problem, ladder: Ladder) -> LongLags:
    """Of each output's own past and of the inputs, where the user left their orders open."""
    orders, (na, nb, _) = ladder.rung(1), ladder.given
    own = np.eye(orders.ny, dtype=bool) & (na is None)
    searched = np.hstack([own, np.full(orders.nb.shape, nb is None)])
    record = Record.of(problem.data, problem.ranges, Structure.narx(orders))
    return long_lags(record, orders, searched)


def _without_idle_inputs(ladder: Ladder, lags: int, probe: Probe) -> Ladder:
    """Each time that some go, the model gets better, and so does the test of the rest."""
    while (idle := probe.idle_inputs(ladder.rung(lags))).any():
        ny = len(idle)
        idle &= (ladder.used[:, ny:] * ~idle).any(axis=1, keepdims=True)  # it keeps some input
        fewer = ladder.without(np.pad(idle, [(0, 0), (ny, 0)]))
        if not idle.any() or probe.beats(ladder.rung(lags), fewer.rung(lags)):
            break
        ladder = fewer
    return ladder


def _climb(ladder: Ladder, rungs: list[int], first: int, probe: Probe) -> int:
    """Up from the first rung while that pays, then down while nothing is lost."""
    best, misses = first, 0
    for lags in rungs[rungs.index(first) + 1 :]:
        if probe.beats(ladder.rung(lags), ladder.rung(best), errors=1.5):
            best, misses = lags, 0
        elif (misses := misses + 1) == _PATIENCE or (
            probe.arena.is_short and probe.loss(ladder.rung(lags)) > probe.loss(ladder.rung(best))
        ):
            break
    chosen = best
    for lags in reversed(rungs[: rungs.index(first)] if best == first else []):
        if probe.beats(ladder.rung(best), ladder.rung(lags)):
            break
        best, chosen = min(best, lags, key=lambda lags: probe.loss(ladder.rung(lags))), lags
    return chosen
