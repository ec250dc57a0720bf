"""The loops of training: a predictor's run through segments, and its derivatives.

Segment s covers the rows `edges[s]` to `edges[s + 1]` of the arrays that have one row per sample.
Its start is the state, then the offsets. `shown` holds the measurements that correct the run, and
NaN where it runs free. `read` has, for each row, the samples that formulas and integrators read.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Floats, Ints
from ...formulas.kernels import backpropagate_instructions, run_instructions
from .formulas import FormulaTables
from .predictor import (
    CARRIES,
    FED_AT,
    INDEX_AT,
    NODES,
    PROJECTIONS,
    REGRESSORS,
    SOURCES,
    TARGET,
    THETA_AT,
)

ONE, FOUR = np.uint64(1), np.uint64(4)  # a plain 1 would make an unsigned index signed


@inlined
def _evaluate(layout: Ints, index: Ints, theta: Floats, equation: int, work: Floats) -> float:
    """One network's value at the regressors that `work` starts with."""
    n, m = layout[equation, REGRESSORS], layout[equation, PROJECTIONS]
    sources, nodes = layout[equation, SOURCES], layout[equation, NODES]
    linear_at = layout[equation, THETA_AT] + ONE
    knots_at = linear_at + n + m * n
    weights_at = knots_at + sources
    places_at = layout[equation, INDEX_AT] + n + n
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

    total = theta[linear_at - ONE]
    for j in range(n):
        total += theta[linear_at + j] * work[j]
    for node in range(nodes):
        total += theta[weights_at + node] * work[nodes_at + node]
    return total


@inlined
def _run_formulas(formulas: FormulaTables, read: Floats, r: np.uint64, values: Floats) -> None:
    """Fill `values`, in physical units."""
    for k in range(len(formulas.reads)):
        values[k] = formulas.scaling[k, 0] + formulas.scaling[k, 1] * read[r, k]
    run_instructions(formulas.instructions, formulas.constants, values)


@kernel
def run(
    layout: Ints,
    index: Ints,
    state: Ints,
    formulas: FormulaTables,
    theta: Floats,
    signals: Floats,
    firsts: Ints,
    edges: Ints,
    starts: Floats,
    shown: Floats,
    targets: Floats,
    weights: Floats,
    budget: float,
    lag: int,
    tape: Floats,
    work: Floats,
    fed: Floats,
    read: Floats,
    predicted: Floats,
    offsets: Floats,
) -> float:
    """Fill the last four; return Σ weight · error², or stop once past `budget`.

    `tape` has room for `lag` samples and the longest segment, of every channel.
    """
    ny, states = shown.shape[1], len(state)
    gain_at = len(theta) - states * ny
    drift_at = gain_at - ny
    corrects = False
    for p in range(gain_at, len(theta)):
        corrects |= theta[p] != 0.0
    offset, cost = np.empty(ny), 0.0
    reads, scaling, values = formulas.reads, formulas.scaling, np.empty(formulas.size)
    for s in range(len(firsts)):
        for i in range(lag + edges[s + 1] - edges[s]):
            for channel in range(ny, signals.shape[1]):
                tape[i, channel] = signals[firsts[s] - lag + i, channel]
        for k in range(states):
            tape[lag - state[k, 1], state[k, 0]] = starts[s, k]
        for output in range(ny):
            offset[output] = starts[s, states + output]

        for row in range(edges[s], edges[s + 1]):
            r, now = np.uint64(row), np.uint64(lag + row - edges[s])
            if len(reads):
                for k in range(len(reads)):
                    read[r, k] = tape[now - reads[k, 1], reads[k, 0]]
                _run_formulas(formulas, read, r, values)
                for k in range(len(reads), len(scaling)):
                    channel = signals.shape[1] + k - len(reads)
                    tape[now, channel] = (values[k] - scaling[k, 0]) / scaling[k, 1]
            for equation in range(len(layout)):
                n, channels_at = layout[equation, REGRESSORS], layout[equation, INDEX_AT]
                fed_at = layout[equation, FED_AT]
                for j in range(n):
                    value = tape[now - index[channels_at + n + j], index[channels_at + j]]
                    work[j] = fed[r, fed_at + j] = value
                value = _evaluate(layout, index, theta, equation, work)
                if layout[equation, CARRIES]:
                    value += read[r, layout[equation, CARRIES] - ONE]
                tape[now, layout[equation, TARGET]] = value
            for output in range(np.uint64(ny)):
                offsets[r, output] = offset[output]
                predicted[r, output] = tape[now, output] + offset[output]
                cost += weights[r, output] * (targets[r, output] - predicted[r, output]) ** 2
            for output in range(ny):
                innovation = shown[r, output] - predicted[r, output]
                if not np.isnan(shown[r, output]):
                    offset[output] += theta[drift_at - ny + output] * innovation
                    offset[output] += theta[drift_at + output]
                    for k in range(states if corrects else 0):
                        step = theta[gain_at + k * ny + output] * innovation
                        tape[now + ONE - state[k, 1], state[k, 0]] += step
            if cost > budget:
                break
        if cost > budget:
            break
    return cost


@inlined
def _backpropagate(
    layout: Ints, index: Ints, theta: Floats, equation: int, work: Floats, back: Floats
) -> None:
    """After `_evaluate`: the network's partial derivative by each entry of `work`.

    For a source that is by the argument of its hinge.
    """
    n, m = layout[equation, REGRESSORS], layout[equation, PROJECTIONS]
    sources, nodes = layout[equation, SOURCES], layout[equation, NODES]
    linear_at = layout[equation, THETA_AT] + ONE
    weights_at = linear_at + n + m * n + sources
    places_at = layout[equation, INDEX_AT] + n + n
    nodes_at = n + m
    for j in range(n):
        back[j] = theta[linear_at + j]
    for row in range(m):
        back[n + row] = 0.0
    for node in range(nodes):
        back[nodes_at + node] = theta[weights_at + node]
    for done in range(nodes - sources):
        join = nodes - sources - ONE - done
        pair_at = places_at + sources + join + join
        left, right = nodes_at + index[pair_at], nodes_at + index[pair_at + ONE]
        smaller = left if work[left] < work[right] else right
        back[smaller] += back[nodes_at + sources + join]
    for source in range(sources):
        slope = back[nodes_at + source] * (work[nodes_at + source] > 0.0)
        back[nodes_at + source] = slope
        back[index[places_at + source]] += slope


@inlined
def _add_own_derivatives(
    layout: Ints,
    equation: int,
    work: Floats,
    back: Floats,
    whitened: Floats,
    r: np.uint64,
    ring: Floats,
    at: np.uint64,
) -> None:
    """After `_backpropagate`: add the derivatives by the network's parameters to `ring[at:]`."""
    n, m = layout[equation, REGRESSORS], layout[equation, PROJECTIONS]
    sources, fed_at = layout[equation, SOURCES], layout[equation, FED_AT]
    linear_at = at + layout[equation, THETA_AT] + ONE
    knots_at = linear_at + n + m * n
    ring[linear_at - ONE] += 1.0
    for j in range(n):
        ring[linear_at + j] += whitened[r, fed_at + j]
    for row in range(m):
        row_at, slope = linear_at + n + row * n, back[n + row]
        if slope != 0.0:
            for j in range(n):
                ring[row_at + j] += slope * whitened[r, fed_at + j]
    for source in range(sources):
        ring[knots_at + source] -= back[n + m + source]
    for node in range(layout[equation, NODES]):
        ring[knots_at + sources + node] += work[n + m + node]


@inlined
def _combine(
    ring: Floats, at: np.uint64, size: np.uint64, places: Ints, factors: Floats, count: int
) -> None:
    """Make the row at `at` a sum of `count` others: four a pass, as stores limit the speed."""
    zeros_at = np.uint64(len(ring)) - size
    for spare in range(count, count + 4):
        places[spare], factors[spare] = zeros_at, 0.0
    for i in range(0, max(count, 1), 4):
        a, b, c, d = places[i], places[i + 1], places[i + 2], places[i + 3]
        fa, fb, fc, fd = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        if i == 0:
            for p in range(size):
                ring[at + p] = (
                    fa * ring[a + p] + fb * ring[b + p] + fc * ring[c + p] + fd * ring[d + p]
                )
        else:
            for p in range(size):
                ring[at + p] += (
                    fa * ring[a + p] + fb * ring[b + p] + fc * ring[c + p] + fd * ring[d + p]
                )


@kernel
def differentiate(
    layout: Ints,
    index: Ints,
    state: Ints,
    equation_of: Ints,
    formulas: FormulaTables,
    theta: Floats,
    edges: Ints,
    fed: Floats,
    read: Floats,
    whitened: Floats,
    innovations: Floats,
    weighted_errors: Floats,
    shares: Floats,
    n_starts: int,
    own: int,
    extra: Floats,
    extra_equations: Ints,
    groups: Ints,
    work: Floats,
    slopes: Floats,
    jacobian: Floats,
    gradient: Floats,
) -> None:
    """Carry the predictions' derivatives forward along a run.

    `slopes` gets each equation's slopes by its regressors; and after all those, by each sample in
    `read`, equation by equation.

    The columns are the first `n_starts` states at the segment's start, its offsets, the first `own`
    entries of theta, and the weights of the candidate nodes whose values `extra` (columns, rows)
    holds. Linear terms and directions are differentiated in the coordinates in which the
    regressors are `whitened`.

    `jacobian[s]` gets the sum of each group of rows times `shares`, where `groups` gives the group
    by a row's place in its segment. `gradient[s]` gets the sum of all rows times `weighted_errors`.
    """
    ny, equations = np.uint64(weighted_errors.shape[1]), np.uint64(len(layout))
    states, size = np.uint64(len(state)), np.uint64(gradient.shape[1])
    theta_at = np.uint64(n_starts) + ny
    gain_at = np.uint64(len(theta)) - states * ny
    drift_at = gain_at - ny
    fitted_gains, has_offset, depth = (
        np.uint64(max(own - int(gain_at), 0)),
        own > drift_at,
        ONE,
    )
    for k in range(states):
        depth = max(depth, state[k, 1] + ONE)
    corrects, state_of = fitted_gains > 0, np.empty((len(equation_of), np.int64(depth)), np.uint64)
    for k in range(states):
        state_of[state[k, 0], state[k, 1]] = k
    for p in range(gain_at, len(theta)):
        corrects |= theta[p] != 0.0
    for p in range(drift_at - ny, drift_at):
        has_offset |= theta[p] != 0.0
    # For each of the last `depth` samples, the ring has a row for every equation, and then one
    # for every prediction with its offset. After those come the offsets, and zeros.
    lines = equations + ny * np.uint64(has_offset)
    offsets_at = depth * lines * size
    ring, back = np.empty(np.int64(offsets_at + (ny + ONE) * size)), np.empty(len(work))
    totals = np.empty(weighted_errors.shape[1], np.uint64)
    for output in range(ny):
        totals[output] = equations + output if has_offset else equation_of[output]
    uses, by_gain = np.empty((depth, lines)), np.empty(len(state) * weighted_errors.shape[1])
    for ago in range(depth):  # np.zeros and slices would each add a tenth of a second to compile
        for line in range(lines):
            uses[ago, line] = 0.0
    for p in range(len(by_gain)):
        by_gain[p] = 0.0
    places, factors = np.empty(uses.size + 4, np.uint64), np.empty(uses.size + 4)
    reads, scaling, n_reads = formulas.reads, formulas.scaling, np.uint64(len(formulas.reads))
    values, adjoint = np.empty(formulas.size), np.empty(formulas.size)
    first_formula = np.uint64(len(equation_of) + len(reads) - len(scaling))
    for p in range(len(adjoint)):
        adjoint[p] = 0.0

    for s in range(np.uint64(len(edges) - 1)):
        for p in range(len(ring)):
            ring[p] = 0.0
        for k in range(np.uint64(n_starts)):
            ring[((depth - state[k, 1]) * lines + equation_of[state[k, 0]]) * size + k] = 1.0
        for output in range(ny):
            ring[offsets_at + output * size + theta_at - ny + output] = 1.0

        for r in range(np.uint64(edges[s]), np.uint64(edges[s + ONE])):
            age = r - np.uint64(edges[s])
            slot = age % depth
            if n_reads:
                _run_formulas(formulas, read, r, values)
            for equation in range(equations):
                n, channels_at = layout[equation, REGRESSORS], layout[equation, INDEX_AT]
                fed_at, at = layout[equation, FED_AT], (slot * lines + equation) * size
                for j in range(n):
                    work[j] = fed[r, fed_at + j]
                _evaluate(layout, index, theta, equation, work)
                _backpropagate(layout, index, theta, equation, work, back)
                for j in range(n + n_reads):
                    if j < n:
                        channel, lag = index[channels_at + j], np.uint64(index[channels_at + n + j])
                        if equation_of[channel] == equations and channel < first_formula:
                            continue
                        column_at, slope = layout[equation, THETA_AT] + ONE + n + j, back[j]
                        for direction in range(layout[equation, PROJECTIONS]):
                            slope += back[n + direction] * theta[column_at + direction * n]
                        if channel >= first_formula:
                            result = n_reads + channel - first_formula
                            adjoint[result] = slope / scaling[result, 1]
                            continue
                        slopes[r, fed_at + j] = slope
                    else:  # the formulas pass their slopes on to what they read
                        if j == n:
                            backpropagate_instructions(formulas.instructions, values, adjoint)
                        channel, lag = reads[j - n, 0], np.uint64(reads[j - n, 1])
                        slope, adjoint[j - n] = adjoint[j - n] * scaling[j - n, 1], 0.0
                        slope += layout[equation, CARRIES] == ONE + j - n
                        if equation_of[channel] == equations:
                            continue
                        slopes[r, np.uint64(fed.shape[1]) + equation * n_reads + j - n] = slope
                    uses[lag, equation_of[channel]] += slope
                    # The ring holds values before correction, so add the later corrections here.
                    for ago in range(ONE, ONE + min(lag, age) * np.uint64(corrects)):
                        for output in range(ny):
                            if not np.isnan(innovations[r - ago, output]):
                                p = state_of[channel, ONE + lag - ago] * ny + output
                                uses[ago, totals[output]] -= slope * theta[gain_at + p]
                                by_gain[p] += slope * innovations[r - ago, output]
                count = 0
                for ago in range(depth):
                    past = slot - ago if slot >= ago else slot + depth - ago
                    for line in range(lines):
                        if uses[ago, line] != 0.0:
                            places[count] = (past * lines + line) * size
                            factors[count], uses[ago, line] = uses[ago, line], 0.0
                            count += 1
                _combine(ring, at, size, places, factors, count)
                at += theta_at
                if own > 0:
                    _add_own_derivatives(layout, equation, work, back, whitened, r, ring, at)
                for p in range(fitted_gains):
                    ring[at + gain_at + p] += by_gain[p]
                    by_gain[p] = 0.0
                for column in range(np.uint64(len(extra_equations))):
                    if extra_equations[column] == equation:
                        ring[at + np.uint64(own) + column] += extra[column, r]

            for output in range(ny):
                total_at = (slot * lines + totals[output]) * size
                if has_offset:
                    at = (slot * lines + equation_of[output]) * size
                    offset_at, innovation = offsets_at + output * size, innovations[r, output]
                    factor = 0.0 if np.isnan(innovation) else theta[drift_at - ny + output]
                    for p in range(size):
                        total = ring[total_at + p] = ring[at + p] + ring[offset_at + p]
                        ring[offset_at + p] -= factor * total
                    if own > drift_at and not np.isnan(innovation):
                        ring[offset_at + theta_at + drift_at - ny + output] += innovation
                        ring[offset_at + theta_at + drift_at + output] += 1.0
                error, share = weighted_errors[r, output], shares[r, output]
                summed = groups[age] * ny + output
                for p in range(size):
                    gradient[s, p] += error * ring[total_at + p]
                    jacobian[s, summed, p] += share * ring[total_at + p]


@kernel
def eliminate_starts(
    jacobian: Floats,
    lines: Ints,
    opening: int,
    precisions: Floats,
    gradients: Floats,
    solutions: Floats,
    reduced: Floats,
) -> None:
    """Regress the other columns on those of the start, within the `opening` lines of each segment.

    `solutions[s]` gets the coefficients, and in its last column the start's step for its gradient.
    `reduced` gets, segment after segment, the lines of the prior and what is left of `lines[s]`.
    """
    width, rest = np.uint64(gradients.shape[1]), np.uint64(reduced.shape[1])
    system, filled = np.empty((width, width + rest + ONE)), np.uint64(0)
    for s in range(np.uint64(len(lines))):
        for k in range(width):
            for p in range(width + rest):
                system[k, p] = 0.0
            for line in range(np.uint64(min(opening, lines[s]))):
                factor = jacobian[s, line, k]
                for p in range((width + rest) * np.uint64(factor != 0.0)):
                    system[k, p] += factor * jacobian[s, line, p]
            system[k, k] += 1e-12 * system[k, k] + precisions[s, k]
            system[k, width + rest] = gradients[s, k]
        # Gauss-Jordan: the matrix is positive definite, so it needs no pivots.
        for k in range(width):
            for other in range(width):
                factor = system[other, k] / system[k, k]
                for p in range((width + rest + ONE) * np.uint64(other != k)):
                    system[other, p] -= factor * system[k, p]
        for k in range(width):
            for p in range(rest + ONE):
                solutions[s, k, p] = system[k, width + p] / system[k, k]
            for p in range(rest):
                reduced[filled, p] = np.sqrt(precisions[s, k]) * solutions[s, k, p]
            filled += ONE
        for line in range(np.uint64(lines[s])):
            for p in range(rest):
                reduced[filled, p] = jacobian[s, line, width + p]
            for k in range(width):
                factor = jacobian[s, line, k]
                for p in range(rest * np.uint64(abs(factor) > 1e-30)):
                    reduced[filled, p] -= factor * solutions[s, k, p]
            filled += ONE


@kernel
def run_adjoint(
    layout: Ints,
    index: Ints,
    state: Ints,
    reads: Ints,
    theta: Floats,
    edges: Ints,
    slopes: Floats,
    innovations: Floats,
    weighted_errors: Floats,
    lag: int,
    tape: Floats,
    result: Floats,
) -> None:
    """The adjoint: what a term added to each equation does to all later errors of its segment."""
    ny, states = weighted_errors.shape[1], len(state)
    gain_at = len(theta) - states * ny
    on_offset, on_prediction = np.empty(ny), np.empty(ny)
    for s in range(len(edges) - 1):
        for i in range(lag + edges[s + 1] - edges[s]):
            for channel in range(tape.shape[1]):
                tape[i, channel] = 0.0
        for output in range(ny):
            on_offset[output] = 0.0
        for r in range(edges[s + 1] - 1, edges[s] - 1, -1):
            now = lag + r - edges[s]
            for output in range(ny):
                adjoint = weighted_errors[r, output]
                if not np.isnan(innovations[r, output]):
                    adjoint -= theta[gain_at - 2 * ny + output] * on_offset[output]
                    for k in range(states):
                        on_state = tape[now + 1 - state[k, 1], state[k, 0]]
                        adjoint -= theta[gain_at + k * ny + output] * on_state
                on_prediction[output] = adjoint
            for output in range(ny):
                tape[now, output] += on_prediction[output]
                on_offset[output] += on_prediction[output]
            for equation in range(len(layout) - 1, -1, -1):
                n, channels_at = layout[equation, REGRESSORS], layout[equation, INDEX_AT]
                adjoint = result[r, equation] = tape[now, layout[equation, TARGET]]
                for j in range(n):
                    slope = slopes[r, layout[equation, FED_AT] + j]
                    tape[now - index[channels_at + n + j], index[channels_at + j]] += (
                        slope * adjoint
                    )
                reads_at = slopes.shape[1] - (len(layout) - equation) * len(reads)
                for k in range(len(reads)):
                    tape[now - reads[k, 1], reads[k, 0]] += slopes[r, reads_at + k] * adjoint
