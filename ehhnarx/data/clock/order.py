"""Putting rows in the order of their stamps, one row a stamp."""

from dataclasses import replace

import numpy as np

from .rows import Clock, Rows, counted
from .steps import few, rounding


def oldest_first(rows: Rows, clock: Clock) -> Rows:
    """Give every row a stamp, and reverse a record that starts with its newest row."""
    known = np.flatnonzero(~np.isnan(rows.times))
    if len(known) == 0:
        raise clock.error("has no value for one of the channels", "stamp its rows")
    if 1 < len(known) < len(rows.times):
        # If rows are lost where stamps are missing, the steps still show it.
        numbers, step = np.arange(len(rows.times)), np.diff(rows.times[known]) / np.diff(known)
        beyond = numbers - numbers.clip(known[0], known[-1])
        times = np.interp(numbers, known, rows.times[known]) + np.median(step) * beyond
        rows = replace(rows, times=times)
    elif len(known) == 1:
        rows = rows[known]
    steps = np.diff(rows.times)
    if np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0):
        clock.done.append("has the newest row first, so the rows were reversed")
        return rows[::-1]
    return rows


def in_order(rows: Rows, clock: Clock) -> Rows:
    """Sort the rows, and keep the last of those that share a stamp."""
    steps = np.diff(rows.times)
    if (steps > 0).all() or (steps.min() == 0 and rounding(rows.times)):
        return rows
    if not steps.any():
        return _last_of_each(rows)
    if (steps < 0).any():
        rows = _sorted(rows, clock)
    repeats = np.flatnonzero(np.diff(rows.times) == 0)
    if len(repeats) and repeats[0] == 0 and _is_step_at_start(rows, clock):
        earlier_start = rows.times[0] - _median_step(rows)
        rows = replace(rows, times=np.r_[earlier_start, rows.times[1:]])
        clock.done.append("starts twice, around a step; the first row was put a sample earlier")
        repeats = repeats[1:]
    if len(repeats) == 0:
        return rows
    where = clock.place(rows.numbers[repeats[0] + 1])
    earlier, later = rows.values[repeats], rows.values[repeats + 1]
    is_lost = (earlier != later) & ~np.isnan(earlier) & ~np.isnan(later)
    if clock.resample is None and not few(is_lost.any(axis=1).sum(), len(rows.times), 0.25):
        raise clock.needs_grid(f"repeats at {where}, and often", _median_step(rows))
    fault = f"has {counted(len(repeats), 'repeated stamp')} at {where}"
    clock.done.append(f"{fault}; the last value was kept")
    return _last_of_each(rows)


def _median_step(rows: Rows) -> float:
    return float(np.median(np.diff(np.unique(rows.times))))


def _sorted(rows: Rows, clock: Clock) -> Rows:
    backwards = np.flatnonzero(np.diff(rows.times) < 0) + 1
    where = clock.place(rows.numbers[backwards[0]])
    order = np.argsort(rows.times, kind="stable")
    ordered = rows[order]
    # Exports that overlap repeat whole rows, which do no harm.
    values = np.nan_to_num(ordered.values)
    is_copy = (np.diff(ordered.times) == 0) & (values[1:] == values[:-1]).all(axis=1)
    kept = order[np.r_[True, ~is_copy]]
    # A misplaced row or block breaks the order in three places; a second record does so all over.
    if np.count_nonzero(np.diff(np.argsort(kept)) != 1) > 4 * len(backwards):
        fault = f"runs backwards at {where} and repeats its span"
        raise clock.error(fault, "keep one record in a file")
    fault = f"has {counted(len(backwards), 'row')} out of order at {where}"
    clock.done.append(f"{fault}; the rows were sorted")
    return ordered


def _is_step_at_start(rows: Rows, clock: Clock) -> bool:
    """A step test often logs its start twice. The first row alone tells the size of the step."""
    if len(rows.times) < 3 or rows.times[2] == rows.times[1] or rows.values.shape[1] <= clock.ny:
        return False
    moves = np.abs(rows.values[1] - rows.values[0])
    return bool((moves[: clock.ny] == 0).all() and (moves[clock.ny :] > 0).any())


def _last_of_each(rows: Rows) -> Rows:
    """An empty cell does not replace a value at the same stamp."""
    is_last = np.r_[np.diff(rows.times) > 0, True]
    numbers = np.arange(len(rows.times))[:, None]
    is_read = ~np.isnan(rows.values) | rows.is_bad | np.r_[True, is_last[:-1]][:, None]
    newest = np.maximum.accumulate(np.where(is_read, numbers, 0))[is_last]
    cells = (newest, np.arange(rows.values.shape[1]))
    return replace(rows[is_last], values=rows.values[cells], is_bad=rows.is_bad[cells])
