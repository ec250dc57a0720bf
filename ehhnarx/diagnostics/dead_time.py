"""Finding how long each input takes to reach each output, by linear regressions."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._types import Floats, Ints
from .._workers import checkpoint
from ..data.iddata import IdData
from ..data.ranges import Ranges
from .excitation import is_single_sine
from .missing import bridge

_LONGEST = 500  # and at most a quarter of the longest experiment
_ROWS = 10_000
_OUTPUT_LAGS = 6
_WINDOW = 3  # input lags that are tried together
_MOST_LEAD = 10  # lags by which an effect can begin before it is strongest
NOTABLE_DELAY = 4  # samples; under noise, a second lag in the plant passes for two or three


def find_dead_times(data: IdData) -> Ints:
    """(ny, nu): the first lag at which an input clearly helps to predict an output.

    Where no lag does, that is 1. A delay of `NOTABLE_DELAY` or more is given only if the lags from
    there predict clearly better than the first few, and those add next to nothing. Each input also
    enters through its distance from its mean, so that an even nonlinearity cannot hide it.
    """
    ranges = Ranges.of(data.signals)
    signals = (data.signals - ranges.mean) / ranges.span
    for first, stop in pairwise(data.bounds):
        for output in range(data.ny):
            bridge(signals[first:stop, output])
    longest = min(_LONGEST, int(np.diff(data.bounds).max()) // 4)
    # An input is taken to have rested before its experiment, so that an early step counts too.
    begins = np.repeat(data.bounds[:-1], np.diff(data.bounds))
    with_history = np.arange(len(data)) >= begins + _OUTPUT_LAGS
    # At one frequency, a dead time and a lag look alike.
    searched = [n for n in range(data.nu) if not is_single_sine(signals[:, data.ny + n])]
    delays = np.ones((data.ny, data.nu), dtype=np.int64)
    for output in range(data.ny):
        samples = np.flatnonzero(with_history & ~np.isnan(data.signals[:, output]))
        samples = samples[:: 1 + len(samples) // _ROWS]
        if len(samples) < 10 * (_OUTPUT_LAGS + _WINDOW * data.nu):
            continue
        rows = np.array([samples, begins[samples]])
        target, past = (
            signals[samples, output],
            _lagged(signals[:, output], rows, range(1, _OUTPUT_LAGS + 1)),
        )
        # A missing input counts as its mean. The second pass knows the other inputs' effects.
        inputs = np.nan_to_num(signals[:, data.ny :]).T
        effects = [np.empty((len(samples), 0))] * data.nu
        for channel in searched * min(data.nu, 2):
            checkpoint()
            others = effects[:channel] + effects[channel + 1 :]
            basis = _orthonormal(np.column_stack([np.ones(len(samples)), past, *others]))
            delay = _dead_time(inputs[channel], rows, target, basis, longest)
            delays[output, channel] = delay
            effects[channel] = _lagged(inputs[channel], rows, range(delay, delay + _WINDOW))
    return delays


def _dead_time(u: Floats, rows: Ints, target: Floats, basis: Floats, longest: int) -> int:
    lags = range(longest + 2 * _WINDOW)
    taps = np.stack([_lagged(u, rows, lags), _lagged(np.abs(u), rows, lags)], axis=2)
    taps = taps.reshape(len(target), -1)
    taps = np.ascontiguousarray((taps - basis @ (basis.T @ taps)).T)
    target = target - basis @ (basis.T @ target)
    # Noise-free data would otherwise be judged on rounding errors.
    total = float(target @ target) + 1e-20 * len(target)
    with_target = taps @ target

    def loss(*windows: range) -> float:
        """The logarithm of the squared error that these lags leave."""
        columns = np.concatenate([np.arange(2 * w.start, 2 * w.stop) for w in windows])
        chosen, products = taps[columns], with_target[columns]
        explained = products @ np.linalg.lstsq(chosen @ chosen.T, products, rcond=1e-12)[0]
        return float(np.log(max(total - float(explained), 1e-9 * total)))

    price = max(3 * np.log(len(target)) / len(target), 0.01)  # of one lag: BIC, and a little more

    def is_proven(delay: int) -> bool:
        """A periodic input, or one with few moves, also helps at late lags by coincidence."""
        early, late = range(min(delay, 2 * _WINDOW)), range(delay, delay + 2 * _WINDOW)
        late_advantage = loss(early) - loss(late)
        early_gain = loss(late) - loss(early, late) - 2 * len(early) / len(target)
        return late_advantage > max(price, 0.05, 5 * early_gain)

    losses = np.array([loss(range(first, first + _WINDOW)) for first in range(longest + 1)])
    while True:
        # A periodic input fits as well one period later, so the earliest good window is taken.
        strongest = int(np.argmax(losses < losses.min() + price))
        if np.log(total) - losses[strongest] < 2 * price:
            return 1
        firsts = range(max(strongest - _MOST_LEAD, 0), min(strongest + _WINDOW, len(losses)))
        criteria = [loss(range(first, strongest + 2 * _WINDOW)) - price * first for first in firsts]
        delay = firsts[int(np.argmin(criteria))]
        if delay < NOTABLE_DELAY or is_proven(delay):
            return delay
        losses = losses[:delay]


def _lagged(signal: Floats, rows: Ints, lags: range) -> Floats:
    """`rows` holds the samples, and under each the first one of its experiment."""
    samples, firsts = rows
    windows = sliding_window_view(np.pad(signal, (lags.stop, 0)), len(lags))
    table = windows[samples + 1, ::-1]
    early = np.flatnonzero(samples - firsts < lags.stop)
    table[early] = signal[np.maximum(samples[early, None] - np.array(lags), firsts[early, None])]
    return table


def _orthonormal(columns: Floats) -> Floats:
    left, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, strengths > 1e-10 * strengths[0]]
