"""The link from a record's time axis to the calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats
from .durations import MONTH

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """Slices, runs and forecasts only move along the time axis, so they keep their dates."""

    origin: pd.Timestamp  # the date at time 0
    seconds: float = 1.0  # in one unit of time
    monthly: bool = False  # samples are whole months apart, however long those are
    doubt: str = ""  # what the stamps left open, to be said when the dates are used

    def rescaled(self, factor: float) -> Calendar:
        """For a time axis whose numbers are `factor` times as large."""
        return replace(self, seconds=self.seconds / factor)

    def dates(self, time: Floats) -> pd.DatetimeIndex:
        import pandas as pd

        seconds = time * self.seconds
        if self.monthly and np.allclose(months := seconds / MONTH, months.round(), 0, 1e-6):
            day = 31 if self.origin.is_month_end else None
            offsets = (pd.DateOffset(months=round(count), day=day) for count in months)
            return pd.DatetimeIndex([self.origin + offset for offset in offsets])
        # Floats of long records are exact to microseconds only.
        if np.abs(seconds).max() < 1 and not np.allclose(seconds, seconds.round(6), 0, 1e-10):
            return self.origin + pd.TimedeltaIndex(np.round(seconds * 1e9).astype("m8[ns]"))
        return self.origin + pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))
