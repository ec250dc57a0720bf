"""What a time is, for files and pandas objects alike: seconds, and the dates behind them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._types import Floats
from .dates import Calendar
from .durations import DAY, MONTH


@dataclass(frozen=True, eq=False)
class Times:
    values: Floats  # NaN where a stamp is missing
    unit: str = "s"  # empty for 0, 1, 2, ..., which shows gaps but is no sample time
    calendar: Calendar | None = None
    is_exact: bool = False  # never printed, so not rounded
    note: str = ""  # a warning, which continues the name of the column


def typed_times(values: Any) -> Times | None:
    """Dates, periods, durations or times of day of pandas, numpy or Arrow; None for other types."""
    if isinstance(values, pa.Array):
        return _arrow_times(values)
    index = pd.Index(values)
    if isinstance(index, pd.CategoricalIndex):
        return typed_times(index.astype(index.categories.dtype if index.notna().all() else object))
    if isinstance(index, pd.IntervalIndex):
        return typed_times(index.left)
    if isinstance(index, pd.PeriodIndex):
        return dated_times(index.to_timestamp())
    if isinstance(index, pd.DatetimeIndex):
        return dated_times(index)
    if isinstance(index, pd.TimedeltaIndex):
        return Times(_seconds(index), is_exact=True)
    if index.dtype == object and index.inferred_type == "period":
        return typed_times(pd.PeriodIndex(index))
    # Arrow would drop all UTC offsets but the first, which the stamps keep as text.
    zones = {str(getattr(x, "tzinfo", "")) for x in index.dropna()} if index.dtype == object else {}
    if len(zones) == 1 or isinstance(index.dtype, pd.ArrowDtype):
        with suppress(pa.ArrowException):  # objects of several types
            return _arrow_times(pa.chunked_array([pa.array(index)]).combine_chunks())
    return None


def _arrow_times(array: pa.Array) -> Times | None:
    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return _arrow_times(array.dictionary_decode())
    if types.is_time(kind):
        clock = array.cast(pa.time64("ns")).cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e9
        return Times(from_earliest(unwrapped(clock, DAY)).round(9), is_exact=True)
    if types.is_timestamp(kind) and kind.tz:
        dates = pd.DatetimeIndex(array.cast(pa.timestamp(kind.unit)).to_pandas(), tz="UTC")
        try:  # Arrow's own database of zones is absent on Windows
            return dated_times(dates.tz_convert(kind.tz))
        except (KeyError, ValueError):
            return dated_times(dates, f"the zone {kind.tz!r} is unknown, so the dates are in UTC")
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        return typed_times(array.to_numpy(zero_copy_only=False))
    is_pandas = getattr(kind, "extension_name", "") in ("pandas.period", "pandas.interval")
    return typed_times(array.to_pandas()) if is_pandas else None


def dated_times(dates: pd.DatetimeIndex, warning: str = "") -> Times:
    if dates.isna().all():
        return Times(np.full(len(dates), np.nan))
    origin = dates.min()
    shift = _seconds(dates.tz_localize(None) - origin.tz_localize(None) - (dates - origin))
    return replace(on_calendar(_seconds(dates - origin), origin, shift, warning), is_exact=True)


def on_calendar(seconds: Floats, origin: pd.Timestamp, shift: Any = 0, warning: str = "") -> Times:
    """From the seconds since `origin`, and the `shift` of the local clock since then.

    Whole days and whole months become even, though summer time and the calendar vary their length.
    """
    calendar = Calendar(origin, warning=warning)
    if 0 < np.ptp(seconds[:2]) < DAY / 2:
        return Times(seconds, calendar=calendar)
    known, local = ~np.isnan(seconds), seconds + shift
    steps = np.abs(np.diff(local[known]))
    shortest = steps[steps > 0].min() if steps.any() else 0
    if shortest >= DAY and not (steps % DAY).any():
        seconds, calendar = local, replace(calendar, daily=True)
    if shortest >= 27 * DAY:
        dates = calendar.dates(seconds[known])
        if dates.is_month_end.all() or (dates.day == origin.day).all():
            seconds = seconds.copy()
            seconds[known] = MONTH * (12 * (dates.year - origin.year) + dates.month - origin.month)
            calendar = replace(calendar, monthly=True)
    return Times(seconds, calendar=calendar)


def from_one_origin(several: Sequence[Times]) -> list[Times]:
    """The times of several channels, with one calendar if all have dates."""
    dates = [one.calendar.dates(one.values) for one in several if one.calendar and several[1:]]
    if len(dates) < max(2, len(several)):
        return list(several)
    zone = dates[0].tz
    rest = [x.tz_convert(zone) if x.tz else x.tz_localize(zone) for x in dates[1:]]
    whole = dated_times(dates[0].append(rest))
    parts = np.split(whole.values, np.cumsum(list(map(len, dates))))
    pairs = zip(several, parts, strict=False)
    return [replace(one, values=part, calendar=whole.calendar) for one, part in pairs]


def unwrapped(times: Floats, period: float) -> Floats:
    """Count on past midnight or New Year, in the direction in which the rows run."""
    known = ~np.isnan(times)
    steps = np.diff(times[known], prepend=times[known][:1])
    direction = -1 if np.sign(steps[np.abs(steps) < period / 2]).sum() < 0 else 1
    times = times.copy()
    times[known] += direction * period * np.cumsum(direction * steps < -period / 2)
    return times


def from_earliest(seconds: Floats) -> Floats:
    return seconds - np.fmin.reduce(seconds)


def _seconds(durations: pd.TimedeltaIndex) -> Floats:
    return durations.to_numpy() / np.timedelta64(1, "s")
