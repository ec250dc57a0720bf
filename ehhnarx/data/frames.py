"""pandas objects: their index is a clock, and their labels are names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import warn
from .._types import Floats
from .channels import Labels, loose_name
from .clock.rows import Clock, ClockError, Rows, Samples
from .clock.sampling import evenly_sampled
from .dates import Calendar, index_seconds
from .durations import convert_time, duration_text, same_sample_time, seconds_in

if TYPE_CHECKING:
    import pandas as pd


class Clocked(NamedTuple):
    samples: Samples
    calendar: Calendar | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Stamps:
    times: Floats
    unit: str  # empty for plain numbers, which are in the caller's unit
    calendar: Calendar | None = None


def pandas_names(values: Any, given: Labels = None) -> Labels:
    """The given names, else those of a pandas object."""
    labels: list[Any] = list(getattr(values, "columns", [getattr(values, "name", None)]))
    found = labels if all(isinstance(name, str) and name for name in labels) else None
    if given is None:
        return found
    if found and isinstance(given, Sequence) and not isinstance(given, str):
        old, new = (list(map(loose_name, map(str, names))) for names in (found, given))
        if any(name in old and old[place : place + 1] != [name] for place, name in enumerate(new)):
            warn(
                f"the columns {found} were renamed {list(given)} by position; "
                "to reorder them, select them in that order, as in frame[names]"
            )
    return given


def indexed_samples(
    given: Sequence[Any],
    arrays: Sequence[Floats],
    ts: float | None,
    unit: str,
    resample: float | None,
) -> Clocked | None:
    """Outputs and inputs on the clock of their index, in `unit`. None if that holds no time.

    `given` has the user's y and u, `arrays` their values, and `ts` the sample time if it was given.
    """
    indexes = [getattr(x, "index", None) if hasattr(x, "iloc") else None for x in given]
    stamps = _shared_stamps([index for index in indexes if index is not None])
    if stamps is None:
        if resample is not None:
            raise ValueError("resample needs pandas objects with an index of dates or times")
        _warn_of_row_labels([index for index in indexes if index is not None])
        return None
    if len(stamps) < len(given):  # a bare array goes by the rows of its partner
        if len({len(array) for array in arrays}) > 1:
            return None
        stamps *= len(given)
    first = stamps[0]
    scale = convert_time(1.0, first.unit, unit)
    if max(len(one.times) for one in stamps) == 1:
        return _lone_row(arrays, first, ts or 1.0, scale)
    groups = [Rows.of(s.times, a.reshape(len(a), -1)) for s, a in zip(stamps, arrays, strict=True)]
    clock = Clock(
        name="the index",
        place=lambda row: f"row {row}",
        override="give .to_numpy() and ts to take the rows as evenly spaced",
        ny=groups[0].values.shape[1],
        calendar=first.calendar,
        resample=None if resample is None else convert_time(resample, "s", first.unit or unit),
        sets_ts=ts is None,
        is_exact=True,
    )
    try:
        samples = evenly_sampled(groups, clock)
    except ClockError as error:
        if ts is None or len({len(array) for array in arrays}) > 1:
            raise
        warn(f"the rows were taken as evenly spaced at the given ts, though {error}")
        return None
    for note in clock.notes:
        warn(note)
    own = convert_time(samples.ts, first.unit, unit)
    if ts is not None and not same_sample_time(own, unit, ts, unit):
        warn(f"the index has a step of {duration_text(own, unit)}, but the given {ts:g} was used")
    stretch = (ts or own) / samples.ts
    samples = replace(samples, ts=ts or own, start_times=samples.start_times * stretch)
    return Clocked(samples, first.calendar and first.calendar.rescaled(stretch), tuple(clock.notes))


def warn_of_index(name: str, values: Any, ts: float, unit: str) -> None:
    """For rows that are taken as they come: say so if their index disagrees."""
    stamps = _stamps(values.index) if hasattr(values, "iloc") else None
    if stamps is None or len(stamps.times) < 2:
        return
    steps = np.diff(stamps.times)
    is_even = np.abs(steps / convert_time(ts, unit, stamps.unit) - 1).max() < 0.5
    if not (is_even and same_sample_time(steps.mean(), stamps.unit or unit, ts, unit)):
        warn(
            f"the index of {name} has steps from {steps.min():g} to "
            f"{duration_text(steps.max(), stamps.unit or unit)}, but its rows were taken in their "
            f"order, {duration_text(ts, unit)} apart"
        )


def _lone_row(arrays: Sequence[Floats], stamps: _Stamps, ts: float, scale: float) -> Clocked:
    """A single row has a date, but no step."""
    samples = Samples(np.column_stack(arrays), ts, np.zeros(1, int), stamps.times * scale)
    return Clocked(samples, stamps.calendar and stamps.calendar.rescaled(scale))


def _shared_stamps(indexes: Sequence[pd.Index]) -> list[_Stamps] | None:
    """The times of one or two indexes, counted from one origin."""
    found = [one for one in map(_stamps, indexes) if one is not None]
    if len(found) < 2:
        return found or None
    first = found[0]
    kinds = [(one.unit, one.calendar and one.calendar.origin.tz is None) for one in found]
    if kinds[0] != kinds[1]:
        raise ValueError("y and u have different kinds of index; give both the same kind and zone")
    if first.calendar is None or indexes[0].equals(indexes[1]):
        return found
    dates = [one for one in map(_dates, indexes) if one is not None]
    dates[1] = dates[1].tz_convert(dates[0].tz) if dates[0].tz else dates[1]
    seconds, calendar = index_seconds(dates[0].append(dates[1]))
    return [_Stamps(part, "s", calendar) for part in np.split(seconds, [len(first.times)])]


def _stamps(index: pd.Index) -> _Stamps | None:
    import pandas as pd

    if len(index) == 0 or isinstance(index, pd.MultiIndex) or index.isna().all():
        return None
    if isinstance(index, pd.TimedeltaIndex):
        return _Stamps(index.to_numpy() / np.timedelta64(1, "s"), "s")
    if index.dtype.kind in "iuf":
        unit = _time_unit(index)
        return None if unit is None else _Stamps(index.to_numpy(float, na_value=np.nan), unit)
    if (dates := _dates(index)) is None:
        return None
    seconds, calendar = index_seconds(dates)
    return _Stamps(seconds, "s", calendar)


def _dates(index: pd.Index) -> pd.DatetimeIndex | None:
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    if index.inferred_type in ("date", "datetime"):
        return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None)
    if index.inferred_type == "string":  # read_csv without parse_dates
        from .readers.stamps import is_stamp, stamp_seconds
        from .readers.table import arrow_texts

        if is_stamp(index[0]):
            seconds, calendar = stamp_seconds(arrow_texts(list(map(str, index))))
            return calendar.dates(seconds) if calendar and np.isfinite(seconds).all() else None
    return None


def _time_unit(index: pd.Index) -> str | None:
    """For numbers that are times by their name, or rising fractions without one."""
    if not isinstance(index.name, str):
        return "" if index.dtype.kind == "f" and index.is_monotonic_increasing else None
    from .readers.table import Column
    from .readers.time_column import is_named_as_time, name_and_unit

    column = Column((), index.name)
    name, unit = name_and_unit(column)
    unit = unit or (name if len(name) > 1 else "")
    return (unit if seconds_in(unit) else "") if is_named_as_time(column) else None


def _warn_of_row_labels(indexes: Sequence[pd.Index]) -> None:
    if (
        len(indexes) == 2
        and len(indexes[0]) == len(indexes[1])
        and not indexes[0].equals(indexes[1])
    ):
        warn("y and u have different row labels, but their rows were paired by position")
    elif indexes and indexes[0].nlevels > 1:
        if indexes[0].droplevel(-1).nunique() > 1:
            warn(
                "the index has several levels, but the rows were taken as one experiment; "
                "make an iddata of each group and join them with merge"
            )
        elif _stamps(indexes[0].get_level_values(-1)):
            warn("the index has several levels, so its time was ignored; drop the others")
    elif indexes and indexes[0].dtype.kind in "iuf" and len(indexes[0]) > 1:
        steps = np.diff(indexes[0].to_numpy(float, na_value=np.nan))
        if steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.min():
            warn(
                "the row labels skip or run backwards, but the rows were taken as consecutive "
                "samples; keep lost rows as NaN, and join separate runs with merge"
            )
