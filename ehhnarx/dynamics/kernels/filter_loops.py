"""The loops in which measurements act on a running system."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .loops import evaluate, loop, loop_part, run, shift
from .program import DIVERGENCE_SPANS, Program

# What a measurement does. One that is missing does nothing, except with COPY_GAPS.
COPY, COPY_GAPS, CORRECT, CORRECT_IF_SANE = range(4)
# Rows of Filter.sensors
MEASURED, PREDICTED, INNOVATION, VARIANCE, TREND, FLOOR, MIDDLE, SPAN = range(8)
CREDIT, LAST_READING, LAST_ERROR = range(8, 11)  # of the present run of ignored measurements
TAKEN = 11  # what MEASURED held at the last step
LOST, ALERT = 12, 13  # of the whole filter, in the first column

GATE = 5.0  # standard deviations of the recent innovations, beyond which one is doubted
PATIENCE = 10.0  # the most samples in a row that are ignored, unless they are a bad-value code
SLIGHT = 0.15  # of the training range: a smaller error does little harm if it is believed
GROWING = 1.25  # an error that grows by this factor is a load's; a sensor's fault jumps and stays
FORGETTING = 0.1  # the recent innovations are about the last ten
ABSURD = 1.5  # training ranges from mid-range and from the prediction: a bad-value code
ALARM = 0.4  # the share of their mean square that white innovations' squared mean rarely passes
# An alarm steps up to the next faster gain, for this many samples. Falling back at once, or in
# time with the innovations, would pump an oscillation.
DWELL = 12


class Filter(NamedTuple):
    """A running filter. The rows of a gain are the state, the offset, then the push."""

    mode: int
    gains: Floats  # (rungs, nx + ny + nx, ny): the calm gain, then ever faster ones
    sensors: Floats  # a column for each output
    disturbance: Floats  # the offset, then the push


@loop_part
def _credit(sensors: Floats, output: int, error: float) -> float:
    """How much a measurement outside the gate speaks for a real change in the plant."""
    measured, span = sensors[MEASURED, output], sensors[SPAN, output]
    is_absurd = min(abs(error), abs(measured - sensors[MIDDLE, output])) > ABSURD * span
    if measured == sensors[LAST_READING, output] or not abs(error) < DIVERGENCE_SPANS * span:
        return 0.0 if is_absurd else 1.0
    if not error * sensors[LAST_ERROR, output] > 0.0:
        return 1.0
    if abs(error) < SLIGHT * span:
        return PATIENCE
    return PATIENCE / 2 if error / sensors[LAST_ERROR, output] > GROWING else 1.0


@loop_part
def _believed(sensors: Floats, output: int, error: float) -> float:
    """The part of an error to act on, or NaN. Keeps the statistics of the innovations."""
    variance, forgetting = sensors[VARIANCE, output], FORGETTING
    if error * error > GATE * GATE * variance:
        is_first = sensors[CREDIT, output] == 0.0
        sensors[CREDIT, output] += _credit(sensors, output, error)
        sensors[LAST_READING, output] = sensors[MEASURED, output]
        sensors[LAST_ERROR, output] = error
        if sensors[CREDIT, output] <= PATIENCE:
            if not (is_first and abs(error) < SLIGHT * sensors[SPAN, output]):
                return np.nan
            # A plant's own surprises look the same, so go as far as the gate.
            sensors[VARIANCE, output] *= 1 + FORGETTING * (GATE * GATE - 1)
            return math.copysign(GATE * math.sqrt(variance), error)
        forgetting, sensors[ALERT, 0] = 1.0, math.inf  # the past no longer counts
    variance += forgetting * (error * error - variance)
    sensors[VARIANCE, output] = max(variance, sensors[FLOOR, output])
    sensors[TREND, output] += forgetting * (error - sensors[TREND, output])
    sensors[CREDIT, output] = sensors[LAST_ERROR, output] = 0.0
    return error


@loop
def conclude(program: Program, running: Filter, values: Floats, lost: bool) -> None:
    """End an evaluated sample with its measurements. INNOVATION is NaN for those not used."""
    mode, gains, sensors, disturbance = running
    nx, ny = len(program.next_state), sensors.shape[1]
    alarm = False
    sensors[LOST, 0] = 0.0
    for output in range(ny):
        kept = np.nan if lost else values[nx + output]
        measured = sensors[MEASURED, output]
        sensors[PREDICTED, output] = kept + disturbance[output]
        error = measured - sensors[PREDICTED, output]
        if mode == COPY_GAPS or (mode == COPY and not math.isnan(measured)):
            kept = measured - disturbance[output]
        elif mode == CORRECT_IF_SANE and not math.isnan(error):
            error = _believed(sensors, output, error)
            alarm |= sensors[TREND, output] ** 2 > ALARM * sensors[VARIANCE, output]
        values[nx + output], sensors[INNOVATION, output] = kept, error
        if math.isnan(kept):
            sensors[LOST, 0] = 1.0
    shift(program, values)
    for state in range(nx):
        values[state] += np.nan if lost and mode >= CORRECT else disturbance[ny + state]
    if mode < CORRECT:
        return
    alert = sensors[ALERT, 0] + (DWELL if alarm else -1)
    sensors[ALERT, 0] = min(max(alert, 0), DWELL * (len(gains) - 1))
    rung = (int(sensors[ALERT, 0]) + DWELL - 1) // DWELL
    for output in range(ny):
        error = sensors[INNOVATION, output]
        for row in range(0 if math.isnan(error) else gains.shape[1]):
            change = gains[rung, row, output] * error
            if row < nx:
                values[row] += change
            else:
                disturbance[row - nx] += change


@loop
def step(program: Program, running: Filter, values: Floats) -> float:
    """Take the inputs in `values` and the MEASURED row; return the first predicted output.

    Return NaN if the run has diverged, and also, with nothing changed, if an input is not finite
    or, where nothing tests its sanity, a measurement is infinite.
    """
    sensors = running.sensors
    nx, ny = len(program.next_state), sensors.shape[1]
    for output in range(ny):
        if math.isinf(sensors[MEASURED, output]) and running.mode != CORRECT_IF_SANE:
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
    A doubted measurement becomes what is believed of it, or NaN. Return the first row predicted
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
            if running.mode == CORRECT_IF_SANE and sensors[LAST_ERROR, output] != 0.0:
                signals[t, output] = sensors[PREDICTED, output] + sensors[INNOVATION, output]
    return diverged
