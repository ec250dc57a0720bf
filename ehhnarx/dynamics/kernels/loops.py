"""One sample of a system, and free runs. `values` is the vector that `Program` describes."""

from functools import partial

import numpy as np

from ..._jit import kernel
from ..._types import Floats
from ...formulas.kernels import run_instructions
from . import lanes
from .program import (
    BIAS,
    HEAD,
    HIGHEST,
    JOINS,
    LINEAR_AT,
    LOWEST,
    PLACES_AT,
    PROJECTIONS,
    REGRESSORS,
    RESULT_AT,
    SOURCES,
    THETA_AT,
    WORK_AT,
    Program,
)

# Plain integers would make an unsigned index signed.
ONE, TWO, BLOCK = np.uint64(1), np.uint64(2), np.uint64(lanes.LANES)

# These kernels allocate nothing, and counting references would take longer than a step.
loop = partial(kernel, _nrt=False)
loop_part = partial(loop, forceinline=True)


@loop_part
def _project(program: Program, row: int, values: Floats) -> None:
    """Normalise one equation's regressors, and compute its projections."""
    layout, places, theta = program.layout, program.places, program.theta
    n, regressors_at = layout[row, REGRESSORS], layout[row, WORK_AT]
    place, at = layout[row, PLACES_AT], layout[row, THETA_AT] + np.uint64(HEAD)
    for j in range(n):
        values[regressors_at + j] = (values[places[place + j]] - theta[at]) * theta[at + ONE]
        at += TWO
    for block in range(layout[row, PROJECTIONS]):
        sums = lanes.repeat(0.0)
        # Backwards, so that the work need not wait for the newest output.
        for back in range(n):
            j = n - ONE - back
            x = lanes.repeat(values[regressors_at + j])
            sums = lanes.add_product(sums, x, lanes.load(theta, at + BLOCK * j))
        lanes.store(values, regressors_at + n + BLOCK * block, sums)
        at += BLOCK * n


@loop_part
def _sum_nodes(program: Program, row: int, values: Floats) -> float:
    """Compute one equation's nodes from its projections, and return their weighted sum."""
    layout, places, theta = program.layout, program.places, program.theta
    n, projections = layout[row, REGRESSORS], BLOCK * layout[row, PROJECTIONS]
    place, to = layout[row, PLACES_AT] + n, layout[row, WORK_AT] + n + projections
    at = layout[row, THETA_AT] + np.uint64(HEAD) + (TWO + projections) * n
    zeros = of_sources = of_joins = lanes.repeat(0.0)
    for _ in range(layout[row, SOURCES]):
        excess = lanes.subtract(lanes.repeat(values[places[place]]), lanes.load(theta, at))
        nodes = lanes.greater(excess, zeros)
        lanes.store(values, to, nodes)
        of_sources = lanes.add_product(of_sources, nodes, lanes.load(theta, at + BLOCK))
        place, at, to = place + ONE, at + TWO * BLOCK, to + BLOCK
    for _ in range(layout[row, JOINS]):
        left = lanes.gather(values, places, place)
        nodes = lanes.lesser(left, lanes.gather(values, places, place + BLOCK))
        lanes.store(values, to, nodes)
        of_joins = lanes.add_product(of_joins, nodes, lanes.load(theta, at))
        place, at, to = place + TWO * BLOCK, at + BLOCK, to + BLOCK
    return lanes.total(of_sources) + lanes.total(of_joins)


@loop_part
def evaluate(program: Program, values: Floats) -> bool:
    """Compute every channel from the state and the inputs; return whether one has diverged.

    A formula that leaves its domain has diverged. A NaN in the state or the inputs has not: it
    spreads to whatever reads it, through the linear term.
    """
    layout, theta, diverged = program.layout, program.theta, False
    if len(program.instructions):
        diverged = run_instructions(program.instructions, program.constants, values)
    for row in range(np.uint64(len(layout))):
        head = layout[row, THETA_AT]
        if layout[row, REGRESSORS]:
            _project(program, row, values)
        result = theta[head + np.uint64(BIAS)] + values[layout[row, LINEAR_AT]]
        if layout[row, SOURCES]:
            result += _sum_nodes(program, row, values)
        values[layout[row, RESULT_AT]] = result
        diverged |= result < theta[head + np.uint64(LOWEST)]
        diverged |= result > theta[head + np.uint64(HIGHEST)]
    return diverged


@loop_part
def shift(program: Program, values: Floats) -> None:
    """End the sample: its values become the newest of the state."""
    count = np.uint64(len(program.next_state))
    for back in range(count):
        state = count - ONE - back
        values[state] = values[program.next_state[state]]


@loop
def run(
    program: Program, values: Floats, push: Floats, signals: Floats, first: int, stop: int
) -> int:
    """Overwrite the outputs in these rows of `signals`; return `stop`, or where it diverged.

    `push` is added to each next state, and may be empty.
    """
    now, outputs = np.uint64(len(program.next_state)), np.uint64(program.outputs)
    for t in range(np.uint64(first), np.uint64(stop)):
        for channel in range(outputs, np.uint64(signals.shape[1])):
            values[now + channel] = signals[t, channel]
        if evaluate(program, values):
            return np.int64(t)  # type: ignore[return-value]
        for channel in range(outputs):
            signals[t, channel] = values[now + channel]
        shift(program, values)
        for state in range(len(push)):
            values[state] += push[state]
    return stop
