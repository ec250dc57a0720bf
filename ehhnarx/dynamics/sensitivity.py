"""Kernels for free runs on segments, and for their derivatives.

They take signals that are normalised already, as a (3, samples, channels) array `records`.
A segment starts from MEASURED, writes to SIMULATED, which begins as a copy, and reads from there
what lies within itself. Errors are taken from TARGET. `rows` and `ages` are a `Segments`'.
"""

import numpy as np

from .._jit import inlined
from .._types import Floats, Ints
from .kernel_cache import quick_kernel
from .kernels import ONE, evaluate
from .program import INDEX_AT, NODES, PROJECTIONS, REGRESSORS, SOURCES, THETA_AT

MEASURED, SIMULATED, TARGET = range(3)


@inlined
def _gather(
    layout: Ints, index: Ints, output: int, records: Floats, t: int, age: int, work: Floats
) -> None:
    n, channels_at = layout[output, REGRESSORS], layout[output, INDEX_AT]
    for j in range(n):
        lag = index[channels_at + n + j]
        work[j] = records[
            SIMULATED if lag <= age else MEASURED, np.uint64(t) - lag, index[channels_at + j]
        ]


@quick_kernel
def run_segments(
    layout: Ints,
    index: Ints,
    theta: Floats,
    records: Floats,
    rows: Ints,
    ages: Ints,
    gains: Floats,
    budget: float,
    work: Floats,
) -> float:
    """Return Σ (gain · error)², or infinity as soon as that passes `budget`."""
    cost = 0.0
    for r in range(len(rows)):
        t = rows[r]
        for output in range(len(layout)):
            _gather(layout, index, output, records, t, ages[r], work)
            y = evaluate(layout, index, theta, output, work)
            records[SIMULATED, t, output] = y
            error = gains[output] * (records[TARGET, t, output] - y)
            if not np.isnan(records[TARGET, t, output]):
                cost += error * error
        if not cost <= budget:
            return np.inf
    return cost


@inlined
def _differentiate(
    layout: Ints,
    index: Ints,
    theta: Floats,
    output: int,
    work: Floats,
    back: Floats,
    derivatives: Floats,
    at: np.uint64,
) -> None:
    """After `evaluate`: write ∂y/∂theta to `derivatives[at:]`, and partial ∂y/∂work to `back`."""
    n, m = layout[output, REGRESSORS], layout[output, PROJECTIONS]
    sources, nodes = layout[output, SOURCES], layout[output, NODES]
    linear_at = layout[output, THETA_AT] + ONE
    knots_at = linear_at + n + m * n
    weights_at = knots_at + sources
    places_at = layout[output, INDEX_AT] + n + n
    nodes_at = n + m

    derivatives[at + linear_at - ONE] = 1.0
    for j in range(n):
        back[j] = theta[linear_at + j]
        derivatives[at + linear_at + j] = work[j]
    for row in range(m):
        back[n + row] = 0.0
    for node in range(nodes):
        back[nodes_at + node] = theta[weights_at + node]
        derivatives[at + weights_at + node] = work[nodes_at + node]
    for done in range(nodes - sources):
        join = nodes - sources - ONE - done
        pair_at = places_at + sources + join + join
        left, right = nodes_at + index[pair_at], nodes_at + index[pair_at + ONE]
        smaller = left if work[left] < work[right] else right
        back[smaller] += back[nodes_at + sources + join]
    for source in range(sources):
        slope = back[nodes_at + source] * (work[nodes_at + source] > 0.0)
        derivatives[at + knots_at + source] = -slope
        back[index[places_at + source]] += slope
    for row in range(m):
        row_at, slope = linear_at + n + row * n, back[n + row]
        for j in range(n):
            derivatives[at + row_at + j] = slope * work[j]


@inlined
def _slope(layout: Ints, theta: Floats, output: int, back: Floats, j: np.uint64) -> float:
    """After `_differentiate`: ∂y/∂(regressor j), directly and through every projection."""
    n = layout[output, REGRESSORS]
    column_at, slope = layout[output, THETA_AT] + ONE + n + j, back[j]
    for row in range(layout[output, PROJECTIONS]):
        slope += back[n + row] * theta[column_at + row * n]
    return slope


@inlined
def _add_multiples(
    values: Floats, at: np.uint64, size: np.uint64, places: Ints, factors: Floats, count: int
) -> None:
    """To the row of `values` at `at`, add `count` others: four a pass, as stores set the pace."""
    for spare in range(count, count + 3):
        places[spare], factors[spare] = places[0], 0.0
    for i in range(0, count, 4):
        a, b, c, d = places[i], places[i + 1], places[i + 2], places[i + 3]
        fa, fb, fc, fd = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        for p in range(size):
            values[at + p] += (
                fa * values[a + p] + fb * values[b + p] + fc * values[c + p] + fd * values[d + p]
            )


@quick_kernel
def accumulate_sensitivities(
    layout: Ints,
    index: Ints,
    theta: Floats,
    records: Floats,
    rows: Ints,
    ages: Ints,
    gains: Floats,
    work: Floats,
    back: Floats,
    extra: Floats,
    extra_outputs: Ints,
    recent: Floats,
    signs: Floats,
    group: int,
    jacobian: Floats,
    gradient: Floats,
) -> None:
    """Carry ∂ŷ/∂theta forward along the run that `records` holds.

    `extra` (columns, rows) holds would-be nodes of the outputs `extra_outputs`; their weights
    extend theta. `recent` is a ring of (depth, ny, parameters), flattened, that lives on between
    calls. Each `group` rows of the Jacobian, times `signs`, are summed into one of `jacobian`.
    `gradient` gets Jᵀ·error, exactly.
    """
    ny, size, own = np.uint64(len(layout)), np.uint64(len(gradient)), np.uint64(len(theta))
    depth = np.uint64(len(recent)) // (ny * size)
    pasts, slopes = np.empty(len(work) + 3, np.uint64), np.empty(len(work) + 3)
    for r in range(len(rows)):
        t, age = rows[r], ages[r]
        slot = np.uint64(t) % depth
        for output in range(ny):
            at = (slot * ny + output) * size
            if ny > 1:  # other outputs' parameters act only through the past
                for p in range(size):
                    recent[at + p] = 0.0
            _gather(layout, index, output, records, t, age, work)
            evaluate(layout, index, theta, output, work)
            _differentiate(layout, index, theta, output, work, back, recent, at)
            for column in range(size - own):
                if extra_outputs[column] == output:
                    recent[at + own + column] = extra[column, np.uint64(r)]

            n, channels_at = layout[output, REGRESSORS], layout[output, INDEX_AT]
            count = 0
            for j in range(n):
                channel, lag = index[channels_at + j], index[channels_at + n + j]
                if channel < ny and lag <= age:
                    past_slot = slot - lag if slot >= lag else slot + depth - lag
                    pasts[count] = (past_slot * ny + channel) * size
                    slopes[count] = _slope(layout, theta, output, back, j)
                    count += 1
            _add_multiples(recent, at, size, pasts, slopes, count)

            error = records[TARGET, t, output] - records[SIMULATED, t, output]
            if not np.isnan(error):
                pull, share = gains[output] ** 2 * error, gains[output] * signs[r]
                target = np.uint64(r // group) * ny + output
                for p in range(size):
                    gradient[p] += pull * recent[at + p]
                    jacobian[target, p] += share * recent[at + p]


@quick_kernel
def propagate_errors_back(
    layout: Ints,
    index: Ints,
    theta: Floats,
    records: Floats,
    rows: Ints,
    ages: Ints,
    work: Floats,
    back: Floats,
    scratch: Floats,
    adjoint: Floats,
) -> None:
    """Turn `adjoint` (samples, ny), the pull of each error, into the pull on each equation.

    That adds what a disturbance at one sample does to all later errors of its segment.
    """
    for r in range(len(rows) - 1, -1, -1):
        t, age = rows[r], ages[r]
        for output in range(len(layout)):
            _gather(layout, index, output, records, t, age, work)
            evaluate(layout, index, theta, output, work)
            _differentiate(layout, index, theta, output, work, back, scratch, np.uint64(0))
            n, channels_at = layout[output, REGRESSORS], layout[output, INDEX_AT]
            for j in range(n):
                channel, lag = index[channels_at + j], index[channels_at + n + j]
                if channel < len(layout) and lag <= age:
                    slope = _slope(layout, theta, output, back, j)
                    adjoint[t - lag, channel] += slope * adjoint[t, output]
