"""Dates and times of day, written as text.

Stamps that differ only in their digits have one shape. The pattern reads each shape once, and
numpy then takes the digits of all its stamps at the same places.
"""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from ..._types import Floats, Ints
from ..durations import DAY
from ..times import Times, dated_times, from_earliest, on_calendar, unwrapped
from .table import letters_of, translated

# How the months begin in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr"),
    *("may|mai|mei|mag", "jun|juin|giu", "jul|juil|lug", "aug|aoû|ago"),
    *("sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11},
    **{"ACST": 9.5, "ACDT": 10.5, "NZST": 12, "NZDT": 13, "ADT": -3, "AST": -4, "EDT": -4},
    **{"EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
    **{"AKDT": -8, "AKST": -9},
}
_SEVERAL_ZONES = ("CST", "AST")  # also China's and Arabia's

_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]*"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*(?:\d{{4}}|\d\d)|{_MONTH}[-/. ]+\d\d?[-/., ]+\d{{4}}"
    rf"|\d{{4}}[-/. ]{_MONTH}[-/. ]\d\d?|\d{{8}}(?=[t_]\d|\s+\d+:)"
    rf"|(?:\d\d?[-/.]\d\d?\.?|{_MONTH}\.? +\d\d?|\d\d?[-. ]+{_MONTH})(?=\s+\d+:)"  # no year
)
_CLOCK = (
    r"(?:(?P<minus>^-)?(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
    r"|(?(date)(?P<packed>\d{6}|\d\d\.\d\d\.\d\d|\d\d-\d\d-\d\d)|(?!)))"
    r"(?:(?(second)[.,:]|[.,])(?P<fraction>\d+))?(?:\s*(?P<half>[ap]\.?m\.?))?"
    rf"(?:\s*(?P<name>{'|'.join(_ZONE_HOURS)}|(?-i:[A-Z]{{2,4}}T)))?"
    r"(?:(?:\s+(?=.\d\d:?\d\d))?(?P<sign>[+-])(?P<zone>\d\d?):?(?P<zone_minute>\d\d)?)?"
    r"(?:\s*[\[(]?[a-z]+/[a-z_/]+[\])]?|\s+\(?(?-i:[A-Z]{3,5})\)?|\s+\([a-z ]+\))?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_STAMP = re.compile(
    rf"(?=.){_WEEKDAY}(?P<date>{_DATE})?(?:(?:^|[t_\s]+|, |:| - ){_CLOCK})?(?<![ ,])", re.IGNORECASE
)
_READINGS = ("dmy", "mdy", "ymd")
_NO_YEAR = 2000  # a leap year, so that 29 February exists


def clock_text(seconds: float) -> str:
    """A duration as a stamp, such as ``-0:01:40.000000``."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:09.6f}"
    return "" if np.isnan(seconds) else text


def is_stamp(cell: object) -> bool:
    return stamp_parts(cell) != (False, False)


def stamp_parts(cell: object) -> tuple[bool, bool]:
    """Whether a cell has a date, and whether it has a time of day."""
    match = _STAMP.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if match is None:
        return False, False
    return match["date"] is not None, (match["hour"] or match["packed"]) is not None


def stamp_times(stamps: pa.Array, label: str = "", ts: float | None = None) -> Times:
    """Seconds since the earliest stamp, and NaN for what is no stamp.

    Of day-first and month-first dates, the reading without jumps of a month is taken.
    """
    fields = _Fields(stamps)
    if not fields.dates.any():
        return _clock_times(fields, label, ts)
    clock = fields.clock + fields.fraction
    keys = [key for n, key in enumerate(fields.dates) if n == 0 or (key != fields.dates[0]).any()]
    days = [_days(key, fields.has_year) for key in keys]
    clock = np.nan_to_num(clock) - fields.zone
    readings = [DAY * (day - np.fmin.reduce(day)) + clock for day in days]
    valid = [seconds[~np.isnan(seconds)] for seconds in readings if len(readings) > 1]
    ranks = [(-len(seconds), np.abs(np.diff(seconds)).sum()) for seconds in valid] or [(0, 0.0)]
    best = ranks.index(min(ranks))
    seconds = readings[best]
    if not fields.has_year or np.isnan(seconds).all():
        return Times(from_earliest(seconds))
    row = int(np.nanargmin(seconds))
    origin = pd.Timestamp(int(days[best][row]), unit="D").as_unit("us")
    origin += timedelta(seconds=clock[row] + fields.zone[row])
    if fields.has_zone:
        origin = origin.tz_localize(timezone(timedelta(seconds=fields.zone[row])))
    warning = ""
    if ranks.count(ranks[best]) > 1 and not fields.has_dots:
        warning = (
            f"the stamp {stamps[row].as_py()!r} was read as {origin:%d %B %Y}, which is a guess"
        )
    times = on_calendar(from_earliest(seconds), origin, fields.zone - fields.zone[row], warning)
    if fields.has_zone and times.calendar and not times.calendar.daily:
        # The newest UTC offset is the one that a forecast goes on with.
        origin = origin.tz_convert(timezone(timedelta(seconds=fields.zone[np.nanargmax(seconds)])))
        return replace(times, calendar=replace(times.calendar, origin=origin))
    return times


def _clock_times(fields: "_Fields", label: str, ts: float | None) -> Times:
    """Stamps without a date. 12:30 is hours and minutes, unless something shows that it is not."""
    clock, label, is_short = fields.clock, label.lower(), fields.is_short
    steps, note, is_minutes = np.diff(clock[is_short]), "", False
    if steps.any() and not re.search(r"\bh\w*:m+\b(?!:)", label):
        is_long = clock[is_short].max() > DAY
        is_minutes = bool(
            re.search(r"(?<![a-z:])(m(m|in)?[_ ]?(ss|sec)|m(m|in)?:s)", label)
            or fields.fraction[is_short].any()  # spreadsheets shorten a time to 59:58.5
            or (is_long and (steps.min() < -2 * DAY or fields.has_hours))  # after 59:59
            or np.isclose(np.median(np.abs(steps)), 60 * (ts or 0), rtol=0.1, atol=0)
        )
        # A time of day passes midnight, or starts later than an elapsed time would.
        is_daytime = steps.min() < -DAY / 2 or clock[is_short].min() >= 5 * 3600
        is_sure = fields.has_hours or (is_daytime and not is_long and "elaps" not in label)
        if not (is_minutes or ts or is_sure):
            note = "was read as hours and minutes; if that is wrong, put [mm:ss] in its name"
    seconds = np.where(is_short & is_minutes, clock / 60, clock) + fields.fraction - fields.zone
    period = 3600 if is_minutes and not fields.has_hours else DAY
    return Times(from_earliest(unwrapped(seconds, period)), note=note)


def worded_times(texts: Sequence[str]) -> Times | None:
    """If pandas reads every text as a duration (``4 sec``), a date or a period (``2024Q1``)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about a format that it cannot infer
        with suppress(ValueError, OverflowError):
            if not any(re.match(r"\d{4}-", text) for text in texts):  # 2024-01 is no 202401 ns
                return Times(pd.to_timedelta(texts).total_seconds().to_numpy(copy=True))
        zones = re.compile(rf"(?<= )(?:{'|'.join(_ZONE_HOURS)})(?= \d{{4}}$)")  # as `date` prints
        texts = [zones.sub(_as_offset, re.sub(r"/\d{4}-.*", "", text)) for text in texts]
        for in_utc in (False, True):
            with suppress(ValueError, OverflowError):
                return dated_times(pd.DatetimeIndex(pd.to_datetime(texts, utc=in_utc)))
    return None


def _as_offset(zone: re.Match[str]) -> str:
    hours = _ZONE_HOURS[zone[0]]
    return f"{int(hours):+03}{60 * (hours % 1):02.0f}"


class _Fields:
    """The numbers in each stamp."""

    def __init__(self, stamps: pa.Array) -> None:
        count = len(stamps)
        self.dates = np.zeros((len(_READINGS), count), np.int32)  # as 20240514, in each reading
        self.clock = np.full(count, np.nan)
        self.fraction, self.zone = np.zeros(count), np.zeros(count)
        self.has_year = self.has_zone = self.has_hours = False
        self.is_short = np.zeros(count, bool)  # as 12:30 is, which may be minutes and seconds
        self.has_dots = False  # such dates have the day first everywhere

        letters, starts = letters_of(stamps)
        shapes = translated(stamps, b"123456789", b"0" * 9).dictionary_encode()
        codes = shapes.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, members in zip(shapes.dictionary.to_pylist(), groups, strict=True):
            if match := _STAMP.fullmatch(shape):
                size = len(shape.encode())
                self._shape = shape
                self._letters = sliding_window_view(letters, size)[starts[members]]
                rows = slice(None) if len(members) == count else members
                if match["date"]:
                    self._read_date(match, rows)
                if match["hour"] or match["packed"]:
                    self._read_clock(match, rows)
                    self._read_zone(match, rows)

    def _number(self, first: int, stop: int) -> Ints:
        """What the stamps of the present shape have at these letters; 0 for no letters."""
        count = min(stop - first, 15)
        number: Ints = np.zeros(len(self._letters), np.int32 if count < 9 else np.int64)
        at = len(self._shape[:first].encode())
        for digits in self._letters.T[at : at + count]:
            number *= 10
            number += digits & 15
        return number

    def _read_date(self, match: re.Match[str], rows: Ints | slice) -> None:
        first, stop = match.span("date")
        parts = list(re.compile(rf"\d+|{_MONTH}", re.I).finditer(self._shape, first, stop))
        if len(parts) == 1:
            self.dates[:, rows], self.has_year = self._number(first, stop), True
            return
        values = [self._number(*p.span()) if p[0].isdigit() else _month(p[0]) for p in parts]
        self.has_year |= len(parts) == 3
        orders = _orders([part[0] for part in parts], match)
        keys = {order: _key(dict(zip(order, values, strict=True))) for order in set(orders)}
        for reading, order in enumerate(orders):
            self.dates[reading, rows] = keys[order]
        self.has_dots |= "." in match["date"]

    def _read_clock(self, match: re.Match[str], rows: Ints | slice) -> None:
        if match["packed"]:
            first, stop = match.span("packed")
            spans = [(at, at + 2) for at in (first, (first + stop) // 2 - 1, stop - 2)]
        else:
            spans = [match.span(name) for name in ("hour", "minute", "second")]
        hour, minute, second = (self._number(*span) for span in spans)
        has_hours = any(match[part] for part in ("packed", "second", "half", "name", "sign"))
        self.has_hours |= has_hours
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"][0] in "pP")
        is_wrong = (minute > 59) | (second > 60) | ((hour > 24) & bool(match["date"]))
        sign = -1 if match["minus"] else 1
        self.clock[rows] = np.where(is_wrong, np.nan, sign * (3600.0 * hour + 60 * minute + second))
        self.is_short[rows] = ~is_wrong & (not has_hours)
        if is_wrong.any():
            self.dates[:, rows] *= ~is_wrong
        if match["fraction"]:
            scale = sign * 10.0 ** min(len(match["fraction"]), 15)
            self.fraction[rows] = self._number(*match.span("fraction")) / scale

    def _read_zone(self, match: re.Match[str], rows: Ints | slice) -> None:
        name = (match["name"] or "").upper()
        if match["sign"]:
            hours, minutes = (self._number(*match.span(part)) for part in ("zone", "zone_minute"))
            self.zone[rows] = (-60 if match["sign"] == "-" else 60) * (60 * hours + minutes)
        else:
            self.zone[rows] = 3600 * _ZONE_HOURS.get(name, 0)
        self.has_zone |= bool(match["sign"]) or (name in _ZONE_HOURS and name not in _SEVERAL_ZONES)


def _month(word: str) -> int:
    return next(n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, word, re.IGNORECASE))


def _key(found: dict[str, Any]) -> Ints:
    year = np.asarray(found.get("y", _NO_YEAR))
    if year.max() < 100:
        year = year + np.where(year < 69, 2000, 1900)
    return 10_000 * year + 100 * found["m"] + found["d"]


def _orders(parts: list[str], match: re.Match[str]) -> list[str]:
    """The order of day, month and year in each reading of one shape, the customary one first."""
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ["ymd"] * 3
    elif not (parts[0].isdigit() and parts[1].isdigit()):
        orders = ["dmy" if parts[0].isdigit() else "mdy"] * 3
    else:
        orders = ["mdy", "dmy"] if match["half"] else ["dmy", "mdy"]
        orders.append("ymd" if len(parts) == 3 and len(parts[2]) == 2 else orders[0])
    return [order if len(parts) == 3 else order.replace("y", "") for order in orders]


def _days(keys: Ints, has_year: bool) -> Floats:
    """Days since 1970, from numbers such as 20240514; NaN where there is no such day."""
    codes, distinct = pd.factorize(keys)
    is_leap = has_year or 10_000 * _NO_YEAR + 229 in distinct
    texts = (distinct + (0 if is_leap else 10_000)).astype(str)
    dates = pd.to_datetime(np.where(distinct > 10**7, texts, ""), format="%Y%m%d", errors="coerce")
    days = ((dates - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()[codes]
    return days if has_year else unwrapped(days, 365.0 + is_leap)
