"""Sensor faults in an output: spikes, dropouts and frozen values."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from .._types import Floats, Mask
from ..data.iddata import IdData
from .statistics import SPREAD, resolution, robust_spread

_IMPLAUSIBLE = 6.0  # robust standard deviations
# A smaller error more often comes from the model, and the robust loss limits its effect anyway.
_NEGLIGIBLE = 0.3 * SPREAD
_SPIKE_WINDOW = 11
_HELD = 5  # a value is held if it repeats this many times as long as values usually do


def spikes(data: IdData) -> Mask:
    """(samples, ny): readings that stand out from their neighbours. Real peaks are among them."""
    measured = data.signals[:, : data.ny]
    low, high = np.nanquantile(measured, [0.02, 0.98], axis=0)
    measured = measured / np.where(high > low, high - low, np.inf)
    return suspects(measured, measured, data.bounds, _SPIKE_WINDOW)


def suspects(measured: Floats, errors: Floats, bounds: tuple[int, ...], window: int) -> Mask:
    """(samples, ny): the readings that a model's errors show to be faults.

    `measured` and `errors` are divided by the outputs' ranges, and are NaN where unknown. A moving
    median over `window` readings is subtracted from the errors, which removes drift and loads.
    """
    found = np.zeros(measured.shape, dtype=bool)
    for first, stop in pairwise(bounds):
        for output in range(measured.shape[1]):
            rows = first + np.flatnonzero(np.isfinite(errors[first:stop, output]))
            if len(rows) > 2 * _HELD:
                found[rows, output] = _suspects(
                    measured[rows, output], errors[rows, output], window
                )
    return found


def _suspects(values: Floats, errors: Floats, window: int) -> Mask:
    """A run of equal values is one reading: if it is wrong anywhere, it is wrong throughout."""
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    readings, lengths = values[firsts], np.diff(firsts, append=len(values))
    background = median_filter(errors[firsts], min(window, len(firsts)), mode="mirror")
    misfits = np.abs(errors - np.repeat(background, lengths))
    limit = max(_IMPLAUSIBLE * robust_spread(misfits), _NEGLIGIBLE, 1.5 * resolution(values))
    is_off = np.maximum.reduceat(misfits, firsts) > limit

    # A plant reaches a real peak by degrees; a fault is a jump away and a jump back.
    jumps = np.diff(readings, prepend=np.nan, append=np.nan)
    if len(readings) > 2 and lengths[0] >= _HELD:  # a plant at rest may set off at full speed
        jumps[1] -= jumps[2]
    edges = np.flatnonzero(np.diff(is_off, prepend=False, append=False))
    coming, going = jumps[edges[::2]], jumps[edges[1::2]]
    is_gradual = (np.fmin(np.abs(coming), np.abs(going)) < limit / 2) | (coming * going > 0)
    is_abrupt = np.zeros_like(is_off)
    is_abrupt[is_off] = np.repeat(~is_gradual, np.diff(edges)[::2])
    # Large errors beside a fault hide its edges, so a sharp turn of one reading counts too.
    turns = (jumps[:-1] * jumps[1:] < 0) & (np.minimum(abs(jumps[:-1]), abs(jumps[1:])) > 2 * limit)
    is_abrupt |= is_off & turns
    # A frozen sensor makes no jump. A value held at either end of the range is saturation.
    is_inside = (readings > readings.min()) & (readings < readings.max())
    is_frozen = is_off & is_inside & (lengths >= _HELD * np.mean(lengths))
    return np.repeat(is_abrupt | is_frozen, lengths)
