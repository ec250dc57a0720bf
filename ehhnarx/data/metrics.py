"""Scores of (samples, outputs) predictions, per output, on the samples where both are known."""

import numpy as np

from .._types import Floats


def rmse(measured: Floats, predicted: Floats) -> Floats:
    return np.sqrt(_mean((measured - predicted) ** 2))


def fit_percent(measured: Floats, predicted: Floats) -> Floats:
    """100·(1 − ‖y − ŷ‖ / ‖y − mean y‖); NaN for a constant output."""
    spread = np.sqrt(_scored_variance(measured, predicted))
    return 100 * (1 - rmse(measured, predicted) / spread)


def vaf_percent(measured: Floats, predicted: Floats) -> Floats:
    """100·max(0, 1 − var(y − ŷ) / var y); NaN for a constant output."""
    unexplained = _variance(measured - predicted) / _scored_variance(measured, predicted)
    return 100 * np.maximum(0.0, 1 - unexplained)


def _scored_variance(measured: Floats, predicted: Floats) -> Floats:
    scored = np.where(np.isnan(predicted), np.nan, measured)
    highest = np.fmax.reduce(scored, axis=0, initial=-np.inf)
    varies = highest > np.fmin.reduce(scored, axis=0, initial=np.inf)
    return np.where(varies, _variance(scored), np.nan)


def _variance(values: Floats) -> Floats:
    return _mean((values - _mean(values)) ** 2)


def _mean(values: Floats) -> Floats:
    """Like nanmean, but an empty column is NaN without a warning."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.where(count > 0, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan)
