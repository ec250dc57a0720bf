"""The observer's extended Kalman filter. export/c_files/observer.c does the same.

To the system's noise model (its gains K and g, and white e) it adds three random walks: a bias b
of the sensors, a load d in the equations, and a load w at the inputs.

    y(t)   = h(x, u + w) + b + d + e
    x(t+1) = f(x, u + w) + entry @ d + K e,        b(t+1) = b(t) + g e

The covariance is that of [the states that are fed back, b, d, w, e]. The estimates are kept as a
run needs them: the offset b + d, the push entry @ d, and past inputs with w added.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from . import gate
from .filter_loops import INNOVATION, LOST, MEASURED, PREDICTED, TAKEN, Filter
from .loops import evaluate, loop, loop_part, shift
from .program import Program
from .slopes import differentiate

# Rows of Kalman.variances
CALM, ALERT, LARGEST = range(3)
# The share of their mean square that the squared mean of white innovations rarely passes
WHITE = 0.4
# Added to each variance, in proportion, so that rounding cannot make the covariance indefinite
ROUNDING = 4 * np.finfo(float).eps


class Kalman(NamedTuple):
    """With n entries in the covariance, of which `len(fed)` are states."""

    fed: Ints  # the states that are fed back
    loaded: Ints  # the inputs that have a load
    load_of_state: Ints  # (nx,): the load that a past input carries, or -1
    gain: Floats  # (len(fed) + ny, ny): K, then g
    entry: Floats  # (len(fed), ny)
    variances: Floats  # (3, n): added each sample; added as well at full alert; the upper bound
    covariance: Floats  # (n, n)
    load: Floats  # w
    noise: Floats  # e of the present sample
    by_channel: Floats  # (channels, nx + nu): each channel's slopes
    slopes: Floats  # (channels, n): the same, by the entries of the covariance
    rows: Floats  # (channels, n): scratch


@loop_part
def _evaluate(program: Program, kalman: Kalman, values: Floats, inputs: Floats) -> bool:
    """Evaluate the model under the inputs and their loads; return whether it has diverged."""
    nx, ny = len(program.next_state), program.outputs
    for j in range(len(inputs)):
        values[nx + ny + j] = inputs[j]
    for k in range(len(kalman.loaded)):
        values[nx + ny + kalman.loaded[k]] += kalman.load[k]
    lost = evaluate(program, values)
    for output in range(ny):
        lost |= math.isnan(values[nx + output])
    return lost


@loop
def _fill_slopes(program: Program, kalman: Kalman, work: Floats) -> None:
    by_channel, slopes = kalman.by_channel, kalman.slopes
    nx, ny, fed = len(program.next_state), program.outputs, len(kalman.fed)
    differentiate(program, work[0], work[1], by_channel)
    for channel in range(len(slopes)):
        for i in range(fed):
            slopes[channel, i] = by_channel[channel, kalman.fed[i]]
        for k in range(len(kalman.loaded)):
            slopes[channel, fed + 2 * ny + k] = by_channel[channel, nx + kalman.loaded[k]]
        for state in range(nx if len(kalman.loaded) else 0):
            if kalman.load_of_state[state] >= 0:
                at = fed + 2 * ny + kalman.load_of_state[state]
                slopes[channel, at] += by_channel[channel, state]


@loop_part
def _add_row(into: Floats, row: int, factor: float, matrix: Floats, source: int) -> None:
    if factor != 0.0:
        for k in range(matrix.shape[1]):
            into[row, k] += factor * matrix[source, k]


@loop_part
def _spread_of(kalman: Kalman, channel: int) -> None:
    """A channel's covariance with every entry, into its row of `rows`."""
    for k in range(len(kalman.covariance)):
        kalman.rows[channel, k] = 0.0
    for k in range(len(kalman.covariance)):
        _add_row(kalman.rows, channel, kalman.slopes[channel, k], kalman.covariance, k)


@loop_part
def _output_variance(kalman: Kalman, output: int) -> float:
    """That of its innovation. Leaves its covariance with every entry in `rows`."""
    covariance, rows, ny = kalman.covariance, kalman.rows, len(kalman.noise)
    bias, noise = len(kalman.fed) + output, len(covariance) - ny + output
    _spread_of(kalman, output)
    for entry in (bias, bias + ny, noise):
        _add_row(rows, output, 1.0, covariance, entry)
    variance = rows[output, bias] + rows[output, bias + ny] + rows[output, noise]
    for k in range(len(covariance)):
        variance += kalman.slopes[output, k] * rows[output, k]
    return max(variance, kalman.variances[CALM, noise])


@loop_part
def _take_in(running: Filter, kalman: Kalman, values: Floats, output: int) -> None:
    """The measurement update for one output. It changes what later outputs have left to tell."""
    covariance, rows, fed = kalman.covariance, kalman.rows, len(kalman.fed)
    ny, n, disturbance = len(kalman.noise), len(covariance), running.disturbance
    variance = _output_variance(kalman, output)
    surprise = running.sensors[TAKEN, output] / variance
    for i in range(n):
        factor = rows[output, i] / variance
        covariance[i, i] *= 1 + ROUNDING
        _add_row(covariance, i, -factor, rows, output)

    for i in range(fed):
        values[kalman.fed[i]] += surprise * rows[output, i]
    for i in range(ny):
        load, noise = surprise * rows[output, fed + ny + i], surprise * rows[output, n - ny + i]
        offset = surprise * rows[output, fed + i] + load
        disturbance[i] += offset
        kalman.noise[i] += noise
        for k in range(fed):
            disturbance[ny + kalman.fed[k]] += kalman.entry[k, i] * load
        if i > output:
            explained = offset + noise
            for k in range(n):
                explained += kalman.slopes[i, k] * surprise * rows[output, k]
            running.sensors[TAKEN, i] -= explained
    for k in range(len(kalman.load)):
        kalman.load[k] += surprise * rows[output, fed + 2 * ny + k]
    for state in range(len(kalman.load_of_state)):
        if kalman.load_of_state[state] >= 0:
            values[state] += surprise * rows[output, fed + 2 * ny + kalman.load_of_state[state]]


@loop_part
def _let_loads_wander(running: Filter, kalman: Kalman) -> None:
    """Add one sample's variances, and more where the innovations keep their sign.

    An alert lasts until the output's next reading. A rejected one raises it for that gap, so that
    a slow sensor's next reading is traced back to a load that has been acting all along.
    """
    table, covariance, variances = running.gate, kalman.covariance, kalman.variances
    ny, fed = len(kalman.noise), len(kalman.fed)
    least, most = 1.0, 0.0
    for i in range(ny):
        bias = table[gate.MEAN, i] ** 2 / table[gate.VARIANCE, i]
        alert = max((bias - WHITE) / (1 - WHITE), 0.0)
        if not math.isfinite(running.sensors[MEASURED, i]):
            alert = 1.0 if table[gate.SUSPECT, i] != 0.0 else alert
        else:
            most = max(most, alert)
        least = min(least, alert)
        for k in (fed + i, fed + ny + i):
            covariance[k, k] += variances[CALM, k] + alert * variances[ALERT, k]
    # One dead sensor must not keep the inputs, which all outputs share, on alert.
    for k in range(fed + 2 * ny, len(covariance) - ny):
        covariance[k, k] += variances[CALM, k] + max(least, most) * variances[ALERT, k]


@loop
def correct(
    program: Program, running: Filter, kalman: Kalman, work: Floats, inputs: Floats
) -> None:
    """Predict this sample's outputs under `inputs`, and take in the MEASURED row."""
    sensors, values, table = running.sensors, work[0], running.gate
    nx, ny, n = len(program.next_state), program.outputs, len(kalman.covariance)
    lost = _evaluate(program, kalman, values, inputs) or sensors[LOST, 0] > 0.0
    _fill_slopes(program, kalman, work)
    sensors[LOST, 0] = lost
    for i in range(ny):
        kalman.covariance[n - ny + i, n - ny + i] = kalman.variances[CALM, n - ny + i]
        sensors[PREDICTED, i] = np.nan if lost else values[nx + i] + running.disturbance[i]
        uncertainty = _output_variance(kalman, i) - kalman.variances[CALM, n - ny + i]
        reading = sensors[MEASURED, i]
        error = gate.believed(table, i, reading, reading - sensors[PREDICTED, i], uncertainty)
        sensors[INNOVATION, i] = sensors[TAKEN, i] = error
    _let_loads_wander(running, kalman)
    for i in range(ny):
        if not math.isnan(sensors[INNOVATION, i]):
            _take_in(running, kalman, values, i)
    for i in range(ny):
        sensors[TAKEN, i], sensors[MEASURED, i] = sensors[MEASURED, i], np.nan


@loop
def _transform(program: Program, kalman: Kalman) -> None:
    """Replace the covariance P by (F P)ᵀ, where F is the Jacobian of one sample."""
    covariance, fed, nx = kalman.covariance, len(kalman.fed), len(program.next_state)
    n, ny = len(covariance), len(kalman.noise)
    for i in range(fed):
        channel = np.int64(program.next_state[kalman.fed[i]]) - nx
        if channel >= 0:
            _spread_of(kalman, channel)
    for i in range(fed - 1, -1, -1):
        channel = np.int64(program.next_state[kalman.fed[i]]) - nx
        source = covariance[i - 1] if channel < 0 else kalman.rows[channel]
        for k in range(n):
            covariance[i, k] = source[k]
        for output in range(ny):
            _add_row(covariance, i, kalman.entry[i, output], covariance, fed + ny + output)
    for output in range(ny):
        for i in range(fed + ny):
            _add_row(covariance, i, kalman.gain[i, output], covariance, n - ny + output)
        for k in range(n):
            covariance[n - ny + output, k] = 0.0
    for i in range(n):
        for k in range(i):
            covariance[i, k], covariance[k, i] = covariance[k, i], covariance[i, k]


@loop
def predict(
    program: Program,
    running: Filter,
    kalman: Kalman,
    work: Floats,
    inputs: Floats,
    new_slopes: bool,
) -> None:
    """The time update: end the sample, during which `inputs` were applied."""
    values, covariance, disturbance = work[0], kalman.covariance, running.disturbance
    nx, ny, fed = len(program.next_state), program.outputs, len(kalman.fed)
    if _evaluate(program, kalman, values, inputs):
        running.sensors[LOST, 0] = 1.0
    if new_slopes:
        _fill_slopes(program, kalman, work)
    shift(program, values)
    for state in range(nx):
        values[state] += np.nan if running.sensors[LOST, 0] else disturbance[ny + state]
    for output in range(ny):
        for i in range(fed):
            values[kalman.fed[i]] += kalman.gain[i, output] * kalman.noise[output]
        disturbance[output] += kalman.gain[fed + output, output] * kalman.noise[output]
        kalman.noise[output] = 0.0

    _transform(program, kalman)
    _transform(program, kalman)
    # No reading tells the kinds of load apart at rest, so their variances need a bound. This
    # factor is just under the square root of the ratio, which C without a library lacks.
    scales = kalman.rows[0]
    for i in range(len(covariance)):
        largest = kalman.variances[LARGEST, i]
        scales[i] = 2 * largest / (largest + max(covariance[i, i], largest))
        for k in range(i + 1):
            mean = (covariance[i, k] + covariance[k, i]) / 2
            covariance[i, k] = covariance[k, i] = scales[i] * scales[k] * mean


@loop
def step(program: Program, running: Filter, kalman: Kalman, work: Floats, inputs: Floats) -> float:
    """Both updates. Return the first predicted output, or NaN as `filter_loops.step` does."""
    for j in range(len(inputs)):
        if not math.isfinite(inputs[j]):
            return np.nan
    correct(program, running, kalman, work, inputs)
    predict(program, running, kalman, work, inputs, False)  # the same inputs, so the same slopes
    return running.sensors[PREDICTED, 0]


@loop
def look_ahead(
    running: Filter, kalman: Kalman, pushes: Floats, load: Floats, offset: Floats
) -> None:
    """Fill the arrays of an `Outlook`. This sample's noise acts on the next state only."""
    ny, fed = len(offset), len(kalman.fed)
    for t in range(len(pushes)):
        for state in range(pushes.shape[1]):
            pushes[t, state] = running.disturbance[ny + state]
    for i in range(ny):
        offset[i] = running.disturbance[i] + kalman.gain[fed + i, i] * kalman.noise[i]
        for k in range(fed):
            pushes[0, kalman.fed[k]] += kalman.gain[k, i] * kalman.noise[i]
    for k in range(len(kalman.loaded)):
        load[kalman.loaded[k]] = kalman.load[k]
