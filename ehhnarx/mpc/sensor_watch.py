"""Telling a dead, frozen or erratic sensor from one that is only slow, coarse or free of noise."""

import math

import numpy as np

from .._types import Floats
from ..dynamics.kernels.loops import loop

# Rows of the table, which has a column for each output
AGE, USUAL_GAP = range(2)  # samples since a reading was believed; between believed ones of late
LAST, CHANGE, RESOLUTION = range(2, 5)  # the last reading, its last change, and the smallest ever
JITTER = 5  # the recent share of readings that turned round by clearly more than the resolution
REPEATS, MISSED = range(6, 8)  # of the last reading; the sum of the prediction errors meanwhile
SCATTER = 8  # the recent size of the believed innovations, in training ranges
STALE, FROZEN, ERRATIC = range(9, 12)  # the verdicts, 0 or 1
ROWS = 12

LONGEST_AGE, USUAL_GAPS = 10.0, 3.0  # a reading is stale after this many samples, and usual gaps
GAP_MEMORY = 0.8
FORGETTING, CLEAR_TURN = 0.1, 2.5
MOST_SCATTER = 0.15  # an innovation counts for twice this at most, so that one jump is not erratic
FEWEST_REPEATS = 8.0
# A noisy sensor, with at least this jitter, is frozen once it should have turned round this often.
NOISY, MISSING_TURNS = 0.25, 5.0
# Any sensor is frozen once its prediction errors add up to this many times its noise or resolution.
NOISES_MISSED, RESOLUTIONS_MISSED = 50.0, 20.0
SETTLING = 3.0  # repeats in which the observer may still be catching up with a jump


def blank_table(ny: int) -> Floats:
    table = np.zeros((ROWS, ny))
    table[LAST] = np.nan
    return table


@loop
def watch(
    table: Floats, readings: Floats, predicted: Floats, innovations: Floats, scales: Floats
) -> None:
    """Take one sample. An innovation is NaN if its reading was not believed.

    The rows of `scales` are each output's noise and its training range.
    """
    noise, span = scales[0], scales[1]
    for i in range(len(readings)):
        patience = max(LONGEST_AGE, USUAL_GAPS * table[USUAL_GAP, i])
        table[AGE, i] += 1
        if not math.isnan(innovations[i]):
            gap = min(table[AGE, i], patience)
            table[USUAL_GAP, i], table[AGE, i] = max(gap, GAP_MEMORY * table[USUAL_GAP, i]), 0.0
            scatter = min(abs(innovations[i]) / span[i], 2 * MOST_SCATTER)
            table[SCATTER, i] += FORGETTING * (scatter - table[SCATTER, i])
        table[ERRATIC, i] = table[SCATTER, i] > MOST_SCATTER
        table[STALE, i] = table[AGE, i] >= patience

        change = readings[i] - table[LAST, i]
        if change == 0.0:
            table[REPEATS, i] += 1
            if table[REPEATS, i] > SETTLING and not math.isnan(predicted[i]):
                table[MISSED, i] += readings[i] - predicted[i]
            jitter = table[JITTER, i]
            is_silent = jitter > NOISY and table[REPEATS, i] * jitter > MISSING_TURNS
            allowed = max(NOISES_MISSED * noise[i], RESOLUTIONS_MISSED * table[RESOLUTION, i])
            if table[REPEATS, i] >= FEWEST_REPEATS and (
                is_silent or abs(table[MISSED, i]) > allowed
            ):
                table[FROZEN, i] = 1.0
        elif not math.isnan(readings[i]):
            if abs(change) < np.inf:
                size = abs(change)
                table[RESOLUTION, i] = min(table[RESOLUTION, i] or size, size)
                turned = change * table[CHANGE, i] < 0 and size > CLEAR_TURN * table[RESOLUTION, i]
                readings_since = min(table[REPEATS, i] + 1, 1 / FORGETTING)
                table[JITTER, i] += FORGETTING * (turned - readings_since * table[JITTER, i])
                table[CHANGE, i] = change
            table[LAST, i] = readings[i]
            table[REPEATS, i] = table[MISSED, i] = table[FROZEN, i] = 0.0
