"""The warnings that a result lies where the model has seen no data."""

import numpy as np

from .._checks import warn
from .._types import Floats
from .coverage import Coverage, describe_outside, operating_channels, uncovered
from .system import System

_FAR_SPANS = 0.5  # a fresh record of the same experiment passes the range's ends by less
_MOST_NAMED = 5


def warn_if_far_outside(system: System, signals: Floats, subject: str, *, diverged: bool) -> None:
    """One warning that names the channels. The outputs of a run that diverged have had theirs."""
    if channels := far_channels(system, signals, diverged=diverged):
        warn(
            f"{subject} goes far outside the training range: {_listed(system, signals, channels)}. "
            "The model extrapolates along straight lines there, and knows no limit of the plant"
        )


def far_channels(system: System, signals: Floats, *, diverged: bool = False) -> list[int]:
    ranges, found = system.ranges, []
    for channel in system.read_inputs if diverged else operating_channels(system).tolist():
        column = signals[:, channel].copy()  # reductions are far quicker without a stride
        below = ranges.lower[channel] - np.fmin.reduce(column)
        above = np.fmax.reduce(column) - ranges.upper[channel]
        if max(below, above) > _FAR_SPANS * ranges.span[channel]:
            found.append(channel)
    return found


def warn_if_uncovered(
    system: System, coverage: Coverage | None, signals: Floats, subject: str
) -> None:
    """The stricter warning, for a result with a band: members agree where all of them are blind."""
    outside = uncovered(system, coverage, signals)
    if channels := np.unique(outside[outside >= 0]).tolist():
        warn(
            f"{subject} lies outside the training data: "
            f"{_listed(system, signals[outside >= 0], channels)}. The model extrapolates there, "
            "and its error can be larger than any band shows"
        )


def _listed(system: System, signals: Floats, channels: list[int]) -> str:
    found = [describe_outside(system, c, signals[:, c]) for c in channels[:_MOST_NAMED]]
    if len(channels) > _MOST_NAMED:
        found.append(f"so do {len(channels) - _MOST_NAMED} more channels")
    return "; ".join(found)
