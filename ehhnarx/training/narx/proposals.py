"""Finding NARX orders. Tests on the data propose a change, and held-out data decide on it.

A change that makes the model simpler is taken unless it clearly loses; any other must gain.
What was tried stays in the table, the neutral structure too, so no decision here is final.
Only a rejected proposal that reads further back than the regularised ARX is withdrawn.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Ints, Mask
from ...data.orders import Orders
from ..growth.settings import Settings
from ..pem.predictor import Predictor
from ..problem import Problem
from ..selection.candidate import Candidate
from ..selection.compare import Score
from ..selection.search import Search
from ..tuning import ARX_ORDERS, CLEAR, FIRST_ROUNDS, NEGLIGIBLE
from .candidates import OUTPUT_ERROR, candidates, simulates
from .long_lags import LongLags, long_lags
from .order_family import OrderFamily
from .starts import REGULARISED_ARX, NarxStructure

_FIRST_TRIED = 4  # rows of the table, the best of which compares the structures


class OrderSearch:
    """`family` and `order` are the best so far. One way of training compares all structures."""

    def __init__(self, problem: Problem, neutral: OrderFamily, dead_times: Ints) -> None:
        data = problem.data
        self.family, self.order = neutral, neutral.neutral_order(data)
        self._problem, self._neutral = problem, neutral
        delayed = neutral.with_dead_times(dead_times)
        self._dead_times, self._long_lags = delayed.delays, _long_lags(problem, delayed)
        widest = replace(delayed, long_lags=self._long_lags)
        self._highest = widest.arx_order(data)
        orders = neutral.orders(self._highest)
        record = problem.record(problem.structure(orders))
        usable = record.usable & problem.structure(widest.orders(self._highest)).usable_rows(data)
        record = replace(record, usable=usable)
        self.search = Search(problem, record, simulates=simulates(problem, orders))
        self._settings: Settings = candidates(problem, orders)[0].settings

    @property
    def best(self) -> Orders:
        return self.family.orders(self.order)

    def settled(self) -> Search:
        """Try each proposal, and then enter the whole table on the best structure."""
        neutral = self._table()
        output_error = [candidate for candidate in neutral if candidate.settings == OUTPUT_ERROR]
        self.search.run(neutral[:_FIRST_TRIED], "Trying candidates")
        if ranking := self.search.ranking():
            self._settings = ranking[0].candidate.settings
        self.try_dead_times()
        if self._long_lags:
            self._try(replace(self.family, long_lags=self._long_lags), self.order, CLEAR)
        self._try_without_idle_inputs()
        self._try_orders()
        families = (self._neutral, self.family)
        arx = [self._candidate(family, self._highest, REGULARISED_ARX) for family in families]
        self.search.run([*self._table(), *output_error, *arx], "Trying candidates")
        return self.search

    def couples(self) -> bool:
        """Whether the outputs gain clearly by reading one another's past."""
        self.try_dead_times()
        return self._try(self.family.coupled(), self.order, CLEAR)

    def try_dead_times(self) -> None:
        """Each long one is tried alone, and must beat the model that has the first lags."""
        neutral = self.order
        is_long = (self._dead_times > np.maximum(neutral, self.family.delays)).any(axis=0)
        for column in np.flatnonzero(is_long):
            delays = self.family.delays.copy()
            delays[:, column] = self._dead_times[:, column]
            delayed = replace(self.family, delays=delays)
            # Spare lags stand in for a dead time, and slow a network's growth once it is known.
            if not any([self._try(delayed, order, 0) for order in range(1, neutral + 1)]):
                # The way of training that did best without the right lags may stall with them.
                self._try(delayed, neutral, 0, all_settings=True)
        short = np.where(self._dead_times > neutral, 1, self._dead_times)
        self._try(self.family.with_dead_times(short), self.order)

    def _try_without_idle_inputs(self) -> None:
        """Each time that some go, the model gets better, and so does the test of the rest."""
        ny = self._problem.data.ny
        while self.family.given[1] is None and (idle := self._idle_inputs()).any():
            reads = self.family.reads & ~np.pad(idle, [(0, 0), (ny, 0)])
            if not self._try(replace(self.family, reads=reads), self.order):
                break

    def _idle_inputs(self) -> Mask:
        """(ny, nu): where holding the input at its mean costs nothing on held-out data."""
        search, ny = self.search, self._problem.data.ny
        reads = self.family.reads[:, ny:]
        idle = np.zeros_like(reads)
        for result in search.ranking([self._candidate(self.family, self.order)]):
            for output, column in np.argwhere(reads & (reads.sum(axis=1, keepdims=True) > 1)):
                score = Score.pooled(
                    trial.fold.score(search.record, _without(model.predictor, output, ny + column))
                    for trial, model in zip(result.trials, result.snapshots, strict=True)
                )
                rise = (score.losses - result.score.losses).max()
                idle[output, column] = rise < 2 * NEGLIGIBLE / ny
        return idle & (reads & ~idle).any(axis=1, keepdims=True)  # each output keeps some input

    def _try_orders(self) -> None:
        """Up while that pays, or else down as far as nothing is lost."""
        first, supported = self.order, self.family.supported(self._problem.data)
        for order in [order for order in supported if first < order <= self._highest]:
            if not self._try(self.family, order, CLEAR):
                break
        for order in [order for order in reversed(supported) if order < first == self.order]:
            self._try(self.family, order)

    def _try(
        self,
        family: OrderFamily,
        order: int,
        least_lead: float = -CLEAR,
        all_settings: bool = False,
    ) -> bool:
        search, orders = self.search, family.orders(order)
        ours, holder = [self._candidate(family, order)], [self._candidate(self.family, self.order)]
        if ours == holder:
            return False
        ours = candidates(self._problem, orders)[:_FIRST_TRIED] if all_settings else ours
        # Among hundreds of lags some gain by chance, and such a model needs a long past to start.
        reach = max(self.family.orders(self._highest).max_lag, ARX_ORDERS[0])
        if reaches_far := orders.max_lag > reach:
            least_lead = CLEAR
        lead = search.lead(ours, holder, f"Trying {orders}")
        # A strong nonlinearity can hide a gain until the networks have grown further.
        if least_lead >= 0 and least_lead - CLEAR < lead <= least_lead:
            lead = search.lead(ours, holder, f"Trying {orders}", 2 * FIRST_ROUNDS)
        if lead > least_lead:
            self.family, self.order = family, order
            self._settings = search.ranking(ours)[0].candidate.settings
        elif reaches_far:
            search.withdraw(ours)
        return lead > least_lead

    def _table(self) -> list[Candidate]:
        return candidates(self._problem, self.best)

    def _candidate(
        self, family: OrderFamily, order: int, settings: Settings | None = None
    ) -> Candidate:
        return Candidate(NarxStructure.of(family.orders(order)), settings or self._settings)


def can_search(problem: Problem, family: OrderFamily) -> bool:
    """Whether the data can score the longest candidate."""
    return problem.can_hold_out(problem.structure(family.orders(family.arx_order(problem.data))))


def with_best_dead_times(problem: Problem, neutral: OrderFamily, dead_times: Ints) -> OrderFamily:
    """Those proposed dead times that held-out data accept, or all if none can be held out."""
    if not can_search(problem, delayed := neutral.with_dead_times(dead_times)):
        return delayed
    search = OrderSearch(problem, neutral, dead_times)
    search.try_dead_times()
    return search.family


def _long_lags(problem: Problem, family: OrderFamily) -> LongLags:
    """Of each output's own past and of the inputs, where the user left their orders open."""
    orders, (na, nb, _) = family.orders(1), family.given
    own = np.eye(orders.ny, dtype=bool) & (na is None)
    searched = np.hstack([own, np.full(orders.nb.shape, nb is None)])
    found = long_lags(problem.record(problem.structure(orders)), orders, searched)
    longer = replace(family, long_lags=found).orders(1)
    return found if problem.can_hold_out(problem.structure(longer)) else ()


def _without(predictor: Predictor, output: int, channel: int) -> Predictor:
    networks, reads = list(predictor.networks), predictor.structure.regressors[output][0] != channel
    network = networks[output]
    networks[output] = replace(
        network, linear=network.linear * reads, directions=network.directions * reads
    )
    return replace(predictor, networks=tuple(networks))
