"""Where future measurements will lie: the noise model's innovations, run through the system."""

import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..data.iddata import IdData
from .filtering.start_fit import Found
from .simulation import continuation, past_and_inputs
from .starts import findstates
from .system import System

_RUNS = 256
_RECENT_SAMPLES = 1000  # of the past, on which the band is checked
_LATEST_SAMPLES = 50  # these show a change in the plant
_CHANCE = 2.0  # the factor by which their variance may seem raised without one
_PRIOR_SAMPLES = 50  # the noise model weighs as much as this many of their one-step errors
_PRIOR_STRETCHES = 5  # and, at a horizon, as this many stretches of that length
# Penalties and averaging leave a network far fewer free parameters than it counts.
_MOST_OPTIMISM = 1.1
_HIGHEST_QUANTILE = 0.95  # of the past's errors; beyond it, a few samples would decide


class Band(NamedTuple):
    past: IdData
    centre: IdData  # the free run from the filtered state
    lower: Floats  # (steps, ny)
    upper: Floats
    level: float


def forecast_band(
    system: System, past: IdData, steps: int, u: ArrayLike | None, level: float, optimism: float
) -> Band:
    """`optimism` is the error on fresh data over that on the estimation data."""
    if isinstance(level, bool) or not isinstance(level, numbers.Real):
        raise TypeError(f"level must be a number, such as 0.95, not {level!r}")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    past, inputs = past_and_inputs(system, past, steps, u)
    found = findstates(system, past)
    centre = continuation(system, past, found.tracker.state, inputs)
    outputs, widths = centre.signals[:, : system.ny], _half_widths(found, inputs, level, optimism)
    return Band(past, centre, outputs - widths, outputs + widths, level)


def _half_widths(found: Found, inputs: Floats, level: float, optimism: float) -> Floats:
    """(steps, ny). The band is widened where the past shows larger errors, at either end."""
    noise, steps = found.tracker.system.noise_model, len(inputs)
    one_step = (noise.spread * min(optimism, _MOST_OPTIMISM)) ** 2
    one_step += _excess(found.recent_errors(1, _RECENT_SAMPLES), one_step, level, _PRIOR_SAMPLES)
    variances = _variances(found, inputs, np.sqrt(one_step))
    horizon = min(steps, min(len(found.believed), _RECENT_SAMPLES) // _PRIOR_STRETCHES)
    if horizon > 1:
        errors = found.recent_errors(horizon, _RECENT_SAMPLES)
        excess = _excess(errors, variances[horizon - 1], level, _PRIOR_STRETCHES * horizon)
        variances += np.outer(np.minimum(np.arange(steps) / (horizon - 1), 1), excess)
    return _normal_quantile(level) * np.sqrt(variances)


def _variances(found: Found, inputs: Floats, spread: Floats) -> Floats:
    """Of the measurements about the free run, under innovations of this spread."""
    system, state, gain = found.tracker.system, found.tracker.state, found.feedback.gains[0]
    nx, ny, steps, x = system.nx, system.ny, len(inputs), np.asarray(state)
    centre = system.trajectory(x, inputs, slopes=False).outputs
    squares = np.zeros((steps, ny))
    for draw in _draws(len(found.doubt) + steps * ny):
        start = draw[: len(found.doubt)] @ found.doubt
        changes = (spread * draw[len(found.doubt) :].reshape(steps, ny)) @ gain[: nx + ny].T
        run = system.trajectory(x + start[:nx], inputs, changes[:, :nx], slopes=False)
        offsets = start[nx:] + np.cumsum(changes[:, nx:], axis=0) - changes[:, nx:]
        squares += (run.outputs + offsets - centre) ** 2
    return spread**2 + np.where(np.isnan(squares), np.inf, squares) / _RUNS


def _draws(count: int) -> Any:
    """`_RUNS` rows of unit noise. Uncorrelated columns make a linear model's variance exact."""
    rng = np.random.default_rng(0)
    if count > _RUNS:
        return (rng.normal(size=count) for _ in range(_RUNS))
    return np.sqrt(_RUNS) * np.linalg.qr(rng.normal(size=(_RUNS, count)))[0]


def _excess(errors: Floats, expected: Floats, level: float, prior_samples: int) -> Floats:
    """The variance to add to the `expected`, so that the band would have held these errors.

    The latest ones decide alone if they are too large for chance: the plant has changed.
    """
    excess = np.zeros(len(expected))
    for output, column in enumerate(errors.T):
        if len(known := np.abs(column[~np.isnan(column)])):
            weight = len(known) / (len(known) + prior_samples)
            lasting = weight * (_variance_to_hold(known, level) - expected[output])
            latest = _variance_to_hold(known[-_LATEST_SAMPLES:], level) - _CHANCE * expected[output]
            excess[output] = max(0.0, lasting, latest if len(known) >= _LATEST_SAMPLES else 0.0)
    return excess


def _variance_to_hold(sizes: Floats, level: float) -> float:
    level = min(level, _HIGHEST_QUANTILE)
    return float(np.quantile(sizes, level) / _normal_quantile(level)) ** 2


def _normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)
