"""Units of time. Sample times are compared here, as durations, and nowhere else."""

import math
import numbers
import unicodedata
from datetime import timedelta
from typing import Any

import numpy as np

Duration = float | timedelta | np.timedelta64

DAY = 86400.0
MONTH = 365.2425 * DAY / 12
JITTER = 0.01  # sample times within this share of each other are those of one logger

_SPELLINGS = {
    1e-9: "ns nsec nanos nanosec nanosecond",
    1e-6: "us μs usec μsec micros microsec microsecond",
    1e-3: "ms msec millis millisec millisecond",
    1.0: "s sec second sek sekunden seg",
    60.0: "min minute minuten",
    3600.0: "h hr hour stunden",
    DAY: "d day",
    7 * DAY: "week",
    MONTH: "month",
    12 * MONTH: "yr year",
}
SECONDS = {
    spelling: seconds
    for seconds, names in _SPELLINGS.items()
    for name in names.split()
    for spelling in (name, name if name.endswith("s") or len(name) == 1 else f"{name}s")
}
_NO_UNIT = ("", "sample", "samples", "step", "steps")


def time_in(unit: str, name: str, value: Any) -> float:
    """An argument that is a number in `unit`, or a duration of Python, numpy, pandas or Arrow."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        return float(value)
    import pandas as pd

    from .times import dated_times, typed_times

    duration, seconds = value.as_py() if hasattr(value, "as_py") else value, []
    own = np.datetime_data(duration.dtype)[0] if isinstance(duration, np.timedelta64) else ""
    if own in ("Y", "M"):
        seconds = [MONTH * (duration / np.timedelta64(1, "M"))]
    elif isinstance(duration, timedelta) or own not in ("", "generic"):
        seconds = list(times.values) if (times := typed_times([duration])) else []
    elif isinstance(duration, pd.offsets.BaseOffset):  # such as the freq of an index
        stamps = dated_times(pd.date_range("2001-01-01", periods=9, freq=duration)).values
        seconds = list(np.unique(np.diff(stamps).round(9)))
    if len(seconds) != 1:
        raise TypeError(f"{name} must be a number or a duration of one length, not {value!r}")
    if seconds_in(unit) is None:
        raise ValueError(f"{name} is a duration, but time is counted in {unit!r}; give a number")
    return convert_time(float(seconds[0]), "s", unit)


def positive_time(name: str, value: Any, unit: str = "s") -> float:
    if not 0 < (time := time_in(unit, name, value)) < math.inf:
        raise ValueError(f"{name} must be a positive, finite sample time, not {value!r}")
    return time


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, if it is a known one."""
    return SECONDS.get(_plain(unit))


def convert_time(value: float, unit: str, to_unit: str) -> float:
    """A duration in another unit. It stays as it is if either unit is unknown."""
    given, wanted = seconds_in(unit), seconds_in(to_unit)
    if given is None or wanted is None or given == wanted:
        return value
    return float(f"{value * given / wanted:.15g}")


def same_sample_time(ts: float, unit: str, other_ts: float, other_unit: str) -> bool:
    """Whether two sample times are one duration, to within the jitter of a logger."""
    names = {_plain(unit), _plain(other_unit)}
    comparable = len(names) == 1 or names <= SECONDS.keys() or not names.isdisjoint(_NO_UNIT)
    return comparable and math.isclose(convert_time(ts, unit, other_unit), other_ts, rel_tol=JITTER)


def duration_text(value: float, unit: str) -> str:
    return f"{value:g} {unit}".rstrip()


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip(" .").casefold()
