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
    daily: bool = False  # samples are whole days apart, however long those are
    monthly: bool = False  # the same for months
    warning: str = ""  # given when the dates are used
    changes: tuple[tuple[float, float], ...] = ()  # of the clocks: when, and the seconds added

    def rescaled(self, factor: float) -> Calendar:
        """For a time axis whose numbers are `factor` times as large."""
        return replace(self, seconds=self.seconds / factor)

    def shifted(self, shift: float) -> Calendar:
        """For a time axis whose numbers are larger by `shift`."""
        return replace(self, zero=self.zero + shift * self.seconds)

    def dates(self, time: Floats, *, as_written: bool = False) -> pd.DatetimeIndex:
        """`as_written` dates jump where the clocks changed in stamps that name no zone."""
        import pandas as pd

        seconds, origin = time * self.seconds - self.zero, self.origin
        if as_written:
            seconds = seconds - sum(shift * (seconds > when - 1) for when, shift in self.changes)
        if self.monthly and _are_whole(months := seconds / MONTH):
            day = 31 if origin.is_month_end else None
            steps = (pd.DateOffset(months=round(n), day=day) if n == n else pd.NaT for n in months)
            return pd.DatetimeIndex([origin + step for step in steps])
        # Floats of long records are exact to microseconds only.
        is_fine = np.fmax.reduce(np.abs(seconds)) < 1 and not _are_whole(seconds * 1e6)
        scale, kind = (1e9, "m8[ns]") if is_fine else (1e6, "m8[us]")
        since = pd.TimedeltaIndex(np.round(seconds * scale).astype(kind))
        if self.daily and _are_whole(seconds / DAY):
            local = origin.tz_localize(None) + since
            return local.tz_localize(origin.tz, np.ones(len(local), bool), "shift_forward")
        return origin + since


def _are_whole(counts: Floats) -> bool:
    return not (np.abs(counts - counts.round()) > 1e-6).any()
