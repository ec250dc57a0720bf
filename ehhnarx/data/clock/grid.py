"""Values at other instants than their stamps: inputs are held and outputs interpolated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Mask
from .rows import Clock, ClockError, Rows, Samples, counted

HELD = "inputs held and outputs interpolated"
LONG_GAP = 10  # in steps
MOST_VALUES = 100_000_000
_SLACK = 1e-4  # of a step: a stamp this close to an instant is at it


class Readings(NamedTuple):
    """One channel. An output has `is_gap`: the steps over which it must not be interpolated."""

    times: Floats
    values: Floats
    is_gap: Mask | None

    def at(self, grid: Floats, slack: float = 0.0) -> Floats:
        times, values, is_gap = self
        left = np.searchsorted(times, grid + slack, side="right") - 1
        if is_gap is None:
            return values[left]
        between = np.where(np.r_[is_gap, True][left], np.nan, np.interp(grid, times, values))
        return np.where(grid - times[left] <= slack, values[left], between)


def on_grid(groups: Sequence[Rows], step: float, clock: Clock) -> Samples:
    """Sample from the first instant at which every channel is known to the outputs' last."""
    channels = [channel for rows in groups for channel in _readings(rows)]
    known = [x.times[~np.isnan(x.values)] for x in channels]
    if not all(map(len, known)):
        raise ClockError(f"{clock.name} has no value for one of the channels; leave that out")
    start, end = max(times[0] for times in known), min(times[-1] for times in known[: clock.ny])
    if start > end:
        raise ClockError(f"{clock.name} has no instant at which all the channels are known")
    # Only stretches with outputs get a grid, so that a gap of years costs nothing.
    stretches, gaps = [], []
    for number, (times, values, _) in enumerate(channels[: clock.ny]):
        channels[number] = Readings(times, values, is_gap := _long_gaps(times, step))
        stretches.append(np.c_[times[np.r_[True, is_gap]], times[np.r_[is_gap, True]]])
        gaps += list(np.diff(times)[is_gap])
    if clock.to_last_row:
        stretches.append(np.array([[end, end := max(rows.times[-1] for rows in groups)]]))
    edges = np.vstack(stretches)
    edges = (edges[(edges[:, 0] <= end) & (edges[:, 1] >= start)].clip(start, end) - start) / step
    edges = np.column_stack([np.ceil(edges[:, 0] - _SLACK), np.floor(edges[:, 1] + _SLACK) + 1])
    count = np.diff(edges).sum() / clock.ny
    if count * len(channels) > MOST_VALUES:
        raise ClockError(
            f"resample={step:g} would make {count:.3g} samples, past the limit of "
            f"{MOST_VALUES:,} values; give a longer step, in seconds"
        )
    if count == 0:
        raise ClockError(f"resample={step:g} leaves no sample; give a shorter step, in seconds")
    ticks = np.unique(np.concatenate([np.arange(*pair) for pair in edges]))
    grid, slack = start + step * ticks, _SLACK * step
    values = np.column_stack([channel.at(grid, slack) for channel in channels])
    firsts = np.flatnonzero(np.diff(ticks, prepend=-np.inf) > 1)

    done, lost = [], 0
    if not all(len(t) == len(grid) and np.allclose(t, grid, 0, slack) for t, *_ in channels):
        done.append(f"was resampled to {len(grid)} samples of {step:g}, with {HELD}")
    if gaps and (done or len(firsts) > 1):
        result = f"the parts became {len(firsts)} experiments" if len(firsts) > 1 else "NaN there"
        done.append(f"has {counted(len(gaps), 'long gap')} of {gaps[0]:g}, and {result}")
    if max(map(len, known[: clock.ny])) > 3 * len(grid):
        done.append("passes over most readings, whereas data.resample(ts) filters them")
    for times, new in zip(known[: clock.ny], values.T, strict=False):
        before, after = np.searchsorted(grid[~np.isnan(new)], [times - step, times + step])
        lost += int(np.sum(before == after))
    if lost:
        done.append(f"has no sample within a step of {lost} output readings, which were lost")
    clock.done.extend(done)
    return Samples(values, step, grid[firsts], firsts)


def _readings(rows: Rows) -> list[Readings]:
    """Each channel. Where most rows have empty cells, those are no readings, and no faults."""
    is_empty = np.isnan(rows.values) & ~rows.is_bad
    is_empty &= is_empty.any(axis=1).mean() >= 0.5
    pairs = zip(rows.values.T, ~is_empty.T, strict=True)
    return [Readings(rows.times[is_read], values[is_read], None) for values, is_read in pairs]


def _long_gaps(times: Floats, step: float) -> Mask:
    """Steps far longer than the grid's, the usual one, and those around: loggers change rate."""
    from scipy.ndimage import median_filter

    steps = np.diff(times)
    if len(steps) == 0:
        return np.zeros(0, bool)
    around = median_filter(np.pad(steps, 2), 5)[2:-2]
    usual = float(np.quantile(steps, 0.5, method="lower"))
    return steps > LONG_GAP * np.maximum(around, max(step, usual))
