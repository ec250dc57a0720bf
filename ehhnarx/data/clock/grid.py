"""Values at other instants than their stamps: inputs are held and outputs interpolated."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from ..._types import Floats, Mask
from .rows import Clock, ClockError, Rows, Samples, counted

LONG_GAP = 10  # in steps
MOST_VALUES = 100_000_000
_SLACK = 1e-4  # of a step: a stamp this close to an instant is at it


def on_grid(groups: Sequence[Rows], step: float, clock: Clock) -> Samples:
    """Sample from the first instant at which every channel is known to the outputs' last."""
    channels = [channel for rows in groups for channel in _readings(rows)]
    if any(np.isnan(values).all() for _, values in channels):
        raise ClockError(f"{clock.name} has no value for one of the channels; leave that out")
    spans = np.array([times[~np.isnan(values)][[0, -1]] for times, values in channels])
    start, end = spans[:, 0].max(), spans[: clock.ny, 1].min()
    if start > end:
        raise ClockError(f"{clock.name} has no instant at which all the channels are known")
    gaps = [_long_gaps(times, step) for times, _ in channels[: clock.ny]]
    # Only stretches with outputs get a grid, so that a gap of years costs nothing.
    edges = np.vstack(
        [
            np.column_stack([times[np.r_[True, is_gap]], times[np.r_[is_gap, True]]])
            for (times, _), is_gap in zip(channels, gaps, strict=False)
        ]
    )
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
    values = np.column_stack(
        [
            values_at(*channel, grid, slack, gaps[number] if number < clock.ny else None)
            for number, channel in enumerate(channels)
        ]
    )
    firsts = np.flatnonzero(np.diff(ticks, prepend=-np.inf) > 1)
    if not all(len(t) == len(grid) and np.allclose(t, grid, 0, slack) for t, _ in channels):
        clock.done.append(_account(channels[: clock.ny], gaps, step, len(grid), len(firsts)))
    elif len(firsts) > 1:
        clock.done.append(f"has long gaps; the parts became {len(firsts)} experiments")
    if lost := sum(map(_lost_readings, channels[: clock.ny], values.T, repeat(grid), repeat(step))):
        clock.done.append(f"has no sample within a step of {lost} output readings, which were lost")
    return Samples(values, step, grid[firsts], firsts)


def _lost_readings(
    channel: tuple[Floats, Floats], values: Floats, grid: Floats, step: float
) -> int:
    read, kept = channel[0][~np.isnan(channel[1])], grid[~np.isnan(values)]
    return int(np.sum(np.searchsorted(kept, read - step) == np.searchsorted(kept, read + step)))


def values_at(
    times: Floats, values: Floats, grid: Floats, slack: float, is_gap: Mask | None
) -> Floats:
    """Held if `is_gap` is None. Else interpolated, but not over the steps that it marks."""
    left = np.searchsorted(times, grid + slack, side="right") - 1
    if is_gap is None:
        return values[left]
    between = np.where(np.r_[is_gap, True][left], np.nan, np.interp(grid, times, values))
    return np.where(grid - times[left] <= slack, values[left], between)


def _readings(rows: Rows) -> list[tuple[Floats, Floats]]:
    """Times and values of each channel. Where most rows have holes, a hole is no reading."""
    is_hole = np.isnan(rows.values) & ~rows.is_bad
    if is_hole.any(axis=1).mean() < 0.5:
        is_hole[:] = False
    pairs = zip(rows.values.T, is_hole.T, strict=True)
    return [(rows.times[~holes], values[~holes]) for values, holes in pairs]


def _long_gaps(times: Floats, step: float) -> Mask:
    """Steps far longer than the grid's, the usual one, and those around: loggers change pace."""
    from scipy.ndimage import median_filter

    steps = np.diff(times)
    if len(steps) == 0:
        return np.zeros(0, bool)
    around = median_filter(np.pad(steps, 2), 5)[2:-2]
    usual = float(np.quantile(steps, 0.5, method="lower"))
    return steps > LONG_GAP * np.maximum(around, max(step, usual))


def _account(
    outputs: Sequence[tuple[Floats, Floats]], gaps: list[Mask], step: float, count: int, parts: int
) -> str:
    text = (
        f"was resampled to {count} samples of {step:g}, with inputs held and outputs interpolated"
    )
    lengths = np.concatenate([np.diff(t)[g] for (t, _), g in zip(outputs, gaps, strict=True)])
    if len(lengths):
        text += f"; {counted(len(lengths), 'long gap')} of {lengths[0]:g}, stayed"
        text += (
            f", and the parts became {parts} experiments" if parts > 1 else " as missing samples"
        )
    if max(len(times) for times, _ in outputs) > 3 * count:
        text += "; most readings were passed over, whereas data.resample(ts) filters them"
    return text
