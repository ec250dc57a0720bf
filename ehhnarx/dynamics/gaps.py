"""Predictions on data with joins and missing samples, where `sim` would refuse."""

import math
from itertools import pairwise

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from ..data.orders import Orders
from .filtering.feedback import plain_feedback
from .filtering.running import Tracker, run_free
from .filtering.start_fit import with_held_inputs
from .starts import filter_past, plain_state
from .system import NarxSystem, System


def predict_around_gaps(
    system: System, data: IdData, k: float, warmup: int | None = None
) -> tuple[Floats, int | None]:
    """Predictions (samples, ny) on aligned data, and the first sample that diverged, if any.

    A free run restarts after each missing input. Samples that are not predicted are NaN.
    """
    signals, diverged = data.signals.copy(), []
    for first, stop in pairwise(data.bounds):
        lost = predict_experiment(system, data.signals[first:stop], signals[first:stop], k, warmup)
        if lost is not None:
            diverged.append(first + lost)
    return signals[:, : system.ny], min(diverged, default=None)


def predict_experiment(
    system: System, measured: Floats, signals: Floats, k: float, warmup: int | None
) -> int | None:
    """Put predictions or NaN into a copy of `measured`; return the first that diverged, if any."""
    diverged = []
    signals[:, : system.ny] = np.nan
    if warmup is None and isinstance(system, NarxSystem):
        lag = system.max_lag
        whole = [(lag, len(signals))] if lag < len(signals) else []
        for first, stop in _copied_spans(system.orders, measured) if k == math.inf else whole:
            start = plain_state(system, measured[:first])
            if k == math.inf:
                end = run_free(system, start, signals[first:stop])
            else:
                tracker = Tracker(system, plain_feedback(system, copies_gaps=True), start)
                signals[first:, : system.ny], end = tracker.follow(measured[first:].copy(), int(k))
            diverged += [first + end] if first + end < stop else []
    else:
        for first, stop in _bridged_spans(system, measured):
            lost = _predict_filtered(system, measured[first:stop], signals[first:stop], k, warmup)
            diverged += [first + sample for sample in lost]
    return min(diverged, default=None)


def starting_samples(system: System, warmup: int | None) -> int:
    return max(system.max_lag, warmup or 0)


def free_run_spans(orders: Orders, data: IdData) -> list[tuple[int, int]]:
    """First and stop sample of each longest stretch that one run from measurements can cover."""
    return [
        (start + first, start + stop)
        for start, end in pairwise(data.bounds)
        for first, stop in _copied_spans(orders, data.signals[start:end])
    ]


def _copied_spans(orders: Orders, signals: Floats) -> list[tuple[int, int]]:
    missing, lag = np.isnan(signals), orders.max_lag
    if not missing.any():
        return [(lag, len(signals))] if lag < len(signals) else []
    has_outputs, has_inputs = np.tile(np.arange(len(signals)) >= lag, (2, 1))
    for channel in np.flatnonzero(missing.any(axis=0)):
        known = has_outputs if channel < orders.ny else has_inputs
        for read in {lag for channels, lags in orders.reads for lag in lags[channels == channel]}:
            known &= ~np.roll(missing[:, channel], read)
    return [
        (first + int(has_outputs[first:stop].argmax()), stop)
        for first, stop in _runs(has_inputs)
        if has_outputs[first:stop].any()
    ]


def _bridged_spans(system: System, signals: Floats) -> list[tuple[int, int]]:
    """The stretches between those gaps in the inputs that outlast the model's memory."""
    usable = np.ones(len(signals), dtype=bool)
    for first, stop in _runs(_lacks_input(system, signals)):
        usable[first:stop] = stop - first <= system.max_lag
    return _runs(usable)


def _predict_filtered(
    system: System, measured: Floats, signals: Floats, k: float, warmup: int | None
) -> list[int]:
    """Fill the outputs of `signals` from filtered states; return where runs diverged.

    The filter holds a missing input, and nothing is predicted for `max_lag` samples after it.
    """
    ny, lead = system.ny, starting_samples(system, warmup)
    if len(signals) <= lead:
        return []
    usable = np.arange(len(signals)) >= lead
    for first, stop in _runs(_lacks_input(system, measured)):
        if stop > lead:
            usable[first : stop + system.max_lag] = False
    held = with_held_inputs(system, measured)
    if warmup is None:
        tracker = Tracker(system, plain_feedback(system), plain_state(system, held[:lead]))
    else:
        tracker = filter_past(system, held[:lead]).tracker
    diverged, done = [0] * int(np.isnan(tracker.state).any()), lead
    for first, stop in _runs(usable):
        if (end := tracker.follow(held[done:first])[1]) < first - done:
            diverged.append(done + end)
        if k == math.inf:
            run, done = held[first:stop].copy(), first
            end = run_free(system, tracker.state, run)
        else:
            (run, end), done = tracker.follow(held[first:stop], int(k)), stop
        signals[first:stop, :ny] = run[:, :ny]
        diverged += [first + end] if first + end < stop else []
    return diverged


def _lacks_input(system: System, signals: Floats) -> Mask:
    return np.logical_or.reduce(np.isnan(signals[:, system.read_inputs]), axis=1)


def _runs(mask: Mask) -> list[tuple[int, int]]:
    """First and stop place of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
