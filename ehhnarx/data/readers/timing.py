"""Channels of a table, put on the clock that the file has for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ..clock.rows import Clock, Rows, Samples, merged, share_stamps
from ..clock.sampling import evenly_sampled
from ..durations import same_sample_time
from ..times import Times, from_one_origin
from .stated_time import sign_of_time, stated_sample_time
from .table import Column, Table
from .time_column import find_time_column, free_columns, own_time_column
from .time_values import read_times

_OVERRIDE = "give time=False and ts=NUMBER to take the rows as evenly spaced"


@dataclass(frozen=True, eq=False)
class Signal:
    column: Column
    values: Floats
    is_bad: Mask


def untimed_samples(table: Table, signals: Sequence[Signal]) -> Samples:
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
    return Samples(values, notes=tuple(notes))


def timed_samples(
    table: Table,
    signals: Sequence[Signal],
    ny: int,
    named: Sequence[Column],
    *,
    ts: float | None,
    resample: float | None,
) -> Samples:
    """`named` is the user's time column, if there is one, and `ts` the user's sample time."""
    taken = [signal.column for signal in signals]
    is_simulated = taken[0].time is not None and len(taken[0].time.cells) > 0
    stated = None if is_simulated else stated_sample_time(table, taken)  # there, Ts is a parameter
    columns = _time_columns(table, taken, named)
    distinct = list(dict.fromkeys(columns))
    found = from_one_origin([read_times(table, column, ts or stated) for column in distinct])
    name = f"the time in {table.describe(columns[0])}" if columns else "the record"
    # A column with one value, such as the day of the record, is no time.
    if any(np.fmin.reduce(times.values) < np.fmax.reduce(times.values) for times in found):
        first = found[0]
        groups, notes = _stamped_rows(
            table, signals, [found[distinct.index(c)].values for c in columns]
        )
    else:
        samples = untimed_samples(table, signals)
        notes = [f"{name} {times.note}" for times in found if times.note]
        if not (notes or stated or ts):
            sign = table.describe(columns[0]) if columns else sign_of_time(table, taken)
            remedy = "give ts=NUMBER, or time=NAME"
            notes += (
                [f"{sign} may hold the time, but gave no sample time; {remedy}"] if sign else []
            )
        notes = [*samples.notes, *notes]
        if resample is None:
            return replace(samples.at(stated, "s") if stated else samples, notes=tuple(notes))
        first = Times(np.arange(len(samples.values), dtype=float), "")
        groups = [Rows.of(first.values, samples.values)]

    if not first.unit and resample is not None:
        if (step := ts or stated) is None:
            raise ValueError("resample needs the time of the rows; give time=NAME, or ts=NUMBER")
        groups = [replace(rows, times=rows.times * step) for rows in groups]
        first = replace(first, unit="s")
    clock = Clock(name, table.place, _OVERRIDE, ny, first, resample, ts is None)
    samples = evenly_sampled(groups, clock)
    notes += samples.notes
    if stated and not samples.unit:
        samples = samples.at(stated, "s")
    elif stated and resample is None and not same_sample_time(samples.ts, first.unit, stated, "s"):
        notes.append(f"it states ts = {stated:g}, but {name} has the step {samples.ts:g}")
    return replace(samples, notes=tuple(notes))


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
