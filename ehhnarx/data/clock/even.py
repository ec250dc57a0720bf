"""Rows that are evenly spaced but for rounding, jitter, a few stamps off the grid and lost rows."""

from itertools import repeat

import numpy as np

from ..._types import Floats, Mask
from ..durations import JITTER
from .grid import HELD, LONG_GAP, Readings
from .rows import Clock, Rows, Samples, counted
from .steps import few, float_noise, is_whole, mean_step, rounding, usual_step

_SHORT, _LONG = 0.499, 1.501  # in usual steps; between them lies jitter
_NEAR = 0.2  # a stamp within this many steps of an instant stands for it


def even_samples(rows: Rows, clock: Clock) -> Samples:
    """Raise unless the rows, which are in order, have one sample time."""
    steps, noise = np.diff(rows.times), float_noise(rows.times)
    if np.ptp(steps) <= noise:
        return Samples(rows.values, mean_step(steps, 1, noise), rows.times[:1])
    resolution = rounding(rows.times)
    # Steps of 1, 1, 1, 2 are 1.25 rounded in print, but a lost fifth row where nothing is rounded.
    if resolution and not (clock.times.is_exact and 0 < steps.min() < 1.5 * resolution):
        ts = mean_step(steps, 1, noise)
        if steps.min() < 1.5 * resolution:
            fault = f"is rounded to {resolution:g}, too coarsely to show lost samples"
            clock.done.append(f"{fault}; {_as_even(ts, clock)}")
        return Samples(rows.values, ts, rows.times[:1])

    usual = usual_step(steps)
    if (is_due := _whole_grid(rows.times, usual)) is not None:
        extra = rows.numbers[~is_due]
        clock.done.append(
            f"has {counted(len(extra), 'row')} off the grid at {clock.place(extra[0])}, "
            "besides a row at every step; only those were kept"
        )
        return even_samples(rows[is_due], clock)
    _require_one_rate(rows, usual, clock)
    # Without jitter, even a small offset marks a stamp as off the grid.
    inexact = np.abs(steps / usual - 1) > 2 * JITTER
    is_exact = few(int(inexact.sum()), len(steps), 0.1)
    is_short = steps < (1 - _NEAR if is_exact and len(steps) > 4 else _SHORT) * usual
    if is_short.any():
        rows = _without_off_grid_rows(rows, is_short, usual, clock)
        steps = np.diff(rows.times)
    is_gap = steps > _LONG * usual
    regular, gaps = steps[~is_gap], np.flatnonzero(is_gap) + 1
    ts = mean_step(regular, len(gaps) + 1, noise)
    if np.abs(regular - ts).max() > JITTER * ts + noise:
        worst = int(np.argmax(np.where(is_gap, 0, np.abs(steps - ts))))
        clock.done.append(
            f"has uneven steps, from {regular.min():g} to {regular.max():g}, the worst at "
            f"{clock.place(rows.numbers[worst + 1])}; {_as_even(ts, clock)}"
        )
    if len(gaps) == 0:
        return Samples(rows.values, ts, rows.times[:1])
    return _with_gaps(rows, is_gap, ts, clock)


def _as_even(ts: float, clock: Clock) -> str:
    if clock.sets_ts:
        return f"the mean step of {ts:g} was taken as the sample time"
    return "the rows were taken as evenly spaced"


def _whole_grid(times: Floats, usual: float) -> Mask | None:
    """The rows at the regular instants, if none is absent and there are others, as at events."""
    ticks = (times - times[0]) / usual
    is_due = np.abs(ticks - ticks.round()) < 1e-3
    is_whole_grid = (np.diff(ticks[is_due].round()) == 1).all() and ticks[-1] < is_due.sum() - 0.5
    return is_due if is_whole_grid and len(times) / 2 < is_due.sum() < len(times) else None


def _require_one_rate(rows: Rows, usual: float, clock: Clock) -> None:
    steps = np.diff(rows.times)
    ratios = steps / usual
    is_short, is_gap = ratios < _SHORT, ratios > _LONG
    if not (is_short.any() or is_gap.any()):
        return
    steady = np.mean(np.abs(ratios[~is_gap] - 1) < 0.25)
    # Lost rows are scattered. Long steps in a row are another sampling rate.
    is_scattered = np.count_nonzero(is_gap[1:] & is_gap[:-1]) <= 0.6 * is_gap.sum()
    if not few(is_gap.sum(), len(steps), 0.1):
        fits = steady >= 0.75 and is_scattered and is_whole(ratios[is_gap]).mean() >= 0.75
    else:
        fits = steady >= 0.75 and is_scattered if is_short.any() else steady >= 0.5
    if not fits:
        where = clock.place(rows.numbers[np.argmax(is_short | is_gap) + 1])
        fault = f"has uneven steps, from {steps.min():g} to {steps.max():g}, the first at {where}"
        raise clock.needs_grid(fault, usual)


def _without_off_grid_rows(rows: Rows, is_short: Mask, usual: float, clock: Clock) -> Rows:
    """Replace each run of rows that are too close together by values at the regular instants."""
    times = rows.times
    is_crowded = np.r_[is_short, False] | np.r_[False, is_short]
    instants = [times[~is_crowded]]
    for first, stop in np.flatnonzero(np.diff(np.r_[False, is_crowded, False])).reshape(-1, 2):
        instants.append(_due(times, first, stop, usual))
    grid = np.unique(np.concatenate(instants))
    no_gaps = np.zeros(len(times) - 1, bool)
    gaps = (no_gaps if number < clock.ny else None for number in range(rows.values.shape[1]))
    channels = map(Readings, repeat(times), rows.values.T, gaps)
    values = np.column_stack([channel.at(grid) for channel in channels])
    off_grid = np.flatnonzero(~np.isin(times, grid))
    if len(off_grid) == 0 or len(grid) < 2:
        return rows
    where = f"off the grid at {clock.place(rows.numbers[off_grid[0]])}"
    clock.done.append(f"has {counted(len(off_grid), 'stamp')} {where}, with {HELD} there")
    nearest = rows[np.searchsorted(times, grid)]
    return Rows(grid, values, nearest.is_bad, nearest.numbers)


def _due(times: Floats, first: int, stop: int, usual: float) -> Floats:
    """The regular instants among the rows `first` to `stop`. A stamp near one replaces it."""
    crowd = times[first:stop]
    # A burst of n delayed rows follows a pause of n steps. A longer pause is a gap.
    reach = (len(crowd) + 0.5) * usual
    has_before = first > 0 and crowd[0] - times[first - 1] < reach
    has_after = stop < len(times) and times[stop] - crowd[-1] < reach
    low = times[first - 1] if has_before else crowd[0]
    high = times[stop] if has_after else crowd[-1]
    if has_before and has_after:
        due = np.linspace(low, high, max(1, round((high - low) / usual)) + 1)
    else:
        offsets = usual * np.arange(int((high - low) / usual + 0.1) + 1)
        due = (high - offsets if has_after else low + offsets).clip(low, high)
    near = times[max(first - 1, 0) : stop + 1]
    closest = near[np.searchsorted((near[1:] + near[:-1]) / 2, due)]
    return np.where(np.abs(closest - due) < _NEAR * usual, closest, due)


def _with_gaps(rows: Rows, is_gap: Mask, ts: float, clock: Clock) -> Samples:
    """A gap starts an experiment. If those would all be short, short gaps become NaN."""
    steps, gaps = np.diff(rows.times), np.flatnonzero(is_gap) + 1
    is_join, advance = is_gap, np.ones(len(steps), int)
    outcomes = []
    if not few(len(gaps), len(steps), 0.1):
        is_join = steps > LONG_GAP * ts
        advance[is_gap & ~is_join] = np.round(steps / ts)[is_gap & ~is_join]
        outcomes.append(f"{(advance - 1).sum()} lost rows became missing samples")
    if is_join.any():
        outcomes.append(f"the parts became {is_join.sum() + 1} experiments")
    clock.done.append(
        f"has {counted(len(gaps), 'gap')} before {clock.place(rows.numbers[gaps[0]])}, a step of "
        f"{steps[gaps[0] - 1]:g} instead of {ts:g}; {' and '.join(outcomes)} "
        "(resample=SECONDS fills short gaps instead)"
    )
    places = np.r_[0, np.cumsum(advance)]
    values = np.full((places[-1] + 1, rows.values.shape[1]), np.nan)
    values[places] = rows.values
    starts = np.r_[True, is_join]
    return Samples(values, ts, rows.times[starts], places[starts])
