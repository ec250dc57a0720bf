"""Dates and times of day, written as text."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._types import Floats

DAY = 86400.0
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[-/. ]+{_MONTH}[-/., ]+(?:\d{{4}}|\d\d)|{_MONTH}[-/. ]\d\d?[-/., ]+\d{{4}}"
)
_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d):?(?P<zone_minute>\d\d)?)?"
)
_STAMP = re.compile(rf"^(?=.)(?P<date>{_DATE})?(?:(?:^|[t_ ]+|, ){_CLOCK})?$", re.IGNORECASE)
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)


def is_stamp(cell: object) -> bool:
    return stamp_parts(cell) != (False, False)


def stamp_parts(cell: object) -> tuple[bool, bool]:
    """Whether a cell has a date, and whether it has a time of day."""
    match = _STAMP.match(cell.strip()) if isinstance(cell, str) else None
    return (match["date"] is not None, match["hour"] is not None) if match else (False, False)


def stamp_seconds(stamps: Sequence[str]) -> Floats:
    """Seconds since the first stamp; NaN for what is no stamp.

    Of day-first and month-first dates, the reading without leaps of a month is taken.
    """
    import pandas as pd

    parts = pd.Series(stamps, dtype=object).str.strip().str.extract(_STAMP)
    hour, minute, second, zone, zone_minute = (
        parts[name].to_numpy(float, na_value=np.nan)
        for name in ("hour", "minute", "second", "zone", "zone_minute")
    )
    fraction = np.array([f"0.{digits}" for digits in parts["fraction"].fillna("")], dtype=float)
    half = parts["half"].fillna("").str.lower().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    # Spreadsheets shorten a time to 59:58.5, which counts minutes and seconds.
    is_short = np.isnan(second).all() and fraction.any()
    if is_short:
        clock = 60 * hour + minute + fraction
    else:
        clock = 3600 * hour + 60 * minute + np.nan_to_num(second) + fraction
    clock -= np.nan_to_num(3600 * zone + 60 * np.copysign(np.nan_to_num(zone_minute), zone))

    if parts["date"].isna().all():
        known = ~np.isnan(clock)
        period = 3600.0 if is_short else DAY
        wraps = np.diff(clock[known], prepend=clock[known][:1]) < -period / 2
        clock[known] += period * np.cumsum(wraps)
        return _from_first(clock)

    codes, dates = pd.factorize(parts["date"])
    spaced = dates.str.replace(r"[-/., ]+", " ", regex=True)
    readings = []
    for date_format in _DATE_FORMATS:
        parsed = pd.to_datetime(spaced, format=date_format, errors="coerce")
        days = np.append((parsed - parsed.min()) / pd.Timedelta(days=1), np.nan)[codes]
        readings.append(_from_first(DAY * days + np.nan_to_num(clock)))
    return min(readings, key=_implausibility)


def other_seconds(texts: Sequence[str]) -> Floats | None:
    """Seconds, if pandas reads every text as a duration, such as ``4 sec``, or as a date."""
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a format that it cannot infer
        with suppress(ValueError, OverflowError):
            return pd.to_timedelta(texts).total_seconds().to_numpy(copy=True)
        with suppress(ValueError, OverflowError):
            moments = pd.to_datetime(texts, utc=True)
            return (moments - moments.min()).total_seconds().to_numpy(copy=True)
    return None


def _from_first(seconds: Floats) -> Floats:
    known = seconds[~np.isnan(seconds)]
    return seconds - known[0] if len(known) else seconds


def _implausibility(seconds: Floats) -> tuple[int, float]:
    known = seconds[~np.isnan(seconds)]
    return -len(known), float(np.abs(np.diff(known)).sum())
