"""Scales that the tests of the data share with the estimators."""

import numpy as np

from .._types import Floats

SPREAD = 0.25  # the standard deviation of a typical signal that spans a range of 1
FEWEST_ROWS = 40  # from which some can be held out


def robust_spread(errors: Floats) -> float:
    """The standard deviation that Gaussian errors of this median size have."""
    return 1.4826 * float(np.median(np.abs(errors)))
