"""A model's own uncertainty, from the members of its ensemble.

Member k was estimated without the k-th of K parts of the data. The members share most of their
data, so their raw spread is too small. The jackknife's variance, (K − 1)/K · Σ (θₖ − θ̄)²,
allows for that. It has K − 1 degrees of freedom.
"""

import numbers
from typing import Any

import numpy as np

from .._types import Floats


def check_level(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, numbers.Real):
        raise TypeError(f"level must be a number, such as 0.95, not {level!r}")
    if not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def jackknife_variance(of_members: Floats) -> Floats:
    """From the (K, ...) values of the members."""
    return (len(of_members) - 1) * of_members.var(axis=0)


def confidence_bounds(value: Floats, of_members: Floats, level: float) -> tuple[Floats, Floats]:
    """Student's interval. It is NaN without members, and infinite where one has no value.

    The model may have been distilled or simplified, so its distance from their mean counts too.
    """
    from scipy.special import stdtrit

    if len(of_members) < 2:
        return np.full_like(value, np.nan), np.full_like(value, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        deviation = np.sqrt(jackknife_variance(of_members) + (value - of_members.mean(axis=0)) ** 2)
        width = stdtrit(len(of_members) - 1, (1 + level) / 2) * deviation
        width = np.where(np.isnan(width), np.inf, width)
        return value - width, value + width
