"""Lags beyond the orders, to which a linear model's residuals point: a season, an echo."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.orders import Orders
from ..pem.record import Record

_LONGEST = 400  # and at most a fifth of the longest experiment
_NEARBY = 3  # the next few lags only make a noise filter or a higher order
_MOST_ADDED = 3  # for each output
_ROWS = 2000
_LEAST_GAIN = 0.2  # of the residual variance

LongLags = Sequence[tuple[int, int, int]]  # output, channel, lag


def long_lags(record: Record, orders: Orders, searched: Mask) -> LongLags:
    """What forward selection adds, among the (ny, channels) pairs that are `searched`."""
    longest = min(_LONGEST, int(np.diff(record.bounds).max()) // 5)
    begins = np.array(record.bounds)[record.experiment]
    has_history = record.scored & (np.arange(len(begins)) >= begins + longest)
    signals, found = np.nan_to_num(record.signals), []
    for output, read in enumerate(orders.lags):
        rows = np.flatnonzero(has_history & ~np.isnan(record.targets[:, output]))
        rows = rows[:: 1 + len(rows) // _ROWS]
        near, far = [], []
        for channel, lags in enumerate(read):
            end = min(lags[-1] + _NEARBY, longest) + 1 if lags else 0
            near += [(channel, lag) for lag in range(lags[0], end)] if lags else []
            if lags and searched[output, channel]:
                far += [(channel, lag) for lag in range(end, longest + 1)]
        if far and len(rows) >= 10 * len(near):
            table = _columns(signals, rows, [(output, 0), *far])
            known = np.column_stack([np.ones(len(rows)), _columns(signals, rows, near)])
            found += [(output, *far[column]) for column in _selected(table, known)]
    return found


def with_long_lags(orders: Orders, added: LongLags) -> Orders:
    lags = [list(map(list, of_output)) for of_output in orders.lags]
    for output, channel, lag in added:
        lags[output][channel].append(lag)
    return Orders.from_lags(lags, orders.ny) if added else orders


def _columns(signals: Floats, rows: Ints, regressors: list[tuple[int, int]]) -> Floats:
    channels, lags = np.array(regressors, dtype=np.int64).reshape(-1, 2).T
    return signals[rows[:, None] - lags, channels]


def _selected(table: Floats, known: Floats) -> list[int]:
    """Those of the further columns that explain what `known` leaves of the first."""
    basis, chosen = np.linalg.qr(known)[0], []
    table -= basis @ (basis.T @ table)
    for _ in range(_MOST_ADDED):
        powers = np.einsum("ij,ij->j", table, table) + 1e-12 * len(table)
        gains = (table[:, 0] @ table[:, 1:]) ** 2 / (powers[0] * powers[1:])
        if gains[best := int(np.argmax(gains))] < _LEAST_GAIN:
            break
        chosen.append(best)
        table -= np.outer(table[:, best + 1], table[:, best + 1] @ table / powers[best + 1])
    return chosen
