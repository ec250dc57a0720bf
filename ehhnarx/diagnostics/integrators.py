"""Whether an output integrates its inputs, as a level or a position does."""

from itertools import pairwise

import numpy as np

from .._types import Floats, Ints, Mask
from ..data.iddata import IdData
from .statistics import least_squares, standardised

_BLOCK_COUNTS = (150, 600)  # long blocks average more noise; short ones follow faster inputs
_FEWEST_BLOCK_SAMPLES = 4
_LAGS = 3  # blocks
_SHORTEST_TIME_CONSTANT = 0.3  # of the longest experiment


def integrating_outputs(data: IdData) -> Mask:
    """(ny,): outputs that keep moving while an input is held, whatever their own level is.

    This is a unit-root test on means of blocks of samples, in which the sensor's noise no longer
    looks like a pull back to the mean. No record can tell an integrator from a lag that is as slow
    as the record is long, so that counts too.
    """
    sizes = {max(len(data) // count, _FEWEST_BLOCK_SAMPLES) for count in _BLOCK_COUNTS}
    return np.logical_or.reduce([_integrating_in_blocks(data, size) for size in sizes])


def _integrating_in_blocks(data: IdData, size: int) -> Mask:
    signals = standardised(data.signals)
    blocks = [_block_means(signals[first:stop], size) for first, stop in pairwise(data.bounds)]
    blocks = [means for means in blocks if len(means) > _LAGS + 1]
    if not blocks or not data.nu:
        return np.zeros(data.ny, dtype=bool)
    lags = np.arange(_LAGS + 1)
    table = np.vstack([means[np.arange(_LAGS, len(means))[:, None] - lags] for means in blocks])
    shortest = _SHORTEST_TIME_CONSTANT * max(map(len, blocks))
    inputs = table[:, :, data.ny :]
    experiments = np.repeat(np.arange(len(blocks)), [len(means) - _LAGS for means in blocks])
    return np.array(
        [_integrates(table[:, :, n], inputs, experiments, shortest) for n in range(data.ny)]
    )


def _block_means(signals: Floats, size: int) -> Floats:
    blocks = signals[: len(signals) // size * size].reshape(-1, size, signals.shape[1])
    with np.errstate(invalid="ignore"):  # a block without readings is NaN
        return np.nansum(blocks, axis=1) / (~np.isnan(blocks)).sum(axis=1)


def _integrates(y: Floats, u: Floats, experiments: Ints, shortest: float) -> bool:
    """Fit dy(k) = -leak y(k-1) + inertia dy(k-1) + gains u(k) + terms in the changes of u.

    Each experiment also gets a level and a trend of its own, or a drift would hide the leak.
    """
    complete = ~np.isnan(y).any(axis=1) & ~np.isnan(u).any(axis=(1, 2))
    y, u, experiments, nu = y[complete], u[complete], experiments[complete], u.shape[2]
    levels = (experiments[:, None] == np.unique(experiments)).astype(float)
    if len(y) < 3 * (1 + nu * (_LAGS + 1) + 2 * max(levels.shape[1], 1)):
        return False
    trends = levels * np.flatnonzero(complete)[:, None] / complete.size
    rises, changes = -np.diff(y, axis=1), np.diff(u, axis=1).reshape(len(y), -1)
    regressors = np.column_stack([-y[:, 1], rises[:, 1], u[:, 0], changes, levels, trends])
    weights, errors = least_squares(regressors, rises[:, 0])
    leak, inertia, gains = weights[0], weights[1], slice(2, 2 + nu)
    is_explained = np.var(rises[:, 0] - regressors @ weights) < 0.3 * np.var(rises[:, 0])
    # A stable plant under a wandering load has no leak either, but a held input does not move it.
    is_driven = (np.abs(weights[gains]) > 5 * errors[gains]).any()
    # The slow time constant is (1 - inertia) / leak, or 1 / sqrt(leak) for a double integrator.
    has_no_leak = (abs(leak) + 2 * errors[0]) * shortest < max(1 - inertia, 1 / shortest)
    return bool(is_explained and is_driven and has_no_leak)
