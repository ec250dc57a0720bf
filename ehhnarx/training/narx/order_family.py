"""NARX orders that differ only in their number of lags."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._types import Ints, Mask
from ...data.iddata import IdData
from ...data.orders import Orders
from ..pem.predictor import Structure
from ..tuning import (
    ARX_ORDERS,
    MOST_REGRESSORS,
    NEUTRAL_ORDER,
    ORDERS,
    PARAMETERS,
    ROWS_PER_PARAMETER,
    ROWS_PER_REGRESSOR,
)
from .long_lags import LongLags, with_long_lags

Given = tuple[Any, Any, Any]  # na, nb and nk, each None where it is open
_ROWS_KEPT = 0.85  # by the regularised ARX, of those that the lowest order can use


@dataclass(frozen=True, eq=False)
class OrderFamily:
    given: Given
    delays: Ints  # (ny, nu)
    reads: Mask  # (ny, ny + nu): whether an output reads a channel
    long_lags: LongLags = ()  # read at every order

    @classmethod
    def neutral(cls, given: Given, ny: int, controlled: Mask) -> OrderFamily:
        """Each output on its own past and on all inputs, with a direct term where `nk` is open.

        Under a controller u(t) follows y(t), which would pass for an instant response.
        """
        (_, nb, nk), nu = given, len(controlled)
        usual = controlled.astype(int) if nb is None else 1
        delays = Orders.broadcast(1, 1, usual if nk is None else nk, ny, nu).nk
        return cls(given, delays, np.hstack([np.eye(ny, dtype=bool), np.ones((ny, nu), bool)]))

    @property
    def has_open_delays(self) -> bool:
        return self.given[1] is None and self.given[2] is None

    def orders(self, order: int) -> Orders:
        (na, nb, _), (ny, nu) = self.given, self.delays.shape
        # u(t) comes on top of the lags that a state of this order needs.
        taps = (order + (self.delays == 0)) * self.reads[:, ny:] if nb is None else nb
        own = order * self.reads[:, :ny] if na is None else na
        added = [lag for lag in self.long_lags if self.reads[lag[:2]]]
        return with_long_lags(Orders.broadcast(own, taps, self.delays, ny, nu), added)

    def of_outputs(self, outputs: list[int]) -> OrderFamily:
        """For outputs that read no others."""
        (ny, nu), whole = self.delays.shape, self.orders(1)
        parts = whole.na[np.ix_(outputs, outputs)], whole.nb[outputs], whole.nk[outputs]
        na, nb, nk = (
            None if order is None else part for order, part in zip(self.given, parts, strict=True)
        )
        reads = self.reads[np.ix_(outputs, [*outputs, *range(ny, ny + nu)])]
        return OrderFamily((na, nb, nk), self.delays[outputs], reads)

    def with_dead_times(self, found: Ints) -> OrderFamily:
        """Where the user left them open."""
        delays = np.maximum(found, self.delays) if self.has_open_delays else self.delays
        return replace(self, delays=delays)

    def coupled(self) -> OrderFamily:
        """Every output reads the others' past too."""
        ny = len(self.reads)
        return replace(self, reads=self.reads | (np.arange(self.reads.shape[1]) < ny))

    def supported(self, data: IdData) -> list[int]:
        """The orders of network that the data can support, and at least the lowest."""
        return [
            order
            for order in ORDERS
            if order == 1 or self._fits(data, order, MOST_REGRESSORS, ROWS_PER_REGRESSOR)
        ]

    def neutral_order(self, data: IdData) -> int:
        return max(order for order in self.supported(data) if order <= NEUTRAL_ORDER)

    def arx_order(self, data: IdData) -> int:
        """That of the regularised ARX. Each start and each missing input costs it as many rows."""
        least = _ROWS_KEPT * self._rows(data, 1)
        fitting = [
            order
            for order in ARX_ORDERS
            if self._fits(data, order, PARAMETERS - 1, ROWS_PER_PARAMETER)
            and self._rows(data, order) >= least
        ]
        return max(fitting, default=self.neutral_order(data))

    def _fits(self, data: IdData, order: int, most: int, rows_each: int) -> bool:
        return self.orders(order).counts.max() <= min(most, self._rows(data, order) / rows_each)

    def _rows(self, data: IdData, order: int) -> int:
        return int(np.count_nonzero(Structure.narx(self.orders(order)).scored_rows(data)))
