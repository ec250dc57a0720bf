"""The cost of a plan, and its quadratic model.

A plan has T rows of inputs, from the present sample on, and gives T rows of outputs. With errors
e, moves Δu, distances from the inputs' targets and excesses over the output limits, all in
training ranges, it costs

    Σ (output weight · e)² + Σ (move weight · Δu)² + Σ (input weight · distance)²
        + Σ (excess weight · excess)² + zᵀ P z

The last term is the cost of all later samples; see `terminal_cost.py`. The variables of the
quadratic model are the changes of the m manipulated inputs, in training ranges, sample by sample.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from ..dynamics.kernels.loops import loop
from ..dynamics.kernels.slopes import Trajectory
from ..dynamics.system import System
from .settings import ControllerSettings

EXCESS_WEIGHT = 30.0  # relative to the largest other weight
LEAST_MOVE_WEIGHT = 1e-4  # keeps the quadratic model strictly convex
_BLOCK = 4  # rows that enter the Hessian in one pass over it


class Weights(NamedTuple):
    """What only the user changes in a controller's cost. The matrices have T rows."""

    manipulated: Ints
    x_span: Floats
    u_span: Floats
    y_span: Floats
    outputs: Floats
    moves: Floats
    inputs: Floats  # 0 where there is no target
    u_target: Floats
    excess: Floats  # (T,)
    y_min: Floats
    y_max: Floats

    @classmethod
    def of(cls, system: System, settings: ControllerSettings) -> Weights:
        """The user's weights, scaled so that the largest is 1."""
        span, ny, target = system.levels.span, system.ny, settings.of_plan("u_target")
        outputs, moves = settings.of_plan("output_weights"), settings.of_plan("move_weights")
        inputs = np.where(np.isnan(target), 0.0, settings.of_plan("input_weights"))
        largest = max(outputs.max(), moves.max(), inputs.max())
        if largest == 0:  # only limits count, and the least moves that keep them are best
            moves, largest = moves + 1, 1.0
        counts = np.ones(len(outputs))
        counts[0] = system.feedthrough  # otherwise no input can change the present output
        return cls(
            manipulated=settings.manipulated,
            x_span=span[system.state_layout[0]],
            u_span=span[ny + settings.manipulated],
            y_span=span[:ny].copy(),
            outputs=counts[:, None] * outputs / largest,
            moves=np.maximum(moves / largest, LEAST_MOVE_WEIGHT),
            inputs=inputs / largest,
            u_target=np.nan_to_num(target),
            excess=EXCESS_WEIGHT * counts,
            y_min=settings.of_plan("y_min"),
            y_max=settings.of_plan("y_max"),
        )


class Goal(NamedTuple):
    """What changes from sample to sample."""

    previous: Floats  # the manipulated inputs of the last sample
    offset: Floats  # (ny,): measured outputs less the model's
    reference: Floats  # (T, ny)
    terminal: Floats  # P


class Quadratic(NamedTuple):
    """A step s changes the cost by sᵀ·hessian·s + 2·gradient·s, apart from the excesses."""

    hessian: Floats
    gradient: Floats
    slopes: Floats  # a row for each output of each sample, then for z, then zeros to fill a block
    weighted: Floats  # the same, times the squared weights or P
    work: Floats

    @classmethod
    def blank(cls, length: int, m: int, nx: int, ny: int) -> Quadratic:
        n, rows = length * m, _BLOCK * math.ceil((length * ny + nx + ny + m) / _BLOCK)
        shapes = (n, n), (n,), (rows, n), (rows, n), (2, nx, n)
        return cls(*(np.zeros(shape) for shape in shapes))


@loop
def cost_of(
    weights: Weights, goal: Goal, inputs: Floats, states: Floats, outputs: Floats, end: Floats
) -> tuple[float, float]:
    """The cost of a run and the largest error at its end, infinite if it diverged. Fills z."""
    total = missed = 0.0
    for t in range(len(outputs)):
        for i in range(outputs.shape[1]):
            y = outputs[t, i] + goal.offset[i]
            error = weights.outputs[t, i] * (y - goal.reference[t, i])
            beyond = max(y - weights.y_max[t, i], weights.y_min[t, i] - y, 0.0)
            excess = weights.excess[t] * beyond
            total += (error * error + excess * excess) / weights.y_span[i] ** 2
        for j in range(len(weights.manipulated)):
            total += (weights.moves[t, j] * _move(weights, goal, inputs, t, j)) ** 2
            total += (weights.inputs[t, j] * _distance(weights, inputs, t, j)) ** 2

    nx, last = states.shape[1], len(outputs) - 1
    for i in range(nx):
        end[i] = (states[last + 1, i] - states[last, i]) / weights.x_span[i]
    for i in range(outputs.shape[1]):
        y = outputs[last, i] + goal.offset[i]
        wanted = goal.reference[last, i] if weights.outputs[last, i] > 0 else y
        target = min(max(wanted, weights.y_min[last, i]), weights.y_max[last, i])
        end[nx + i] = (y - target) / weights.y_span[i]
        missed = max(missed, abs(end[nx + i]))
    for j in range(len(weights.manipulated)):
        end[nx + outputs.shape[1] + j] = _distance(weights, inputs, last, j)
    for i in range(len(end)):
        for j in range(len(end)):
            total += end[i] * goal.terminal[i, j] * end[j]
    return (total, missed) if total < np.inf else (np.inf, np.inf)


@loop
def _move(weights: Weights, goal: Goal, inputs: Floats, t: int, j: int) -> float:
    place = weights.manipulated[j]
    before = inputs[t - 1, place] if t else goal.previous[j]
    return (inputs[t, place] - before) / weights.u_span[j]


@loop
def _distance(weights: Weights, inputs: Floats, t: int, j: int) -> float:
    if weights.inputs[t, j] == 0.0:
        return 0.0
    return (inputs[t, weights.manipulated[j]] - weights.u_target[t, j]) / weights.u_span[j]


@loop
def fill_quadratic(
    weights: Weights, goal: Goal, inputs: Floats, run: Trajectory, end: Floats, model: Quadratic
) -> None:
    """The Gauss-Newton model of the cost about a run, whose z is `end`."""
    hessian, gradient, slopes, weighted, work = model
    (length, ny), m, n = run.outputs.shape, len(weights.manipulated), len(gradient)
    _fill_slopes(weights, run, slopes, work)
    for p in range(n):
        gradient[p] = 0.0
    for t in range(length):
        for i in range(ny):
            row, square = t * ny + i, weights.outputs[t, i] ** 2
            error = (run.outputs[t, i] + goal.offset[i] - goal.reference[t, i]) / weights.y_span[i]
            for p in range((t + 1) * m):
                weighted[row, p] = square * slopes[row, p]
                gradient[p] += weighted[row, p] * error
    for i in range(len(end)):
        into = weighted[length * ny + i]
        for p in range(n):
            into[p] = 0.0
        for k in range(len(end)):
            factor, source = goal.terminal[i, k], slopes[length * ny + k]
            for p in range(n):
                into[p] += factor * source[p]
        for p in range(n):
            gradient[p] += into[p] * end[i]

    _multiply(weighted, slopes, hessian)
    for t in range(length):
        for j in range(m):
            square, p = weights.moves[t, j] ** 2, t * m + j
            slope = square * _move(weights, goal, inputs, t, j)
            gradient[p] += slope + weights.inputs[t, j] ** 2 * _distance(weights, inputs, t, j)
            hessian[p, p] += square + weights.inputs[t, j] ** 2
            if t:
                gradient[p - m] -= slope
                hessian[p - m, p - m] += square
                hessian[p, p - m] -= square
                hessian[p - m, p] -= square


@loop
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    """leftᵀ·right, which is symmetric. BLAS would start threads, and with them delays."""
    for p in range(len(product)):
        into = product[p]
        for q in range(p + 1):
            into[q] = 0.0
        for k in range(0, len(left), _BLOCK):
            a, b, c, d = left[k, p], left[k + 1, p], left[k + 2, p], left[k + 3, p]
            if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
                ra, rb, rc, rd = right[k], right[k + 1], right[k + 2], right[k + 3]
                for q in range(p + 1):
                    into[q] += a * ra[q] + b * rb[q] + c * rc[q] + d * rd[q]
        for q in range(p):
            product[q, p] = into[q]


@loop
def _fill_slopes(weights: Weights, run: Trajectory, slopes: Floats, work: Floats) -> None:
    """Carry the state's slopes forwards. An entry of the plan acts from its sample on."""
    (length, ny, nx), m = run.c.shape, len(weights.manipulated)
    for t in range(length):
        now, following, known = work[t % 2], work[1 - t % 2], t * m
        for i in range(ny + nx):
            is_output = i < ny
            row = slopes[t * ny + i] if is_output else following[i - ny]
            by_state = run.c[t, i] if is_output else run.a[t, i - ny]
            by_input = run.d[t, i] if is_output else run.b[t, i - ny]
            scale = 1 / weights.y_span[i] if is_output else 1.0
            for column in range(known):
                row[column] = 0.0
            for k in range(nx):
                if by_state[k] != 0.0:  # most states only shift
                    factor, source = scale * by_state[k], now[k]
                    for column in range(known):
                        row[column] += factor * source[column]
            for j in range(m):
                row[known + j] = scale * by_input[weights.manipulated[j]] * weights.u_span[j]
    last, before = work[length % 2], work[1 - length % 2]
    for column in range(length * m):
        for i in range(nx):
            change = last[i, column] - (before[i, column] if column < (length - 1) * m else 0.0)
            slopes[length * ny + i, column] = change / weights.x_span[i]
        for i in range(ny):
            slopes[length * ny + nx + i, column] = slopes[(length - 1) * ny + i, column]
    for j in range(m):
        slopes[length * ny + nx + ny + j, (length - 1) * m + j] = 1.0
