"""The loops in which measurements act on a running system."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .gate import SUSPECT, believed
from .loops import evaluate, loop, run, shift
from .program import Program

# What a measurement does. One that is missing does nothing, except with COPY_GAPS.
COPY, COPY_GAPS, CORRECT, CORRECT_IF_SANE = range(4)
# Rows of Filter.sensors
MEASURED, PREDICTED, INNOVATION = range(3)
TAKEN = 3  # what MEASURED held at the last step
LOST = 4  # of the whole filter, in the first column


class Filter(NamedTuple):
    """A running filter. The rows of its gain are the state, then the offset."""

    mode: int
    gain: Floats  # (nx + ny, ny)
    sensors: Floats  # a column for each output
    gate: Floats  # the table of `gate.believed`
    disturbance: Floats  # the offset, then the push


@loop
def conclude(program: Program, running: Filter, values: Floats, lost: bool) -> None:
    """End an evaluated sample with its measurements. INNOVATION is NaN for those not used."""
    mode, gain, sensors, gate, disturbance = running
    nx, ny = len(program.next_state), sensors.shape[1]
    sensors[LOST, 0] = 0.0
    for output in range(ny):
        kept = np.nan if lost else values[nx + output]
        measured = sensors[MEASURED, output]
        sensors[PREDICTED, output] = kept + disturbance[output]
        error = measured - sensors[PREDICTED, output]
        if mode == COPY_GAPS or (mode == COPY and not math.isnan(measured)):
            kept = measured - disturbance[output]
        elif mode == CORRECT_IF_SANE:
            error = believed(gate, output, measured, error, 0.0)
        values[nx + output], sensors[INNOVATION, output] = kept, error
        if math.isnan(kept):
            sensors[LOST, 0] = 1.0
    shift(program, values)
    for state in range(nx):
        values[state] += np.nan if lost and mode >= CORRECT else disturbance[ny + state]
    if mode < CORRECT:
        return
    for output in range(ny):
        error = sensors[INNOVATION, output]
        for row in range(0 if math.isnan(error) else len(gain)):
            change = gain[row, output] * error
            if row < nx:
                values[row] += change
            else:
                disturbance[row - nx] += change


@loop
def step(program: Program, running: Filter, values: Floats) -> float:
    """Take the inputs in `values` and the MEASURED row; return the first predicted output.

    Return NaN if the run has diverged, and also, with nothing changed, if an input is not finite
    or a measurement is infinite.
    """
    sensors = running.sensors
    nx, ny = len(program.next_state), sensors.shape[1]
    for output in range(ny):
        if math.isinf(sensors[MEASURED, output]):
            return np.nan
    for channel in range(program.inputs):
        if not math.isfinite(values[nx + ny + channel]):
            return np.nan
    lost = evaluate(program, values) or sensors[LOST, 0] > 0.0
    for output in range(ny):
        lost |= math.isnan(values[nx + output])
    conclude(program, running, values, lost)
    for output in range(ny):
        sensors[TAKEN, output], sensors[MEASURED, output] = sensors[MEASURED, output], np.nan
    return sensors[PREDICTED, 0]


@loop
def rollout(
    program: Program, start: Floats, values: Floats, push: Floats, signals: Floats, horizon: int
) -> None:
    """Free-run each `horizon` rows of `signals` from `start`. A divergence ends that run."""
    for first in range(0, len(signals), horizon):
        for state in range(len(push)):
            values[state] = start[state]
        run(program, values, push, signals, first, first + horizon)


@loop
def follow(
    program: Program,
    running: Filter,
    work: Floats,
    signals: Floats,
    ahead: Floats,
    predicted: Floats,
    first: int,
    stop: int,
    horizon: int,
) -> int:
    """Take in these rows of `signals`, and predict the row `horizon - 1` after each.

    `work` is two vectors of values, the first of them running, and `ahead` a copy of `signals`.
    An outlier becomes what is believed of it, or NaN. Return the first row predicted
    by a run that diverged, or the length.
    """
    sensors, values, spare = running.sensors, work[0], work[1]
    nx, ny = len(program.next_state), sensors.shape[1]
    diverged = len(signals)
    for t in range(first, stop):
        last = t + horizon - 1
        if horizon > 1 and last < len(signals):
            for state in range(nx):
                spare[state] = values[state]
            is_whole = run(program, spare, running.disturbance[ny:], ahead, t, last + 1) > last
            diverged = diverged if is_whole else min(diverged, last)
            for output in range(ny if is_whole else 0):
                predicted[last, output] = ahead[last, output] + running.disturbance[output]
        for channel in range(ny, signals.shape[1]):
            values[nx + channel] = signals[t, channel]
        for output in range(ny):
            sensors[MEASURED, output] = signals[t, output]
        lost = evaluate(program, values)
        if lost and (horizon == 1 or running.mode >= CORRECT):
            diverged = min(diverged, t)
        conclude(program, running, values, lost)
        for output in range(ny):
            if horizon == 1:
                predicted[t, output] = sensors[PREDICTED, output]
            believed_value = sensors[PREDICTED, output] + sensors[INNOVATION, output]
            is_outlier = running.gate[SUSPECT, output] != 0.0 or math.isnan(believed_value)
            if running.mode == CORRECT_IF_SANE and is_outlier and not sensors[LOST, 0]:
                signals[t, output] = believed_value
    return diverged
