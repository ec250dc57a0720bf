"""The time of each row, in seconds wherever the unit can be known."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._types import Floats
from ..durations import DAY, JITTER, seconds_in
from ..times import Times, dated_times, from_earliest, on_calendar
from .cells import Kind, first_value, kind_of, numbers
from .labels import split_unit
from .stamps import is_stamp, stamp_parts, stamp_times, worded_times
from .table import Column, FileTable, arrow_texts, sample_of
from .time_column import is_counter, is_unix_time, name_and_unit
from .time_parts import fraction_beside

_SCALES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_DAY_ZERO = (25_569, 719_529)  # 1 January 1970 in Excel's and in MATLAB's days
_DAYS_TO_2100 = 47_481


def read_times(table: FileTable, column: Column, ts: float | None) -> Times:
    """A sample time `ts`, from the user or the header, settles a unit that is left open."""
    if is_stamp(first_value(column)):
        times = _stamped_times(table, column, ts)
    elif column.times or first_value(column) == "":
        return column.times or _worded_times(column)
    else:
        times = _counted_times(table, column, ts)
    return _with_fraction(times, fraction_beside(table, column))


def _with_fraction(times: Times, fraction: Floats | None) -> Times:
    """Whole seconds that repeat are completed by a fraction that runs one way within each."""
    if fraction is None or (times.values % 1 > 0).any():
        return times
    moves = np.sign(np.diff(fraction)[np.diff(times.values) == 0])
    is_completed = abs(moves.sum()) > 0.8 * np.count_nonzero(moves)
    return replace(times, values=times.values + fraction) if is_completed else times


def _counted_times(table: FileTable, column: Column, ts: float | None) -> Times:
    times = numbers(table, column)
    name, unit = name_and_unit(column)
    known = np.unique(times[~np.isnan(times)])
    if len(known) < 2:
        return Times(times)
    first, step = float(known[0]), float(np.median(np.diff(known)))
    is_whole = bool((known == known.round()).all())
    if is_whole and (packed := _packed_dates(times, known, name)):
        return packed
    is_unit = unit and (seconds_in(unit) or column.unit or split_unit(column.label)[1])
    if is_unit and (seconds_in(unit) or math.inf) > DAY and not re.search("unix|epoch", unit):
        return Times(times, unit)
    scale = seconds_in(unit) or _scale_by_program(table, name)
    note = ""
    if scale is None:
        zero = next((z for z in _UNIX_DAY_ZERO if 0 < first - z < _DAYS_TO_2100), None)
        if zero and (seconds := _serial_seconds((times - zero) * DAY, step, name)) is not None:
            note = "was read as serial dates, in days; if not, give time=False and ts=NUMBER"
            origin = pd.Timestamp(round(np.nanmin(seconds) * 1e3), unit="ms")
            return replace(on_calendar(from_earliest(seconds).round(3), origin), note=note)
        if step == 1 and is_counter(column):
            return Times(times, "")
        scale, is_guess = _scale_by_size(name, first, step, is_whole, ts)
        is_guess |= bool(unit) and not is_unix_time(first * scale)  # other text in brackets
        is_guess |= zero is not None and step in (1, 7) and is_whole  # perhaps serial days
        if is_guess and ts is None:
            note = (
                f"has no unit and was read in {_SCALES[scale]}, a step of {step * scale:g} s;"
                " if that is wrong, give ts=NUMBER or put the unit in its name, as in 'time [ms]'"
            )
    if is_unix_time(first * scale):
        origin = pd.Timestamp(round(first * scale * 1e6), unit="us", tz="UTC")
        return replace(on_calendar((times - first) * scale, origin), note=note)
    return Times(times * scale, note=note)


def _scale_by_program(table: FileTable, name: str) -> float | None:
    """Two programs write no unit, but are known by their other columns."""
    labels = [column.label for column in table.columns]
    if name == "time" and any(label == "field" or label.startswith("field.") for label in labels):
        return 1e-9  # rostopic echo -p
    return 1e-6 if name.startswith("timestamp") and "timestamp_sample" in labels else None  # PX4


def _scale_by_size(
    name: str, first: float, step: float, is_whole: bool, ts: float | None
) -> tuple[float, bool]:
    """Seconds in the unit of a time that names none, and whether that is a guess."""
    for scale in _SCALES:
        if ts is not None and math.isclose(step * scale, ts, rel_tol=5 * JITTER):
            return scale, False
    # Slow logs step by whole minutes. Other large steps are the ticks of a processor.
    is_ticks = is_whole and step >= 100 and (step % 60 != 0 or "stamp" in name or step > DAY * 7)
    for scale in _SCALES:
        if is_unix_time(first * scale) and not (scale == 1 and step >= 1000 and step % 60):
            return scale, False
    if is_ticks and step >= 1000 and (first >= 1e6 or step >= 1e4) and (step % DAY or first > 1e7):
        return 1e-9 if step >= 1e6 and (first >= 1e9 or step >= 1e7) else 1e-6, True
    if is_whole and "stamp" in name and step >= 10 and step % 60:
        return 1e-3, True
    return 1.0, is_ticks


def _serial_seconds(seconds: Floats, step: float, name: str) -> Floats | None:
    """Excel's and MATLAB's dates have a step that is round in seconds, and not in days."""

    def is_round(value: float) -> bool:
        return abs(float(f"{value:.3g}") / value - 1) < 1e-5

    exact = round(step * DAY, 3)
    if step < 1 and exact > 0 and not is_round(step) and (is_round(exact) or exact.is_integer()):
        return seconds.round(3)
    # Saved with few decimals, they are only near the minute.
    if np.isclose(exact / 60, (1, 2, 5, 10, 15, 30, 60), rtol=JITTER).any():
        return 60 * (seconds / 60).round()
    return seconds.round(3) if name.startswith("dat") else None


def _packed_dates(times: Floats, known: Floats, name: str) -> Times | None:
    """Numbers such as 202405141230. Eight or ten digits need a name that says date."""
    digits = len(f"{known[0]:.0f}")
    if digits not in ((8, 10, 12, 14) if "dat" in name else (12, 14)):
        return None
    if not 1900 <= known[0] / 10 ** (digits - 4) <= known[-1] / 10 ** (digits - 4) < 2100:
        return None
    texts = pa.array(times, from_pandas=True).cast(pa.int64(), safe=False).cast(pa.string())
    dates = pd.to_datetime(texts.to_pylist(), format="%Y%m%d%H%M%S"[: digits - 2], errors="coerce")
    return dated_times(dates) if (dates.isna() == np.isnan(times)).all() else None


def _worded_times(column: Column) -> Times:
    texts = [str(cell).strip() for cell in column.cells]
    note = f"has cells whose form, such as {texts[0][:40]!r}, is not understood; gaps stay unseen"
    return worded_times(texts) or Times(np.full(len(texts), np.nan), note=note)


def _stamped_times(table: FileTable, column: Column, ts: float | None) -> Times:
    stamps = own = arrow_texts(column.cells)
    if stamp_parts(first_value(column)) == (False, True):
        for other in table.columns:
            kinds = set(map(stamp_parts, sample_of(other.cells)))
            if len(other.cells) == len(own) and kinds == {(True, False)}:
                blank = pa.scalar(" ", own.type)
                joined = pc.binary_join_element_wise(arrow_texts(other.cells), own, blank)
                stamps = pc.if_else(pc.equal(own, ""), own, joined)
                break
    if column.times and stamps is own:
        return column.times
    # A long table has each stamp many times.
    distinct = None if table.columns[-1].rows is None else stamps.dictionary_encode()
    label = f"{column.label} {column.unit}"
    times = stamp_times(distinct.dictionary if distinct else stamps, label, ts)
    if distinct:
        times = replace(times, values=times.values[distinct.indices.to_numpy()])
    for row in np.flatnonzero(np.isnan(times.values)).tolist():
        cell = own[row].as_py()
        if " day" in cell:  # Python prints 23:00:00, and then 1 day, 0:00:00
            return _worded_times(column)
        is_header = cell == column.label  # of a further table in a long one
        if kind_of(cell) not in (Kind.EMPTY, Kind.MISSING) and not is_header:
            raise ValueError(
                f"{table.place(row)}: {stamps[row].as_py()[:40]!r} in {table.describe(column)} is "
                "not a date or time like the others; correct it, or give time=False and ts=NUMBER"
            )
    return times
