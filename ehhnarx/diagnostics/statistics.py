"""Scales and small statistics that the tests of the data share with the estimators."""

import numpy as np

from .._types import Floats

SPREAD = 0.25  # the standard deviation of a typical signal that spans a range of 1
FEWEST_ROWS = 40  # with fewer, none can be held out for validation


def robust_spread(errors: Floats) -> float:
    """The standard deviation that Gaussian errors of this median size have."""
    return 1.4826 * float(np.median(np.abs(errors)))


def standardised(signals: Floats) -> Floats:
    """Each column with zero mean and unit variance. A constant one is zero."""
    centred = signals - np.nanmean(signals, axis=0)
    varies = np.fmin.reduce(signals) < np.fmax.reduce(signals)
    return centred / np.where(varies, np.nanstd(centred, axis=0), np.inf)


def least_squares(regressors: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The weights and their standard errors, which are huge where regressors are collinear."""
    gram = regressors.T @ regressors
    inverse = np.linalg.inv(gram + (1e-12 * np.trace(gram) + 1e-300) * np.eye(len(gram)))
    weights = inverse @ (regressors.T @ target)
    variance = np.sum((target - regressors @ weights) ** 2) / (len(target) - len(weights))
    return weights, np.sqrt(np.diag(inverse) * variance)


def resolution(values: Floats) -> float:
    """The step of a quantised signal: its smallest change, if that is a common one; else 0."""
    changes = np.abs(np.diff(values))
    changes = changes[changes > 0]
    is_smallest = changes < 1.5 * changes.min(initial=np.inf)
    is_common = is_smallest.sum() >= max(10, 0.2 * len(changes))
    return float(changes[is_smallest].max()) if is_common else 0.0
