"""The test that keeps outliers out of a filter. export/c_files/observer.c does the same."""

import math

import numpy as np

from ..._types import Floats
from .loops import loop_part

# Rows of the gate's table, which has a column for each output
VARIANCE, MEAN = range(2)  # of the recent innovations
FLOOR, MIDDLE, SPAN = range(2, 5)  # the least variance; the middle and width of the training range
SUSPECT, WAIT = range(5, 7)  # the last rejected innovation, or 0; samples until it is believed
PLAUSIBLE, REACH = range(7, 9)  # the last reading that was not absurd; how far the next may lie
ROWS = 9

GATE = 5.0  # standard deviations
FORGETTING = 0.1  # the recent innovations are about the last ten
SLIGHT = 0.15  # of the training range: a smaller error does little harm if it is believed
RATE = 0.05  # of the training range: a change that a plant may well make in one sample
LONGEST_WAIT = 10.0  # samples
NEW_JUMP = 4.0  # a load's effect grows by less than this factor in a sample
ABSURD = 1.5  # training ranges
FARTHEST = 20.0  # training ranges: a value that far from the data is a bad-value code


@loop_part
def believed(gate: Floats, output: int, reading: float, error: float, uncertainty: float) -> float:
    """The innovation to act on, or NaN. `uncertainty` is the variance of the prediction.

    A load builds up over several samples, whereas a sensor's fault is a jump. So a reading outside
    the gate is believed once it has lasted as long as a plant would need for its first jump.
    """
    span, reach = gate[SPAN, output], gate[REACH, output]
    gate[WAIT, output] = max(gate[WAIT, output] - 1, 0.0)
    # Where sums may be reordered, math.isfinite of a difference is always true.
    if not abs(error) < np.inf:  # unseen, the plant may move on
        gate[REACH, output] = min(reach + RATE * span, FARTHEST * span)
        return np.nan
    suspect, gate[SUSPECT, output] = gate[SUSPECT, output], 0.0
    nearest = min(abs(reading - gate[MIDDLE, output]), abs(reading - gate[PLAUSIBLE, output]))
    if min(abs(error), nearest) > reach:
        return np.nan
    gate[PLAUSIBLE, output], gate[REACH, output] = reading, ABSURD * span

    variance, forgetting = gate[VARIANCE, output], FORGETTING
    if error * error > GATE * GATE * (variance + uncertainty):
        limit = GATE * math.sqrt(variance + uncertainty)
        excess = (abs(error) - limit) / span
        is_new = error * suspect <= 0.0 or abs(error) > NEW_JUMP * abs(suspect)
        if is_new:
            gate[WAIT, output] = min(excess / RATE, LONGEST_WAIT) if excess > SLIGHT else 0.0
        if is_new or gate[WAIT, output] > 0.0:
            gate[SUSPECT, output] = error
        if gate[WAIT, output] > 0.0:
            return np.nan
        if is_new:
            error = math.copysign(limit, error)
        else:
            forgetting = 1.0  # the plant has changed, so earlier innovations no longer count
    variance += forgetting * (error * error - variance)
    gate[VARIANCE, output] = max(variance, gate[FLOOR, output])
    gate[MEAN, output] += forgetting * (error - gate[MEAN, output])
    return error
