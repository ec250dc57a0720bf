"""The link from a record's time axis to the calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats
from .durations import DAY, MONTH

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """Slices, runs and forecasts only move along the time axis, so they keep their dates."""

    origin: pd.Timestamp
    seconds: float = 1.0  # in one unit of time
    zero: float = 0.0  # the time of the origin, in seconds
    monthly: bool = False  # samples are whole months apart, however long those are
    doubt: str = ""  # what the stamps left open, to be said when the dates are used

    def rescaled(self, factor: float) -> Calendar:
        """For a time axis whose numbers are `factor` times as large."""
        return replace(self, seconds=self.seconds / factor)

    def shifted(self, shift: float) -> Calendar:
        """For a time axis whose numbers are larger by `shift`."""
        return replace(self, zero=self.zero + shift * self.seconds)

    def dates(self, time: Floats) -> pd.DatetimeIndex:
        import pandas as pd

        seconds = time * self.seconds - self.zero
        if self.monthly and np.allclose(months := seconds / MONTH, months.round(), 0, 1e-6):
            day = 31 if self.origin.is_month_end else None
            offsets = (pd.DateOffset(months=round(count), day=day) for count in months)
            return pd.DatetimeIndex([self.origin + offset for offset in offsets])
        # Floats of long records are exact to microseconds only.
        if np.abs(seconds).max() < 1 and not np.allclose(seconds, seconds.round(6), 0, 1e-10):
            return self.origin + pd.TimedeltaIndex(np.round(seconds * 1e9).astype("m8[ns]"))
        return self.origin + pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))


def on_calendar(seconds: Floats, origin: pd.Timestamp, doubt: str = "") -> tuple[Floats, Calendar]:
    """Times and their calendar, from the seconds since `origin`. Whole months become even."""
    calendar, known = Calendar(origin, doubt=doubt), ~np.isnan(seconds)
    steps = np.abs(np.diff(seconds[known]))
    if steps.any() and not ((steps > 0) & (steps < 27 * DAY)).any():
        dates = calendar.dates(seconds[known])
        if dates.is_month_end.all() or (dates.day == origin.day).all():
            seconds = seconds.copy()
            seconds[known] = MONTH * (12 * (dates.year - origin.year) + dates.month - origin.month)
            calendar = replace(calendar, monthly=True)
    return seconds, calendar


def index_seconds(dates: pd.DatetimeIndex) -> tuple[Floats, Calendar]:
    """The seconds since the earliest date, and the calendar that leads back."""
    if dates.tz is not None and (dates == dates.normalize()).all():
        local = dates.tz_localize(None)
        # Days are even, though summer time makes one longer than the others.
        if (local - dates.tz_convert(None)).nunique() > 1:
            dates = local
    origin = dates.min()
    return on_calendar((dates - origin).to_numpy() / np.timedelta64(1, "s"), origin)
