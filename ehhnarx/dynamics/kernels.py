"""The sequential loops of prediction and free run.

`signals` is a writable, C-ordered (samples, ny + nu) array; the other arrays are a `Program`'s.
"""

import numpy as np

from .._jit import inlined, kernel
from .._types import Floats, Ints
from .program import INDEX_AT, NODES, PROJECTIONS, REGRESSORS, SCALING_AT, SOURCES, THETA_AT

ONE, FOUR = np.uint64(1), np.uint64(4)  # a plain 1 would make an unsigned index signed


@inlined
def evaluate(layout: Ints, index: Ints, theta: Floats, output: int, work: Floats) -> float:
    """One network's value at the normalised regressors that `work` starts with."""
    n, m = layout[output, REGRESSORS], layout[output, PROJECTIONS]
    sources, nodes = layout[output, SOURCES], layout[output, NODES]
    linear_at = layout[output, THETA_AT] + ONE
    knots_at = linear_at + n + m * n
    weights_at = knots_at + sources
    places_at = layout[output, INDEX_AT] + n + n
    nodes_at = n + m

    # Rows are too short for SIMD, so four at a time keep the multipliers busy.
    for four in range(m // FOUR):
        first = four * FOUR
        row_at = linear_at + n + first * n
        a = b = c = d = 0.0
        for j in range(n):
            x, at = work[j], row_at + j
            a += theta[at] * x
            b += theta[at + n] * x
            c += theta[at + n + n] * x
            d += theta[at + n + n + n] * x
        at = n + first
        work[at], work[at + ONE], work[at + ONE + ONE], work[at + FOUR - ONE] = a, b, c, d
    for row in range(m - m % FOUR, m):
        row_at = linear_at + n + row * n
        projection = 0.0
        for j in range(n):
            projection += theta[row_at + j] * work[j]
        work[n + row] = projection
    for source in range(sources):
        excess = work[index[places_at + source]] - theta[knots_at + source]
        work[nodes_at + source] = excess if excess > 0.0 else 0.0
    for join in range(nodes - sources):
        pair_at = places_at + sources + join + join
        left, right = work[nodes_at + index[pair_at]], work[nodes_at + index[pair_at + ONE]]
        work[nodes_at + sources + join] = left if left < right else right

    # A NaN regressor reaches the result through the linear term, even with a zero coefficient.
    total = theta[linear_at - ONE]
    for j in range(n):
        total += theta[linear_at + j] * work[j]
    for node in range(nodes):
        total += theta[weights_at + node] * work[nodes_at + node]
    return total


@kernel
def free_run(
    layout: Ints,
    index: Ints,
    theta: Floats,
    scaling: Floats,
    limits: Floats,
    signals: Floats,
    first: int,
    stop: int,
    work: Floats,
) -> int:
    """Overwrite the outputs of rows `first` to `stop`.

    Return `stop`, or the first row with an output outside `limits`, which is (2, ny).
    A NaN is not outside: it spreads to whatever reads it.
    """
    for t in range(first, stop):
        for output in range(len(layout)):
            n, channels_at = layout[output, REGRESSORS], layout[output, INDEX_AT]
            lower_at = layout[output, SCALING_AT]
            for j in range(n):
                value = signals[np.uint64(t) - index[channels_at + n + j], index[channels_at + j]]
                work[j] = (value - scaling[lower_at + j]) * scaling[lower_at + n + j]
            y = evaluate(layout, index, theta, output, work)
            signals[t, output] = y
            if y < limits[0, output] or y > limits[1, output]:
                return t
    return stop


@kernel
def sliding_horizon(
    layout: Ints,
    index: Ints,
    theta: Floats,
    scaling: Floats,
    limits: Floats,
    signals: Floats,
    first: int,
    stop: int,
    work: Floats,
    window: Floats,
    max_lag: int,
    predicted: Floats,
) -> int:
    """Fill rows `first` to `stop` of `predicted`, each with the end of a short free run.

    `window` has max_lag + horizon rows. Return the first row whose run diverged, or `stop`.
    """
    diverged = stop
    for t in range(first, stop):
        length = min(len(window), t + 1)
        for row in range(length):
            for channel in range(signals.shape[1]):
                window[row, channel] = signals[t + 1 - length + row, channel]
        end = free_run(layout, index, theta, scaling, limits, window, max_lag, length, work)
        if end < length:
            diverged = min(diverged, t)
        for output in range(len(layout)):
            predicted[t, output] = window[length - 1, output] if end == length else np.nan
    return diverged
