"""Statistics of a run's errors, which are (rows, ny), and 0 where nothing was measured."""

import numpy as np

from ..._types import Floats, Ints, Mask
from ...diagnostics.statistics import SPREAD, robust_spread
from .record import EXACT
from .runs import RunData

_HUBER = 3.0  # in robust standard deviations: Gaussian errors keep all but 0.1 % of their weight
_HARMLESS = 0.1 * SPREAD  # smaller errors are the model's to mend, whatever σ is
_POOLED_SAMPLES = 5  # an experiment's σ leans on the others' as if they had given it so many


def huber_weights(errors: Floats, run_data: RunData) -> Floats:
    sizes, trust = np.abs(errors), np.ones_like(errors)
    for output, largest in enumerate(sizes.max(axis=0, initial=0.0)):
        measured = run_data.weights[:, output] > 0
        if largest > _HARMLESS:
            limit = max(_HUBER * robust_spread(sizes[measured, output]), _HARMLESS)
            trust[:, output] = limit / np.maximum(sizes[:, output], limit)
    return trust


def noise_levels(
    errors: Floats, weights: Floats | Mask, experiments: Ints, count: int = 0
) -> Floats:
    """(experiments, ny): the weighted RMS errors."""
    squares, counts = (
        np.array([np.bincount(experiments, column, count) for column in values.T]).T
        for values in (weights * errors**2, weights > 0)
    )
    pooled = squares.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    # An output or experiment that is fitted exactly must not drown the others.
    least = max(1e-6 * pooled.max(), EXACT)
    own, pooled = np.log(squares / np.maximum(counts, 1) + least), np.log(pooled + least)
    return np.exp((pooled + (own - pooled) * counts / (counts + _POOLED_SAMPLES)) / 2)


def redundancy(errors: Floats) -> float:
    """How many neighbouring errors tell only as much as one independent error would.

    That is the sum of their autocorrelation over all lags, taken to decay as it does over one.
    """
    power = np.sum(errors**2, axis=0) + 1e-300
    correlation = np.maximum(np.sum(errors[1:] * errors[:-1], axis=0) / power, 0)
    return float(np.exp(np.mean(np.log((1 + correlation) / (1 - correlation + 1e-9)))))
