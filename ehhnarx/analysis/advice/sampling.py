"""Findings on the time stamps, and on whether the sample time suits the plant."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import welch

from ..._types import Ints
from ...data.durations import duration_text
from ...data.iddata import IdData
from ...diagnostics.statistics import least_squares, standardised
from .regression import filtered, lagged
from .result import Finding

_TOPIC = "sampling"
_SLOWEST, _SUITABLE = 60, 12  # samples in the shortest period that matters
_TAPS, _TAIL_POLE = 8, 0.9


def time_stamps(data: IdData) -> list[Finding]:
    remedy = "check the result in data.plot(), and log at one fixed rate if you can"
    return [Finding(_TOPIC, note, remedy) for note in data.reading_notes.clock]


def sample_time(data: IdData, delays: Ints) -> list[Finding]:
    periods = [_shortest_period(data, output) for output in range(data.ny)]
    if min(periods) > _SLOWEST:
        ts = data.ts * float(f"{min(periods) / _SUITABLE:.1g}")
        text = (
            f"the record is oversampled: the outputs barely move at periods under "
            f"{min(periods):.0f} "
            "samples, so that neighbouring samples differ mostly by noise"
        )
        remedy = f"data.resample({ts:g}) keeps the dynamics, and gives a smaller model sooner"
        return [Finding(_TOPIC, text, remedy)]
    return [
        Finding(
            _TOPIC,
            f"{name!r} settles within one sample, so ts = {duration_text(data.ts, data.time_unit)} "
            "is too slow to show its dynamics",
            "sample faster, with five to ten samples in a rise time, unless a static model will do",
        )
        for output, name in enumerate(data.output_names)
        if data.nu and _settles_at_once(data, output, delays[output])
    ]


def _shortest_period(data: IdData, output: int) -> float:
    """The period, in samples, above which lie 90 % of the output's changes that are not noise.

    The spectrum is that of the changes. In that of the levels, any integrator would seem slow.
    """
    first, stop = max(pairwise(data.bounds), key=lambda pair: pair[1] - pair[0])
    values = data.signals[first:stop, output]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 4 * _SLOWEST or 2 * len(known) < len(values):
        return 0.0
    values = np.interp(np.arange(len(values)), known, values[known])
    frequencies, power = welch(values, nperseg=min(len(values) // 2, 4096), detrend="linear")
    power = median_filter(power, 5, mode="nearest")  # a lone peak of the noise must not count
    floor = np.median(power[len(power) // 2 :])
    changes = np.where(power > 4 * floor, power - floor, 0) * np.sin(np.pi * frequencies) ** 2
    if not changes.any():
        return 0.0
    return float(1 / frequencies[np.searchsorted(np.cumsum(changes), 0.9 * changes.sum())])


def _settles_at_once(data: IdData, output: int, delays: Ints) -> bool:
    """Whether each input's impulse response, where it is clear, is a single sample."""
    signals = standardised(data.signals)
    changes = signals - lagged(data, signals, [1])
    inputs = []
    for u, first in zip(changes[:, data.ny :].T, np.maximum(delays - 1, 0), strict=True):
        # A slow tail is spread over many taps, each of which is too small to be seen.
        tail = filtered(data, [1 - _TAIL_POLE], [1, -_TAIL_POLE], np.nan_to_num(u))
        inputs += [lagged(data, u, range(first, first + _TAPS)), lagged(data, tail, [first + 2])]
    table = np.column_stack([changes[:, output], *inputs])
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < 5 * table.shape[1]:
        return False
    taps, errors = least_squares(table[:, 1:], table[:, 0])
    sizes = np.where(np.abs(taps) > 3 * errors, np.abs(taps), 0).reshape(data.nu, -1)
    # The taps that are lost in noise must be too small to matter.
    is_clear = sizes.max() > 20 * errors.max()
    return bool(is_clear and sizes[:, :_TAPS].max(axis=1).sum() > 0.93 * sizes.sum())
