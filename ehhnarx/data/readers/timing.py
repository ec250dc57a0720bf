"""What a file says about time: a time column, a sample time or a sample rate."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from .cells import Kind, kind_of, numbers
from .labels import folded, split_unit
from .layout import sample_of
from .stamps import DAY, is_stamp, other_seconds, stamp_parts, stamp_seconds
from .steps import JITTER, measure_steps
from .table import Column, Table

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], DAY),
    "ns": 1e-9,
}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6}
_TIME = re.compile(r"(elapsed|date)? ?time( ?stamp)?s?|elapsed|date|tout|zeit|temps|tiempo|时间")
_PERHAPS_TIME = re.compile(
    r"ts?|.* time|time .*|x value|secs?|seconds?|ms|millis|micros|minutes?|hours?|days?"
)
_PERIOD = re.compile(r"ts|dt|tsample|sampl(e|ing) ?(time|period|interval)")
_RATE = re.compile(r"fs|sampl(e|ing) ?(rate|frequency)")
_COUNTER = re.compile(r"k|n|i|index|sample|samples|step|")


@dataclass(frozen=True)
class Timing:
    """The defaults stand for a file that says nothing."""

    ts: float | None = None
    unit: str = "s"
    times: Floats | None = None  # of each row, if there is a time column
    gaps: tuple[int, ...] = ()  # the rows that follow a gap
    offsets: tuple[float, ...] = (0.0,)  # the time, in samples, of the first row and of those
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Clock:
    """The time of each row."""

    times: Floats
    name: str
    unit: str = "s"
    counts_rows: bool = False  # 0, 1, 2, ... shows gaps, but is no sample time
    warnings: tuple[str, ...] = ()


def read_timing(table: Table, taken: Sequence[Column], named: Sequence[Column]) -> Timing:
    """The timing of the channels `taken`. `named` is the user's time column, if there is one."""
    length = len(taken[0].cells)
    if len(named) > 1 or any(len(column.cells) != length for column in named):
        raise ValueError(f"the time must be one column of {length} samples, as the channels are")
    stated = _stated_sample_time(table, taken)
    column = named[0] if named else _find_time_column(table, taken, length)
    if column is None:
        return Timing(stated)
    clock = _read_clock(table, column)
    rows = np.flatnonzero(~np.isnan(clock.times))
    if len(np.unique(clock.times[rows])) < 2:  # such as the day of the record
        return Timing(stated, warnings=clock.warnings)
    # Missing stamps are filled in; if rows are lost there too, the steps still show it.
    times = np.interp(np.arange(rows[-1] + 1), rows, clock.times[rows])
    times[: rows[0]] -= (times[rows[0] + 1] - times[rows[0]]) * np.arange(rows[0], 0, -1)
    steps = measure_steps(times, clock.name, table.place)
    warnings = [*clock.warnings, *steps.warnings]
    ts = stated if clock.counts_rows else steps.ts
    if stated and ts and abs(ts / stated - 1) > JITTER:
        warnings.append(f"it states ts = {stated:g}, but {clock.name} has the step {ts:g}")
    offsets = times[[0, *steps.gaps]] / steps.ts
    return Timing(
        ts,
        clock.unit,
        clock.times,
        tuple(steps.gaps.tolist()),
        tuple(offsets.tolist()),
        tuple(warnings),
    )


def _find_time_column(table: Table, taken: Collection[Column], length: int) -> Column | None:
    """The column that is named as time or holds stamps, else one that rises as time does."""
    free = [c for c in table.columns if c not in taken and len(c.cells) == length]
    names = {column: _name_and_unit(column)[0] for column in free}
    named = [c for c in free if _TIME.fullmatch(names[c])]
    stamped = [c for c in free if is_stamp(_first_value(c))]
    numeric = [c for c in free if c not in stamped and _first_value(c) != ""]
    for column in numeric:
        # A time that has its name is used even if it is faulty, so that the fault is reported.
        if column in named and (not stamped or _rises(table, column)):
            return column
    for column in numeric:
        if _PERHAPS_TIME.fullmatch(names[column]) or _SECONDS.get(_name_and_unit(column)[1]):
            # A temperature or a duration may rise all through a record, but not evenly.
            is_temperature = split_unit(column.label)[0] in ("T", "Ts")
            is_vague = is_temperature or not _PERHAPS_TIME.fullmatch(names[column])
            if _rises(table, column, evenly=is_vague):
                return column
    if stamped:
        return max(stamped, key=lambda c: (stamp_parts(_first_value(c))[1], c in named))
    if named:
        return named[0]
    first = table.columns[0]
    return first if first in numeric and _is_counter(first) and _rises(table, first) else None


def _read_clock(table: Table, column: Column) -> _Clock:
    """Times in seconds wherever the unit is known; NaN where a stamp is missing."""
    name = f"the time in {table.describe(column)}"
    if is_stamp(_first_value(column)):
        return _Clock(_stamp_times(table, column), name)
    if _first_value(column) == "":
        return _worded_clock(column, name)
    times = numbers(table, column)
    label, unit = _name_and_unit(column)
    unit = unit or (label if label in _SECONDS and len(label) > 1 else "")
    known = times[~np.isnan(times)]
    if unit or len(known) < 2:
        return _Clock(times * _SECONDS.get(unit, 1), name, "s" if unit in _SECONDS else unit or "s")
    step = float(np.median(np.diff(known)))
    for per_second in (1e3, 1e6, 1e9):  # Unix time from 2001 to 2096
        if 1e9 < known[0] / per_second < 4e9:
            return _Clock((times - known[0]) / per_second, name)
    if _counts_days(known[0], step):
        note = f"{name} was read as serial dates, in days; if not, give time=False and ts=NUMBER"
        return _Clock(np.round((times - known[0]) * DAY, 3), name, warnings=(note,))
    return _Clock(times, name, counts_rows=step == 1 and _is_counter(column))


def _worded_clock(column: Column, name: str) -> _Clock:
    texts = [str(cell).strip() for cell in column.cells]
    times = other_seconds(texts)
    if times is not None:
        return _Clock(times, name)
    note = f"{name}, such as {texts[0][:40]!r}, is not understood, so gaps were not looked for"
    return _Clock(np.full(len(texts), np.nan), name, warnings=(note,))


def _stated_sample_time(table: Table, taken: Collection[Column]) -> float | None:
    """In seconds, from a variable or column such as Ts or fs that has a single value."""
    for pattern in (_PERIOD, _RATE):
        for column in (*table.constants, *table.columns):
            name, unit = _name_and_unit(column)
            factors = {"": 1.0, **_SECONDS} if pattern is _PERIOD else _HERTZ
            if column in taken or not pattern.fullmatch(name) or unit not in factors:
                continue
            values = np.unique(_known_numbers(table, column)) * factors[unit]
            if len(values) == 1 and values[0] > 0:
                return float(values[0] if pattern is _PERIOD else 1 / values[0])
    return None


def _name_and_unit(column: Column) -> tuple[str, str]:
    """In lower case, from ``Time [ms]``, ``time_ms``, ``t/ms`` or ``log.time``."""
    label = column.label.rpartition(".")[2] if column.variable else column.label
    name, unit = split_unit(folded(label))
    words = re.findall(r"[^\W_]+", name)
    if not unit and len(words) > 1 and (words[-1] in _SECONDS or words[-1] in _HERTZ):
        unit = words.pop()
    return " ".join(words).removesuffix(" in"), folded(column.unit) or unit


def _is_counter(column: Column) -> bool:
    return _COUNTER.fullmatch(_name_and_unit(column)[0]) is not None


def _first_value(column: Column) -> str | float:
    cells = [*column.cells[:20], *sample_of(column.cells)]
    return next((cell for cell in cells if kind_of(cell) is Kind.VALUE), "")


def _known_numbers(table: Table, column: Column) -> Floats:
    """The values of a column that nobody asked for; none if it is not one of numbers."""
    try:
        values = numbers(table, column)
    except ValueError:
        return np.empty(0)
    return values[~np.isnan(values)]


def _rises(table: Table, column: Column, *, evenly: bool = False) -> bool:
    """Whether a column behaves as time does, some faults apart, such as newest rows first."""
    steps = np.diff(_known_numbers(table, column))
    if len(steps) == 0 or (usual := np.median(steps)) == 0:
        return False
    is_even = np.mean(np.abs(steps - usual) < JITTER * abs(usual)) >= 0.75
    return bool(is_even or (not evenly and np.mean(steps > 0) > 0.98))


def _counts_days(first: float, step: float) -> bool:
    """Whether numbers are Excel's or MATLAB's dates: a step is round in seconds, not in days."""

    def is_round(value: float) -> bool:
        return abs(float(f"{value:.3g}") / value - 1) < 1e-5

    is_date = 25_569 < first < 73_050 or 719_529 < first < 767_010  # 1970 to 2100
    seconds = round(step * DAY, 3)
    if not is_date or step >= 1 or seconds <= 0:
        return False
    return (is_round(seconds) or seconds.is_integer()) and not is_round(step)


def _stamp_times(table: Table, column: Column) -> Floats:
    stamps = list(map(str, column.cells))
    if stamp_parts(_first_value(column)) == (False, True):
        for other in table.columns:
            if {stamp_parts(cell) for cell in sample_of(other.cells)} == {(True, False)}:
                pairs = zip(other.cells, stamps, strict=True)
                stamps = [f"{date} {clock}" if is_stamp(clock) else clock for date, clock in pairs]
                break
    times = stamp_seconds(stamps)
    for row in np.flatnonzero(np.isnan(times)).tolist():
        if kind_of(stamps[row]) not in (Kind.EMPTY, Kind.MISSING):
            raise ValueError(
                f"{table.place(row)}: {stamps[row][:40]!r} in {table.describe(column)} is not a "
                "date or time like the others; correct it, or give time=False and ts=NUMBER"
            )
    return times
