"""Lags beyond the orders, to which a linear model's residuals point: a season, an echo."""

from __future__ import annotations

import numpy as np

from ...data.orders import Orders
from ..fitting.predictor import Structure
from ..fitting.record import Record

_LONGEST = 400  # and at most a fifth of the longest experiment
_MOST_ADDED = 3  # for each output
_ROWS = 5000
_LEAST_GAIN = 0.2  # of the residual variance; any lag near by stands in for some noise filter


def with_long_lags(record: Record, orders: Orders) -> Orders | None:
    """The orders with the past outputs that forward selection adds; None if it adds none."""
    longest = min(_LONGEST, int(np.diff(record.bounds).max()) // 5)
    begins = np.array(record.bounds)[record.experiment]
    rows = np.flatnonzero(record.scored & (np.arange(len(begins)) >= begins + longest))
    rows = rows[:: 1 + len(rows) // _ROWS]
    lags = [list(map(list, of_output)) for of_output in orders.lags]
    for output, (channels, read) in enumerate(Structure.narx(orders).regressors):
        # The next few lags only make a noise filter, which the gain does better.
        nearby = np.arange(1, 2 * orders.na[output, output] + 3)
        further = np.arange(nearby[-1] + 1, longest + 1)
        if len(further) == 0 or len(rows) < 10 * (len(read) + len(nearby)):
            continue
        y = record.signals[:, output]
        known = np.column_stack(
            [
                np.ones(len(rows)),
                record.signals[rows[:, None] - read, channels],
                y[rows[:, None] - nearby],
            ]
        )
        basis = np.linalg.qr(known)[0]
        table = y[rows[:, None] - np.append(0, further)]
        table -= basis @ (basis.T @ table)
        for _ in range(_MOST_ADDED):
            powers = np.einsum("ij,ij->j", table, table) + 1e-12 * len(rows)
            gains = (table[:, 0] @ table[:, 1:]) ** 2 / (powers[0] * powers[1:])
            best = int(np.argmax(gains))
            if gains[best] < _LEAST_GAIN:
                break
            lags[output][output].append(int(further[best]))
            table -= np.outer(table[:, best + 1], table[:, best + 1] @ table / powers[best + 1])
    longer = Orders.from_lags(lags, orders.ny)
    return longer if longer.counts.sum() > orders.counts.sum() else None
