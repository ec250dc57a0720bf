"""Free runs that restart from the filtered state, so that one error does not spoil a whole log."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from .filtering.running import Tracker, run_free
from .filtering.start_fit import with_held_inputs, without_input_codes
from .starts import filter_past
from .system import System

_LEAD_IN = 50  # samples that find the first state, if the experiment can spare them
_HARMLESS_GAP = 2  # in units of the usual spacing of a channel's readings
_RECOVERY = 3  # times a gap's length, for the filter to forget it


class Runs(NamedTuple):
    """Both are (samples, ny): NaN where nothing can be predicted, infinite after a divergence."""

    one_step: Floats
    free: Floats


def restarted_runs(system: System, data: IdData, horizon: int, window: int | None = None) -> Runs:
    """Restart at the beginning of each `window`, and every `horizon` samples within it."""
    runs = Runs(*np.full((2, len(data), system.ny), np.nan))
    for first, stop in pairwise(data.bounds):
        measured = without_input_codes(system, data.signals[first:stop])
        lead = max(system.max_lag, 1, min(_LEAD_IN, len(measured) // 4, (window or stop) // 4))
        if len(measured) <= lead:
            continue
        ages = np.arange(lead, len(measured)) % (window or horizon) % horizon
        starts = np.union1d([lead, len(measured)], lead + np.flatnonzero(ages == 0)).tolist()
        own = Runs(runs.one_step[first:stop], runs.free[first:stop])
        _fill(system, with_held_inputs(system, measured), starts, own)
        own.one_step[after_gaps(system, measured, 1)] = np.nan
        own.free[after_gaps(system, measured, horizon, starts)] = np.nan
    return runs


def _fill(system: System, signals: Floats, starts: list[int], runs: Runs) -> None:
    lead, tracker = starts[0], None
    for first, stop in pairwise(starts):
        if tracker is None or np.isnan(tracker.state).any():
            tracker = filter_past(system, signals[first - lead : first]).tracker
        run = signals[first:stop].copy()
        run_free(system, tracker.state, run)
        runs.free[first:stop] = run[:, : system.ny]
        one_step = tracker.follow(signals[first:stop].copy())[0]
        if np.isnan(one_step).any():  # given these very samples, the filter takes a safer gain
            found = filter_past(system, signals[first - lead : stop])
            tracker = Tracker(system, found.feedback, found.start)
            one_step = tracker.follow(signals[first - lead + system.history : stop].copy())[0]
        runs.one_step[first:stop] = one_step[first - stop :]
    for predicted in runs:
        predicted[lead:][np.isnan(predicted[lead:])] = np.inf


def after_gaps(
    system: System, signals: Floats, horizon: int, starts: list[int] | None = None
) -> Mask:
    """The samples whose prediction a gap spoils, so that their errors are not the model's.

    Predictions start `horizon` samples earlier, or at the last of `starts`. A channel that is
    read every tenth sample has no gap until two readings in a row are missing.
    """
    blind = np.zeros(len(signals), dtype=bool)  # the filter's state is in doubt
    guessed = blind.copy()  # an input is unknown
    for channel in (*range(system.ny), *system.read_inputs):
        known = np.flatnonzero(~np.isnan(signals[:, channel]))
        if len(known) == len(signals):
            continue
        edges = np.concatenate([[-1], known, [len(signals)]])
        lengths = np.diff(edges) - 1
        spacing = np.median(np.diff(known)) if len(known) > 1 else 1
        for gap in np.flatnonzero(lengths >= _HARMLESS_GAP * spacing):
            first, stop = edges[gap] + 1, edges[gap + 1]
            if channel < system.ny:
                blind[first : stop + system.max_lag] = True
            else:
                recovery = min(_RECOVERY * lengths[gap], _RECOVERY * _LEAD_IN)
                guessed[first : stop + system.max_lag + recovery] = True
    samples = np.arange(len(signals))
    origins = np.maximum(samples - horizon + 1, 0)
    if starts is not None:
        origins = np.minimum(
            np.take(starts, np.searchsorted(starts, samples, "right") - 1), samples
        )
    guesses = np.append(0, np.cumsum(guessed))
    return blind[origins] | (guesses[samples + 1] > guesses[origins])
