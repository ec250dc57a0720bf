"""Gross outliers: values so far from all others that they would spoil the scaling and any fit."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData
from .missing import without

# The gap that sets an outlier apart, in multiples of the range of the other values. A nearer
# outlier of an output shows in a model's errors. That of an input does not, so its gap is smaller.
_GAP, _RARE_INPUT_GAP = 30.0, 1.5
_LAGS = 6
_RARE = 0.02  # of the samples
_FEWEST_SAMPLES = 30


def wild_values(data: IdData) -> Mask:
    """(samples, channels): far values that a linear model of the other signals cannot explain."""
    wild = np.zeros(data.signals.shape, dtype=bool)
    if len(data) < _FEWEST_SAMPLES:
        return wild
    for channel, values in enumerate(data.signals.T):
        wild[:, channel] = _far(values, _GAP)
        if channel >= data.ny and (near := _far(values, _RARE_INPUT_GAP)).mean() < _RARE:
            wild[:, channel] = near
        for first, stop in pairwise(data.bounds):  # an experiment may have a level of its own
            wild[first:stop, channel] &= not wild[first:stop, channel].all()
    for channel in np.flatnonzero(wild.any(axis=0)).tolist():
        far, wild[:, channel] = wild[:, channel].copy(), False
        is_real = _is_driven if channel < data.ny else _drives
        wild[:, channel] = far & (not is_real(without(data, wild), channel, far))
    return wild


def _far(values: Floats, gap: float) -> Mask:
    """Grow a range from the median until no value lies within the gap; mark what is left out."""
    known = values[~np.isnan(values)]
    readings = np.sort(known[np.diff(known, prepend=np.nan) != 0])
    if readings[0] == readings[-1]:
        return np.zeros(len(values), dtype=bool)
    low, high = np.quantile(readings, [0.4, 0.6], method="nearest")
    reach = gap * (high - low) or np.abs(readings[readings != low] - low).min()
    while True:
        near = readings[(readings >= low - reach) & (readings <= high + reach)]
        if (near[0], near[-1]) == (low, high):
            return (values < low) | (values > high)
        low, high, reach = near[0], near[-1], gap * (near[-1] - near[0])


def _is_driven(data: IdData, output: int, far: Mask) -> bool:
    """Whether a linear model predicts the jumps to the far values. One repeated value is a code."""
    values = data.signals[:, output]
    if np.count_nonzero(far) > 2 and np.ptp(values[far]) == 0:
        return False
    jumps = np.abs(np.diff(values, prepend=np.nan))
    shares = (np.abs(_residuals(data, output)) / np.where(jumps > 0, jumps, np.nan))[1:]
    shares = shares[far[1:] & ~far[:-1] & ~np.isnan(shares)]
    return bool(np.median(shares) < 0.5 if len(shares) else len(np.unique(values[far])) > 2)


def _drives(data: IdData, channel: int, far: Mask) -> bool:
    """Whether the outputs respond to an input's far values. Common ones need no proof."""
    bridged = without(data, far[:, None] & (np.arange(data.signals.shape[1]) == channel))
    gains = [
        np.log(np.nansum(_residuals(bridged, output) ** 2) + 1e-300)
        - np.log(np.nansum(_residuals(data, output) ** 2) + 1e-300)
        for output in range(data.ny)
    ]
    chance = 3 * _LAGS / len(data)
    return bool(max(gains) > chance if far.mean() < _RARE else sum(gains) > -chance)


def _residuals(data: IdData, output: int) -> Floats:
    """Of an ARX model of one output; NaN where a sample is missing."""
    signals = data.signals[:, [output, *range(data.ny, data.ny + data.nu)]]
    signals = (signals - np.nanmedian(signals, axis=0)) / (np.nanstd(signals, axis=0) + 1e-300)
    filled = np.nan_to_num(signals)
    lags = min(_LAGS, 1 + len(data) // (10 * signals.shape[1]))
    past = [np.roll(filled, lag, axis=0) for lag in range(1, lags + 1)]
    regressors = np.column_stack([np.ones(len(data)), filled[:, 1:], *past])
    known = ~np.isnan(signals[:, 0])
    for first in data.bounds[:-1]:
        known[first : first + lags] = False
    regressors[~known] = 0.0
    found = np.linalg.lstsq(regressors.T @ regressors, regressors.T @ filled[:, 0], rcond=1e-13)[0]
    residuals = (signals[:, 0] - regressors @ found) * np.nanstd(data.signals[:, output])
    return np.where(known, residuals, np.nan)
