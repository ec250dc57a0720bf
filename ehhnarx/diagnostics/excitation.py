"""Whether the inputs move enough, and apart enough, to show what each of them does."""

from __future__ import annotations

from itertools import combinations, pairwise

import numpy as np

from .._types import Floats, Mask
from ..data.iddata import IdData

_MOVE = 0.1  # of an input's range
_FEWEST_MOVES = 3
_TOGETHER = 0.99  # the correlation of two inputs
_SAME_LEVEL = 0.08  # of the distance between an input's two levels


def barely_moved(data: IdData) -> Mask:
    """(nu,): the inputs that do move, but only in a step or a pulse."""
    found = np.zeros(data.nu, dtype=bool)
    for channel, values in enumerate(data.signals[:, data.ny :].T):
        moves = len(data.bounds) - 2  # each experiment may be at a level of its own
        for first, stop in pairwise(data.bounds):
            moves += _moves(values[first:stop][~np.isnan(values[first:stop])])
        found[channel] = np.nanmax(values) > np.nanmin(values) and moves < _FEWEST_MOVES
    return found


def resting_samples(data: IdData) -> int:
    """The number of samples before any input first leaves its level."""
    inputs = data.signals[:, data.ny :]
    spans = np.nanmax(inputs, axis=0) - np.nanmin(inputs, axis=0)
    return int(np.argmax((np.abs(inputs - inputs[0]) > _MOVE * spans).any(axis=1)))


def _moves(values: Floats) -> int:
    """How often the signal clearly leaves its level. Counting stops at `_FEWEST_MOVES`."""
    count, size = 0, _MOVE * np.ptp(values) if len(values) else 0.0
    while (
        count < _FEWEST_MOVES and len(values) and (away := np.abs(values - values[0]) > size).any()
    ):
        values, count = values[np.argmax(away) :], count + 1
    return count


def two_levels(values: Floats) -> tuple[float, float] | None:
    """The low and high level of a signal that rests at no other, and spends little time between."""
    values = values[~np.isnan(values)]
    if len(values) < 4:
        return None
    is_high = values > np.quantile(values, [0.002, 0.998]).mean()
    if is_high.all() or not is_high.any():
        return None
    low, high = float(np.median(values[~is_high])), float(np.median(values[is_high]))
    near = _SAME_LEVEL * (high - low)
    is_elsewhere = np.abs(values - np.where(is_high, high, low)) > near
    stays = np.abs(values[3:] - values[:-3]) < near / 2
    rests_elsewhere = is_elsewhere[3:] & is_elsewhere[:-3] & stays
    rarer = min(is_high.sum(), (~is_high).sum())
    is_binary = is_elsewhere.sum() < 0.3 * rarer and rests_elsewhere.sum() < 0.02 * rarer
    return (low, high) if is_binary else None


def is_single_sine(values: Floats) -> bool:
    centred = np.nan_to_num(values - np.nanmean(values))
    power = np.abs(np.fft.rfft(centred * np.hanning(len(values)))) ** 2
    peak = int(np.argmax(power))
    return peak > 2 and bool(power[peak - 2 : peak + 3].sum() > 0.99 * power.sum())


def moving_together(data: IdData) -> list[tuple[int, int]]:
    """Pairs of inputs, by their place among the inputs, that are correlated but not identical."""
    inputs = data.signals[:, data.ny :]
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    if data.nu < 2 or len(inputs) < 10:
        return []
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant input has no correlation
        alike = np.abs(np.corrcoef(inputs.T)) > _TOGETHER
    return [
        (a, b)
        for a, b in combinations(range(data.nu), 2)
        if alike[a, b] and not np.array_equal(inputs[:, a], inputs[:, b])
    ]
