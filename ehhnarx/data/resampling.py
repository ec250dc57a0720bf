"""Changing the sample time of evenly spaced signals."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import firwin, oaconvolve

from .._types import Floats

_CUTOFF = 0.85  # of the new Nyquist frequency; the filter has stopped by 1.05 of it
_REACH = 16  # new samples to either side
_KAISER_BETA = 5.65  # 60 dB
_SLACK = 1e-9


def new_length(length: int, ratio: float) -> int:
    return math.floor((length - 1) / ratio + _SLACK) + 1


def resampled(signals: Floats, ratio: float) -> Floats:
    """One experiment at every `ratio` samples. The filter is symmetric, so it has no delay."""
    instants = np.arange(new_length(len(signals), ratio), dtype=np.float64) * ratio
    return np.column_stack([_channel(values, instants, ratio) for values in signals.T])


def _channel(values: Floats, instants: Floats, ratio: float) -> Floats:
    """Gaps as long as the new step stay gaps, and the filter never reaches across one."""
    result = np.full(len(instants), np.nan)
    known = np.flatnonzero(~np.isnan(values))
    for rows in np.split(known, np.flatnonzero(np.diff(known) > max(ratio, 1) + _SLACK) + 1):
        if len(rows) == 0:
            continue
        first, stop = np.searchsorted(instants, [rows[0] - 1e-6, rows[-1] + 1e-6])
        if first == stop:
            continue
        whole = np.arange(rows[0], rows[-1] + 1)
        stretch = np.interp(whole, rows, values[rows])
        if ratio > 1 and len(stretch) > 2:
            stretch = _low_passed(stretch, ratio)
        wanted = instants[first:stop]
        if np.allclose(wanted, wanted.round(), 0, 1e-6):
            result[first:stop] = stretch[wanted.round().astype(int) - rows[0]]
        else:
            result[first:stop] = CubicSpline(whole, stretch)(wanted)
    return result


def _low_passed(values: Floats, ratio: float) -> Floats:
    reach = math.ceil(_REACH * ratio)
    taps = firwin(2 * reach + 1, _CUTOFF / ratio, window=("kaiser", _KAISER_BETA))
    level = values[0]  # so that a constant stays exactly constant
    values = values - level
    padded = np.pad(values, reach, mode="reflect", reflect_type="odd")
    # Mirrored about its end sample, a signal would keep that sample's noise. Use a fitted one.
    padded[:reach] += 2 * (_fitted_start(values, ratio) - values[0])
    padded[-reach:] += 2 * (_fitted_start(values[::-1], ratio) - values[-1])
    return level + oaconvolve(padded, taps, mode="valid")


def _fitted_start(values: Floats, ratio: float) -> float:
    near = values[: max(3, round(2 * ratio))]
    return float(np.polynomial.Polynomial.fit(np.arange(len(near)), near, 2)(0))
