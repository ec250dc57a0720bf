"""The range of each channel in the estimation data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Floats


@dataclass(frozen=True, eq=False)
class Ranges:
    """Minimum, maximum and mean of each channel, outputs first."""

    lower: Floats
    upper: Floats
    mean: Floats

    @classmethod
    def of(cls, signals: Floats) -> Ranges:
        lower, upper = np.nanmin(signals, axis=0), np.nanmax(signals, axis=0)
        return cls(lower, upper, np.clip(np.nanmean(signals, axis=0), lower, upper))

    def joined(self, other: Ranges) -> Ranges:
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return Ranges(lower, upper, (self.mean + other.mean) / 2)

    @cached_property
    def span(self) -> Floats:
        """The divisor that maps each channel to [0, 1]; never zero."""
        width = self.upper - self.lower
        span = np.where(width > 0, width, np.maximum(np.abs(self.lower), 1.0))
        span.flags.writeable = False
        return span

    def spans_outside(self, values: Floats) -> Floats:
        """How far (..., channels) values lie outside, in spans."""
        return np.abs(values - np.clip(values, self.lower, self.upper)) / self.span
