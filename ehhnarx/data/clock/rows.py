"""Rows at their time stamps, the evenly spaced samples made of them, and the messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._types import Floats, Ints, Mask
from ..dates import Calendar

if TYPE_CHECKING:
    from ..times import Times


class ClockError(ValueError):
    """The stamps are not those of evenly spaced samples."""

    step: float | None = None  # of a grid that would serve, if resampling is the remedy


@dataclass(frozen=True, eq=False)
class Rows:
    """The values of one or more channels at their stamps."""

    times: Floats
    values: Floats  # (rows, channels)
    is_bad: Mask  # of each value: a NaN that is a failed reading, not the lack of a reading
    numbers: Ints  # where each row came from, for messages

    @classmethod
    def of(cls, times: Floats, values: Floats) -> Rows:
        return cls(times, values, np.zeros(values.shape, bool), np.arange(len(times)))

    def __getitem__(self, rows: Ints | Mask | slice) -> Rows:
        return Rows(self.times[rows], self.values[rows], self.is_bad[rows], self.numbers[rows])


def share_stamps(groups: Sequence[Rows]) -> bool:
    first = groups[0].times
    return all(g.times is first or np.array_equal(g.times, first, equal_nan=True) for g in groups)


def merged(groups: Sequence[Rows]) -> Rows:
    """The channels of groups that share their stamps."""
    values, is_bad = _beside([g.values for g in groups]), _beside([g.is_bad for g in groups])
    return Rows(groups[0].times, values, is_bad, groups[0].numbers)


def _beside(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """np.hstack, a cache's worth of rows at a time, which is three times as fast."""
    whole = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)), parts[0].dtype)
    for first in range(0, len(whole), 8192):
        rows = slice(first, first + 8192)
        np.concatenate([part[rows] for part in parts], axis=1, out=whole[rows])
    return whole


@dataclass(frozen=True, eq=False)
class Clock:
    """What is known of some stamps, and a list of what was done about them."""

    name: str  # the subject of messages, such as "the time in 'date'"
    place: Callable[[int], str]  # names a row by its number
    override: str  # how the user takes the rows as they are
    ny: int  # the first channels are outputs
    times: Times  # of the first channel
    resample: float | None  # in seconds
    sets_ts: bool  # False if the user gives the sample time
    to_last_row: bool = False  # go on where the outputs have ended, for a forecast
    done: list[str] = field(default_factory=list)  # each continues the name

    def error(self, fault: str, remedy: str) -> ClockError:
        return ClockError(f"{self.name} {fault}; {remedy}, or {self.override}")

    def needs_grid(self, fault: str, usual: float) -> ClockError:
        step = float(f"{usual:.2g}") if usual < 10 else float(round(usual))
        remedy = f"give resample=SECONDS (the usual step is {step:g}) to put the rows on a grid"
        error = self.error(fault, remedy)
        error.step = step
        return error


@dataclass(frozen=True, eq=False)
class Samples:
    """Evenly spaced samples of one or more experiments."""

    values: Floats
    ts: float = 1.0
    start_times: Floats = field(default_factory=lambda: np.zeros(1))
    firsts: Ints = field(default_factory=lambda: np.zeros(1, int))  # of each experiment
    unit: str = ""  # empty if the time only counts rows
    calendar: Calendar | None = None
    notes: tuple[str, ...] = ()  # warnings

    def at(self, ts: float, unit: str) -> Samples:
        """The same samples and dates, on a time axis with this step."""
        factor = ts / self.ts
        calendar = self.calendar and self.calendar.rescaled(factor)
        start_times = self.start_times * factor
        return replace(self, ts=ts, unit=unit, start_times=start_times, calendar=calendar)


def counted(count: int, thing: str) -> str:
    """The start of a phrase such as "a gap at line 3" or "2 gaps, the first at line 3"."""
    return f"a {thing}" if count == 1 else f"{count} {thing}s, the first"
