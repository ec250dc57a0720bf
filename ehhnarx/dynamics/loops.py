"""One sample of a system, and free runs. `values` is the vector that `Program` describes."""

from functools import partial

import numpy as np

from .._jit import kernel
from .._types import Floats
from . import lanes
from .packed import (
    BIAS,
    HEAD,
    HIGHEST,
    JOINS,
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
def evaluate(program: Program, values: Floats) -> bool:
    """Compute every channel from the state and the inputs; return whether one has diverged.

    A NaN has not diverged. It spreads to whatever reads it, through the linear term.
    """
    layout, places, theta = program.layout, program.places, program.theta
    diverged = False
    zeros = lanes.repeat(0.0)
    for row in range(len(layout)):
        n, regressors_at = layout[row, REGRESSORS], layout[row, WORK_AT]
        place, head = layout[row, PLACES_AT], layout[row, THETA_AT]
        at = head + np.uint64(HEAD)
        for j in range(n):
            values[regressors_at + j] = (values[places[place + j]] - theta[at]) * theta[at + ONE]
            at += TWO
        place += n

        to = regressors_at + n
        for _ in range(layout[row, PROJECTIONS]):
            sums = zeros
            # Backwards, so that the work need not wait for the newest output.
            for back in range(n):
                j = n - ONE - back
                x = lanes.repeat(values[regressors_at + j])
                sums = lanes.add_product(sums, x, lanes.load(theta, at + BLOCK * j))
            lanes.store(values, to, sums)
            at, to = at + BLOCK * n, to + BLOCK

        sums = zeros
        for _ in range(layout[row, SOURCES]):
            excess = lanes.subtract(lanes.repeat(values[places[place]]), lanes.load(theta, at))
            nodes = lanes.greater(excess, zeros)
            lanes.store(values, to, nodes)
            sums = lanes.add_product(sums, nodes, lanes.load(theta, at + BLOCK))
            place, at, to = place + ONE, at + TWO * BLOCK, to + BLOCK
        result = theta[head + np.uint64(BIAS)] + values[regressors_at + n] + lanes.total(sums)

        sums = zeros
        for _ in range(layout[row, JOINS]):
            left = lanes.gather(values, places, place)
            nodes = lanes.lesser(left, lanes.gather(values, places, place + BLOCK))
            lanes.store(values, to, nodes)
            sums = lanes.add_product(sums, nodes, lanes.load(theta, at))
            place, at, to = place + TWO * BLOCK, at + BLOCK, to + BLOCK
        result += lanes.total(sums)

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
