"""Finding how long each input takes to reach each output, by linear regressions."""

from __future__ import annotations

from functools import partial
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
        lagged = partial(_lagged, samples, data.bounds)
        target, past = signals[samples, output], lagged(signals[:, output], 1, _OUTPUT_LAGS)
        # A missing input counts as its mean. The second pass knows the other inputs' effects.
        inputs = np.nan_to_num(signals[:, data.ny :]).T
        effects = [np.empty((len(samples), 0))] * data.nu
        for channel in searched * min(data.nu, 2):
            checkpoint()
            u, others = inputs[channel], effects[:channel] + effects[channel + 1 :]
            taps = lagged(np.column_stack([u, np.abs(u)]), 0, longest + 2 * _WINDOW)
            known = np.column_stack([np.ones(len(samples)), past, *others])
            delays[output, channel] = delay = _dead_time(_LagFits(taps, known, target), longest)
            effects[channel] = lagged(u, delay, _WINDOW)
    return delays


class _LagFits:
    """Least-squares fits of a target on the known regressors and chosen lags of one input.

    `taps` has two columns for each lag. A loss is the logarithm of the squared error left.
    """

    def __init__(self, taps: Floats, known: Floats, target: Floats) -> None:
        basis = _orthonormal(known)
        target = target - basis @ (basis.T @ target)
        self.rows, self._taps, self._overlaps = len(target), taps, taps.T @ basis
        self._products = target @ taps
        # Noise-free data would otherwise be judged on rounding errors.
        self._total = float(target @ target) + 1e-20 * len(target)
        self.loss_without_input = float(np.log(self._total))

    def loss(self, *windows: range) -> float:
        columns = np.concatenate([np.arange(2 * w.start, 2 * w.stop) for w in windows])
        chosen = self._taps[:, columns]
        return float(self._losses(columns[None], (chosen.T @ chosen)[None])[0])

    def window_losses(self, count: int) -> Floats:
        """Of `_WINDOW` lags from each of the first `count`. Their Gram matrices share a band."""
        taps, places = self._taps, np.arange(2 * _WINDOW)
        width = taps.shape[1] - places[-1]
        band = np.array(
            [np.einsum("ij,ij->j", taps[:, :width], taps[:, k:][:, :width]) for k in places]
        )
        columns = 2 * np.arange(count)[:, None] + places
        lefts = np.minimum(columns[:, :, None], columns[:, None, :])
        return self._losses(columns, band[np.abs(places[:, None] - places), lefts])

    def _losses(self, columns: Ints, grams: Floats) -> Floats:
        overlaps, products = self._overlaps[columns], self._products[columns]
        ridge = 1e-12 * self.rows * np.eye(columns.shape[1])
        grams = grams - overlaps @ overlaps.transpose(0, 2, 1) + ridge
        explained = np.sum(products * np.linalg.solve(grams, products[..., None])[..., 0], axis=1)
        return np.log(np.maximum(self._total - explained, 1e-9 * self._total))


def _dead_time(fits: _LagFits, longest: int) -> int:
    penalty = max(3 * np.log(fits.rows) / fits.rows, 0.01)  # for one lag: 1.5 times BIC's
    losses = fits.window_losses(longest + 1)
    while True:
        # A periodic input fits as well one period later, so the earliest good window is taken.
        strongest = int(np.argmax(losses < losses.min() + penalty))
        if fits.loss_without_input - losses[strongest] < 2 * penalty:
            return 1
        firsts = range(max(strongest - _MOST_LEAD, 0), min(strongest + _WINDOW, len(losses)))
        stop = strongest + 2 * _WINDOW
        delay = min(firsts, key=lambda first: fits.loss(range(first, stop)) - penalty * first)
        if delay < NOTABLE_DELAY or _beats_first_lags(fits, delay, penalty):
            return delay
        losses = losses[:delay]


def _beats_first_lags(fits: _LagFits, delay: int, penalty: float) -> bool:
    """A periodic input, or one with few moves, also helps at late lags by coincidence."""
    early, late = range(min(delay, 2 * _WINDOW)), range(delay, delay + 2 * _WINDOW)
    late_advantage = fits.loss(early) - fits.loss(late)
    early_gain = fits.loss(late) - fits.loss(early, late) - 2 * len(early) / fits.rows
    return late_advantage > max(penalty, 0.05, 5 * early_gain)


def _lagged(
    samples: Ints, bounds: tuple[int, ...], signals: Floats, first: int, count: int
) -> Floats:
    """For each sample, a row of the signals at `count` lags from `first`.

    A signal is taken to have rested before its experiment, so that an early step counts too.
    """
    signals, padding = signals.reshape(len(signals), -1), first + count
    repeats = np.ones(len(signals), dtype=np.int64)
    repeats[list(bounds[:-1])] += padding
    backwards = np.repeat(signals, repeats, axis=0)[::-1].ravel()
    newest = repeats.sum() - np.cumsum(repeats)[samples] + first
    width = signals.shape[1]
    return sliding_window_view(backwards, count * width)[newest * width]


def _orthonormal(columns: Floats) -> Floats:
    left, strengths, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, strengths > 1e-10 * strengths[0]]
