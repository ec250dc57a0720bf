"""Channels of a table, put on the clock that the file has for them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..._types import Floats
from ..clock.rows import Clock, Rows, Samples, merged, share_stamps
from ..clock.sampling import evenly_sampled
from ..durations import same_sample_time
from ..times import Times, from_one_origin
from .stated_time import sign_of_time, stated_sample_time
from .table import Column, FileTable
from .time_column import find_time_column, free_columns, own_time_column
from .time_values import read_times

_OVERRIDE = "give time=False and ts=NUMBER to take the rows as evenly spaced"
_REMEDY = "give ts=NUMBER, or time=NAME"
Signals = Mapping[Column, Rows]


class Timing(NamedTuple):
    """What the caller says of time."""

    columns: Sequence[Column] | Literal[False]  # the time column, if named; False for none
    ts: float | None
    step: float | None  # of a grid
    to_last_row: bool


def table_samples(table: FileTable, signals: Signals, ny: int, timing: Timing) -> Samples:
    """The first `ny` signals are outputs."""
    time, ts, step, to_last_row = timing
    taken = list(signals)
    if time is False:
        return _untimed_samples(table, signals)
    is_simulated = taken[0].time is not None and len(taken[0].time.cells) > 0
    stated = None if is_simulated else stated_sample_time(table, taken)  # there, Ts is a parameter
    columns = _time_columns(table, taken, time)
    distinct = list(dict.fromkeys(columns))
    found = from_one_origin([read_times(table, column, ts or stated) for column in distinct])
    name = f"the time in {table.describe(columns[0])}" if columns else "the record"
    # A column with one value, such as the day of the record, is no time.
    if any(np.fmin.reduce(times.values) < np.fmax.reduce(times.values) for times in found):
        first, groups = found[0], []
        for (channel, rows), column in zip(signals.items(), columns, strict=True):
            stamps = found[distinct.index(column)].values
            stamps = stamps if channel.rows is None else stamps[channel.rows]
            groups.append(replace(rows, times=stamps))
        notes: list[str] = []
        groups = [merged(groups)] if share_stamps(groups) else groups
        groups = [_without_foot(table, rows, notes) for rows in groups]
    else:
        samples = _untimed_samples(table, signals)
        notes = [f"{name} {times.note}" for times in found if times.note]
        if not (notes or stated or ts) and (sign := sign_of_time(table, taken, columns)):
            notes += [f"{sign} may hold the time, but gave no sample time; {_REMEDY}"]
        notes = [*samples.notes, *notes]
        if step is None:
            return replace(samples.at(stated, "s") if stated else samples, notes=tuple(notes))
        first = Times(np.arange(len(samples.values), dtype=float), "")
        groups = [Rows.of(first.values, samples.values)]
    if not first.unit and step is not None:
        if (period := ts or stated) is None:
            raise ValueError(f"resample needs the time of the rows; {_REMEDY}")
        groups = [replace(rows, times=rows.times * period) for rows in groups]
        first = replace(first, unit="s")
    clock = Clock(name, table.place, _OVERRIDE, ny, first, step, not ts, to_last_row)
    samples = evenly_sampled(groups, clock)
    notes += samples.notes
    if stated and not samples.unit:
        samples = samples.at(stated, "s")
    elif stated and step is None and not same_sample_time(samples.ts, first.unit, stated, "s"):
        notes.append(f"it states ts = {stated:g}, but {name} has the step {samples.ts:g}")
    return replace(samples, notes=tuple(notes))


def _untimed_samples(table: FileTable, signals: Signals) -> Samples:
    first, *others = signals
    if odd := next((x for x in others if len(x.cells) != len(first.cells)), None):
        raise ValueError(
            f"{table.describe(first)} has {len(first.cells)} samples and {table.describe(odd)} "
            f"has {len(odd.cells)}; choose variables of one record"
        )
    notes: list[str] = []
    rows = _without_foot(table, merged(list(signals.values())), notes)
    if table.empty_rows:
        notes.append(
            f"empty rows were skipped, the first at {table.place_word} {table.empty_rows[0]}; "
            "where one stands for a missing sample, write NaN in it"
        )
    return Samples(rows.values, notes=tuple(notes))


def _time_columns(
    table: FileTable, taken: Sequence[Column], named: Sequence[Column]
) -> list[Column]:
    """One for each channel, or none at all."""
    if named:
        if len(named) > 1 or any(named[0] not in free_columns(table, x, ()) for x in taken):
            count = len(taken[0].cells)
            raise ValueError(f"the time must be one column of {count} samples, as the channels are")
        return [named[0]] * len(taken)
    shared = find_time_column(table, taken[0], taken)
    fits = (c.rows is not None or len(c.cells) == len(taken[0].cells) for c in taken)
    found = [
        own_time_column(table, channel, taken) or (shared if fit else None)
        for channel, fit in zip(taken, fits, strict=True)
    ]
    return [column for column in found if column] if all(found) else []


def _without_foot(table: FileTable, rows: Rows, notes: list[str]) -> Rows:
    """Drop a row of totals, and the empty cells under a record that is shorter than others."""
    if not np.isnan(rows.times[-1]):
        return rows
    is_filled = ~np.isnan(rows.times) | (~np.isnan(rows.values) | rows.is_bad).any(axis=1)
    rows = rows[: np.flatnonzero(is_filled)[-1] + 1]
    if not (np.isnan(rows.times[-1]) and _ends_in_total(rows.values)):
        return rows
    where = table.place(rows.numbers[-1])
    notes.append(f"{where} holds the sums of the rows above it, and was left out")
    return rows[:-1]


def _ends_in_total(values: Floats) -> bool:
    """Whether the last row is the sum of the others, and too large to be a sample like them."""
    last, rest = values[-1], values[:-1]
    given = ~np.isnan(last)
    if len(rest) < 3 or not given.any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        is_sum = np.isclose(last, np.nansum(rest, axis=0), rtol=1e-4, atol=0)
    return bool(is_sum[given].all() and (np.abs(last) / 2 > np.fmax.reduce(np.abs(rest))).any())
