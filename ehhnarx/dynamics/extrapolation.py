"""The warning that a result lies where the model has seen no data."""

import numpy as np

from .._checks import warn
from .._types import Floats
from .system import System

_FAR_SPANS = 0.5  # a fresh record of the same experiment passes the range's ends by less
_MOST_NAMED = 5


def warn_if_far_outside(system: System, signals: Floats, subject: str, *, diverged: bool) -> None:
    """One warning that names the channels. The outputs of a run that diverged have had theirs."""
    ranges, found = system.ranges, []
    for channel in [*range(0 if diverged else system.ny), *system.read_inputs]:
        column = signals[:, channel].copy()  # reductions are far quicker without a stride
        lower, upper = ranges.lower[channel], ranges.upper[channel]
        lowest, highest = np.fmin.reduce(column), np.fmax.reduce(column)
        if max(lower - lowest, highest - upper) > _FAR_SPANS * ranges.span[channel]:
            farthest = lowest if lower - lowest > highest - upper else highest
            found.append(
                f"{system.channels.labels[channel]} reaches {farthest:.4g} "
                f"(trained on {lower:.4g} to {upper:.4g})"
            )
    if len(found) > _MOST_NAMED:
        found[_MOST_NAMED:] = [f"so do {len(found) - _MOST_NAMED} more channels"]
    if found:
        warn(
            f"{subject} goes far outside the training range: {'; '.join(found)}. The model "
            "extrapolates along straight lines there, and knows no limit of the plant"
        )
