"""The loops of the stepper. The leading arguments are those of `kernels.free_run`.

`window` is a C-ordered (depth + 2, ny + nu) array: at least one row of history, oldest first,
then the sample being predicted, then the caller's measurements and inputs.
"""

import math
from functools import partial

import numpy as np

from .._jit import inlined
from .._types import Floats, Ints
from .kernel_cache import quick_kernel
from .kernels import free_run


@inlined
def has_nan(signals: Floats, row: int, ny: int) -> bool:
    found = False
    for output in range(ny):
        found |= math.isnan(signals[row, output])
    return found


@partial(quick_kernel, _nrt=False)  # counting references to the arrays takes longer than a step
def step(
    layout: Ints,
    index: Ints,
    theta: Floats,
    scaling: Floats,
    limits: Floats,
    window: Floats,
    work: Floats,
) -> float:
    """Predict one sample, shift it into the history, and return its first output.

    Return NaN if the run has diverged, and also, with the history untouched, if an input is not
    finite or a measurement is infinite.
    """
    ny, width, now = len(layout), window.shape[1], len(window) - 2
    for channel in range(width):
        value = window[now + 1, channel]
        if math.isinf(value) or (channel >= ny and math.isnan(value)):
            return np.nan
        window[now, channel] = value

    end = free_run(layout, index, theta, scaling, limits, window, now, now + 1, work)
    if end == now or has_nan(window, now, ny) or has_nan(window, now - 1, ny):
        for output in range(ny):
            window[now, output] = np.nan

    for row in range(now):
        for channel in range(width):
            window[row, channel] = window[row + 1, channel]
    for output in range(ny):
        if not math.isnan(window[now + 1, output]):
            window[now - 1, output] = window[now + 1, output]
            window[now + 1, output] = np.nan  # a measurement serves one step
    return window[now, 0]


@quick_kernel
def rollout(
    layout: Ints,
    index: Ints,
    theta: Floats,
    scaling: Floats,
    limits: Floats,
    signals: Floats,
    work: Floats,
    inputs: Floats,
    outputs: Floats,
) -> bool:
    """Fill (candidates, horizon, ny) `outputs`; return whether some run diverged.

    `signals` holds the history, then room for one horizon.
    """
    candidates, horizon, nu = inputs.shape
    ny, first, stop = len(layout), len(signals) - horizon, len(signals)
    any_diverged = False
    for candidate in range(candidates):
        for t in range(horizon):
            for channel in range(nu):
                signals[first + t, ny + channel] = inputs[candidate, t, channel]
        end = free_run(layout, index, theta, scaling, limits, signals, first, stop, work)
        diverged = has_nan(signals, first - 1, ny)
        for t in range(horizon):
            diverged = diverged or first + t == end or has_nan(signals, first + t, ny)
            for output in range(ny):
                outputs[candidate, t, output] = np.nan if diverged else signals[first + t, output]
        any_diverged |= diverged
    return any_diverged
