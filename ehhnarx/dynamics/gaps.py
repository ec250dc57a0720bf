"""Running a system on data with joins and missing samples, where `sim` would refuse."""

import math
from itertools import pairwise

import numpy as np

from .._types import Floats
from ..data.iddata import IdData
from ..data.orders import Orders
from .segments import Coverage
from .simulation import run_free, run_sliding
from .system import NarxSystem


def free_run_spans(orders: Orders, data: IdData) -> list[tuple[int, int]]:
    """First and stop sample of each longest stretch that one free run can cover."""
    segments = Coverage.of(orders, data).segments(np.ones(len(data), dtype=bool))
    if len(segments) == 0:
        return []
    rows = segments.rows
    # Without lags every row starts afresh, and neighbours can run as one.
    joined = (segments.ages[1:] > 0) | (orders.max_lag == 0) & (np.diff(rows) == 1)
    cuts = [0, *(1 + np.flatnonzero(~joined)), len(rows)]
    return [(int(rows[start]), int(rows[end - 1]) + 1) for start, end in pairwise(cuts)]


def predict_around_gaps(system: NarxSystem, data: IdData, k: float) -> tuple[Floats, int | None]:
    """Predictions (samples, ny) on aligned data, and the first sample that diverged, if any.

    A free run restarts after each missing input. Samples that are not predicted are NaN.
    """
    lag = system.max_lag
    if k == math.inf:
        spans = free_run_spans(system.orders, data)
    else:
        spans = [(first + lag, stop) for first, stop in pairwise(data.bounds) if first + lag < stop]
    predicted = np.full((len(data), system.ny), np.nan)
    diverged = None
    for first, stop in spans:
        signals = data.signals[first - lag : stop].copy()
        end = run_free(system, signals) if k == math.inf else run_sliding(system, signals, int(k))
        predicted[first:stop] = signals[lag:, : system.ny]
        if end < len(signals) and diverged is None:
            diverged = first - lag + end
    return predicted, diverged
