"""Channels of a table, put on the clock that the file has for them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ..clock.rows import Clock, Rows, merged, share_stamps
from ..clock.sampling import evenly_sampled
from ..dates import Calendar
from ..durations import same_sample_time
from .stated_time import sign_of_time, stated_sample_time
from .table import Column, Table
from .time_column import find_time_column, free_columns, own_time_column
from .time_values import Times, read_times

_OVERRIDE = "give time=False and ts=NUMBER to take the rows as evenly spaced"


@dataclass(frozen=True, eq=False)
class Signal:
    column: Column
    values: Floats
    is_bad: Mask


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples. The defaults stand for a file that says nothing of time."""

    values: Floats
    ts: float | None = None
    unit: str = "s"
    firsts: tuple[int, ...] = (0,)  # the first sample of each experiment
    offsets: tuple[float, ...] = (0.0,)  # the time of those, in samples
    calendar: Calendar | None = None  # for a time axis in samples
    notes: tuple[str, ...] = ()


def untimed_record(table: Table, signals: Sequence[Signal]) -> Record:
    """The rows as they are."""
    for signal in signals:
        if len(signal.values) != len(signals[0].values):
            raise ValueError(
                f"{table.describe(signals[0].column)} has {len(signals[0].values)} samples and "
                f"{table.describe(signal.column)} has {len(signal.values)}; choose variables of "
                "one record"
            )
    values = np.column_stack([signal.values for signal in signals])
    # A record that is shorter than others beside it ends in empty cells.
    is_read = ~np.isnan(values).all(axis=1) | np.any([s.is_bad for s in signals], axis=0)
    values = values[: np.flatnonzero(is_read)[-1] + 1]
    notes = []
    if _ends_in_total(values):
        notes.append(_total_note(table, len(values) - 1))
        values = values[:-1]
    if table.empty_rows:
        notes.append(
            f"empty rows were skipped, the first at {table.place_word} {table.empty_rows[0]}; "
            "where one stands for a missing sample, write NaN in it"
        )
    return Record(values, notes=tuple(notes))


def timed_record(
    table: Table,
    signals: Sequence[Signal],
    ny: int,
    named: Sequence[Column],
    *,
    ts: float | None,
    resample: float | None,
) -> Record:
    """`named` is the user's time column, if there is one, and `ts` the user's sample time."""
    taken = [signal.column for signal in signals]
    is_simulated = taken[0].time is not None and len(taken[0].time.cells) > 0
    stated = None if is_simulated else stated_sample_time(table, taken)  # there, Ts is a parameter
    columns = _time_columns(table, taken, named)
    read = {column: read_times(table, column, ts or stated) for column in dict.fromkeys(columns)}
    name = f"the time in {table.describe(columns[0])}" if columns else "the record"
    doubts = [times.note for times in read.values() if times.note]
    # A column with one value, such as the day of the record, is no time.
    if not any(np.fmin.reduce(t.values) < np.fmax.reduce(t.values) for t in read.values()):
        record = replace(untimed_record(table, signals), ts=stated)
        notes = [*record.notes, *(f"{name} {doubt}" for doubt in doubts)]
        if not (doubts or stated or ts) and (sign := _sign(table, taken, read)):
            notes.append(
                f"{sign} may hold the time, but gave no sample time; give ts=NUMBER, or time=NAME"
            )
        if resample is None:
            return replace(record, notes=tuple(notes))
        ticks = np.arange(len(record.values), dtype=float)
        first, groups = Times(ticks, counts_rows=True), [Rows.of(ticks, record.values)]
        doubts = []
    else:
        first = read[columns[0]]
        groups, notes = _stamped_rows(table, signals, [_from(first, read[c]) for c in columns])

    if first.counts_rows and resample is not None:
        if (step := ts or stated) is None:
            raise ValueError("resample needs the time of the rows; give time=NAME, or ts=NUMBER")
        groups = [replace(rows, times=rows.times * step) for rows in groups]
    clock = Clock(
        name=name,
        place=table.place,
        override=_OVERRIDE,
        ny=ny,
        calendar=first.calendar,
        resample=resample,
        sets_ts=ts is None,
        done=doubts,
    )
    samples = evenly_sampled(groups, clock)
    notes += clock.notes
    own = stated if first.counts_rows and resample is None else samples.ts
    if stated and own and resample is None and not same_sample_time(own, first.unit, stated, "s"):
        notes.append(f"it states ts = {stated:g}, but {name} has the step {own:g}")
    return Record(
        samples.values,
        own,
        first.unit,
        tuple(samples.firsts.tolist()),
        tuple((samples.start_times / samples.ts).tolist()),
        first.calendar and first.calendar.rescaled(1 / samples.ts),
        tuple(notes),
    )


def _time_columns(table: Table, taken: Sequence[Column], named: Sequence[Column]) -> list[Column]:
    """One for each channel, or none at all."""
    if named:
        for channel in taken:
            if len(named) > 1 or named[0] not in free_columns(table, channel, ()):
                count = len(channel.cells)
                raise ValueError(
                    f"the time must be one column of {count} samples, as the channels are"
                )
        return [named[0]] * len(taken)
    shared = find_time_column(table, taken[0], taken)
    fits = (c.rows is not None or len(c.cells) == len(taken[0].cells) for c in taken)
    found = [
        own_time_column(table, channel, taken) or (shared if fit else None)
        for channel, fit in zip(taken, fits, strict=True)
    ]
    return [column for column in found if column] if all(found) else []


def _sign(table: Table, taken: Sequence[Column], read: Collection[Column]) -> str:
    return table.describe(next(iter(read))) if read else sign_of_time(table, taken)


def _from(first: Times, times: Times) -> Floats:
    """A channel's own times, counted from the origin of the first channel's."""
    if times is first or first.calendar is None or times.calendar is None:
        return times.values
    origins = (calendar.origin.timestamp() for calendar in (times.calendar, first.calendar))
    return times.values + round(next(origins) - next(origins), 6)


def _stamped_rows(
    table: Table, signals: Sequence[Signal], times: Sequence[Floats]
) -> tuple[list[Rows], list[str]]:
    groups, everyone = [], np.arange(max(map(len, times)))
    for signal, stamps in zip(signals, times, strict=True):
        rows = signal.column.rows
        stamps, rows = (stamps, everyone[: len(stamps)]) if rows is None else (stamps[rows], rows)
        groups.append(Rows(stamps, signal.values[:, None], signal.is_bad[:, None], rows))
    if not share_stamps(groups):
        return list(map(_without_empty_end, groups)), []
    shared = _without_empty_end(merged(groups))
    if np.isnan(shared.times[-1]) and _ends_in_total(shared.values):
        return [shared[:-1]], [_total_note(table, shared.numbers[-1])]
    return [shared], []


def _without_empty_end(rows: Rows) -> Rows:
    """A record that is shorter than others beside it ends in empty cells."""
    if not np.isnan(rows.times[-1]):
        return rows
    is_filled = ~np.isnan(rows.times) | ~np.isnan(rows.values).all(axis=1)
    return rows[: np.flatnonzero(is_filled)[-1] + 1]


def _ends_in_total(values: Floats) -> bool:
    """Whether the last row is the sum of the others, and too large to be a sample like them."""
    last, rest = values[-1], values[:-1]
    given = ~np.isnan(last)
    if len(rest) < 3 or not given.any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        is_sum = np.isclose(last, np.nansum(rest, axis=0), rtol=1e-4, atol=0)
    return bool(is_sum[given].all() and (np.abs(last) / 2 > np.fmax.reduce(np.abs(rest))).any())


def _total_note(table: Table, row: int) -> str:
    return f"{table.place(row)} holds the sums of the rows above it, and was left out"
