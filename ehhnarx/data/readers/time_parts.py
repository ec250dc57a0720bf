"""A time that is spread over several columns."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from ..._types import Floats
from ..durations import DAY, SECONDS
from .cells import numbers
from .labels import words_of
from .stamps import clock_text
from .table import Column, FileTable

_NAMES = {
    "year": r"year|yyyy|yr",
    "month": r"month|mm|mo",
    "day": r"day|dd",
    "day of year": r"doy|day of year|julian day|jday",
    "hour": r"hour( ending)?|hh|hr",
    "minute": r"minutes?|min|mn",
    "second": r"seconds?|sec|ss",
}
_FRACTIONS = {"millitm": 1e-3, **{name: size for name, size in SECONDS.items() if size < 1}}


def joined_stamps(
    table: FileTable, numeric: Sequence[Column], *, beside_date: bool
) -> Column | None:
    """Stamps from columns for the year, the month and so on, or for the time of day alone."""
    found = {
        part: column
        for part, pattern in _NAMES.items()
        for column in reversed(numeric)
        if re.fullmatch(pattern, words_of(column.label))
    }
    has_date = "year" in found and (found.keys() >= {"month", "day"} or "day of year" in found)
    if not (has_date or ("hour" in found and (beside_date or "minute" in found))):
        return None
    values = {part: numbers(table, column) for part, column in found.items()}
    clock = np.zeros(len(numeric[0].cells))
    for part in ("hour", "minute", "second"):
        if part not in values:
            break  # "min" without an hour is a minimum
        clock += SECONDS[part] * values[part]
    label = ", ".join(column.label for column in found.values())
    if not has_date:
        is_time_of_day = 0 <= np.fmin.reduce(clock) <= np.fmax.reduce(clock) < DAY + 3600
        return Column(list(map(clock_text, clock.tolist())), label) if is_time_of_day else None
    stamps = _dates(values) + pd.to_timedelta(clock.round(6), unit="s")
    return Column(stamps.dt.strftime("%Y-%m-%d %H:%M:%S.%f").fillna("").tolist(), label)


def _dates(values: dict[str, Floats]) -> pd.Series:
    year = values["year"] + np.select([values["year"] < 69, values["year"] < 100], [2000, 1900])
    if values.keys() >= {"month", "day"}:
        month, day = values["month"], values["day"]
    else:
        month, day = np.ones(len(year)), values["day of year"]
    firsts = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": 1}), errors="coerce")
    return firsts + pd.to_timedelta(np.floor(day) - 1, unit="D")


def fraction_beside(table: FileTable, column: Column) -> Floats | None:
    """The parts of a second that another column adds to this one, as ``ms`` or ``nanosec``."""
    prefix = words_of(column.label).split()[:-1]
    for other in table.columns:
        *before, last = words_of(other.label).split() or [""]
        if last in _FRACTIONS and before in ([], prefix) and len(other.cells) == len(column.cells):
            with suppress(ValueError):
                fraction = np.nan_to_num(numbers(table, other)) * _FRACTIONS[last]
                if other is not column and 0 <= fraction.min() <= fraction.max() < 1:
                    return fraction
    return None
