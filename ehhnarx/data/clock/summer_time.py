"""Changes to and from summer time, in stamps that name no zone."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ..._types import Floats
from ..dates import Calendar
from .rows import Clock, Rows

_HOUR = 3600.0
_SAME_CHANGE = 12 * _HOUR
# One place for each common rule of when the clocks change.
_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki"),
    *("America/New_York", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)


def without_clock_changes(groups: list[Rows], clock: Clock) -> tuple[list[Rows], Calendar | None]:
    """Count real time. A change that shows in one channel also moves those logged too seldom."""
    if (calendar := clock.times.calendar) is None or calendar.origin.tz is not None:
        return groups, calendar
    found = [_changes(rows.times, calendar.origin.to_pydatetime(warn=False)) for rows in groups]
    changes: dict[float, float] = {}  # the seconds to add from each moment on
    for rows, own in zip(groups, found, strict=True):
        for row, shift in own.items():
            if all(abs(rows.times[row] - moment) > _SAME_CHANGE for moment in changes):
                changes[rows.times[row]] = shift
    moved = []
    for rows, own in zip(groups, found, strict=True):
        times = rows.times.copy() if changes else rows.times
        for moment, shift in changes.items():
            seen = [row for row in own if abs(rows.times[row] - moment) <= _SAME_CHANGE]
            times[slice(seen[0], None) if seen else rows.times >= moment] += shift
        moved.append(replace(rows, times=times))
        clock.done.extend(
            f"{'repeats' if shift > 0 else 'skips'} an hour at {clock.place(rows.numbers[row])}, "
            "which was taken for a change of the clocks"
            for row, shift in own.items()
        )
    moments, shifts = np.reshape(sorted(changes.items()), (-1, 2)).T
    real = tuple(zip(moments + shifts.cumsum(), shifts, strict=True))
    return moved, replace(calendar, changes=real)


def _changes(times: Floats, origin: datetime) -> dict[int, float]:
    """The first row after each change, and the seconds to add from there on."""
    steps = np.diff(times)
    if len(steps) < 2 or np.ptp(steps) < 1 or not 0 < (usual := np.median(steps)) <= 6 * _HOUR:
        return {}
    slack = min(usual / 2, 60)
    is_back = (np.abs(steps - usual + _HOUR) < slack) | ((steps < 0) & (steps > -_HOUR))
    is_ahead = np.abs(steps - usual - _HOUR) < slack
    changes = {}
    for row in np.flatnonzero(is_back | is_ahead).tolist():
        before, after = (origin + timedelta(seconds=time) for time in times[row : row + 2])
        shift = _HOUR if is_back[row] else -_HOUR
        around = np.diff(np.r_[times[: row + 1][-2:], times[row + 1 : row + 3] + shift])
        # An even record that steps back by just an hour at night needs no calendar to prove it.
        is_plain = steps[row] < 0 and after.hour < 4 and np.abs(around - usual).max() < slack
        if is_plain or any(_shift(before, after, zone) == shift for zone in _ZONES):
            changes[row + 1] = shift
    return changes


def _shift(before: datetime, after: datetime, zone: str) -> float:
    place = ZoneInfo(zone)
    return (place.utcoffset(before) - place.utcoffset(after.replace(fold=1))).total_seconds()  # type: ignore[operator]
