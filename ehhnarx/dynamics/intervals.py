"""Where future measurements will lie: the noise model's innovations, run through the system."""

import numbers
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..data.iddata import IdData
from .simulation import continuation, past_and_inputs
from .start_fit import Found
from .starts import findstates
from .system import System

_RUNS = 256
_PRIOR_SAMPLES = 50  # the noise model's spread weighs as much as this many of the past's errors
_RECENT_SAMPLES = 1000
_HIGHEST_QUANTILE = 0.95  # of the past's errors; beyond it, a few samples would decide


class Band(NamedTuple):
    past: IdData
    centre: IdData  # the free run from the filtered state
    lower: Floats  # (steps, ny)
    upper: Floats
    level: float


def forecast_band(
    system: System, past: IdData, steps: int, u: ArrayLike | None, level: float
) -> Band:
    if isinstance(level, bool) or not isinstance(level, numbers.Real):
        raise TypeError(f"level must be a number, such as 0.95, not {level!r}")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    past, inputs = past_and_inputs(system, past, steps, u)
    found = findstates(system, past)
    centre = continuation(system, past, found.tracker.state, inputs)
    outputs, widths = centre.signals[:, : system.ny], _half_widths(found, inputs, level)
    return Band(past, centre, outputs - widths, outputs + widths, level)


def _half_widths(found: Found, inputs: Floats, level: float) -> Floats:
    """(steps, ny): how far measurements stray from the free run that follows `found`."""
    tracker, steps = found.tracker, len(inputs)
    system, state, gain = tracker.system, tracker.state, tracker.filter.gains[0]
    nx, ny, spread = system.nx, system.ny, _spread(found, level)
    centre = system.trajectory(state, inputs, slopes=False).outputs
    squares = np.zeros((steps, ny))
    for draw in _draws(len(found.doubt) + steps * ny):
        start = draw[: len(found.doubt)] @ found.doubt
        changes = (spread * draw[len(found.doubt) :].reshape(steps, ny)) @ gain[: nx + ny].T
        run = system.trajectory(
            np.asarray(state) + start[:nx], inputs, changes[:, :nx], slopes=False
        )
        offsets = start[nx:] + np.cumsum(changes[:, nx:], axis=0) - changes[:, nx:]
        squares += np.nan_to_num(run.outputs + offsets - centre, nan=np.inf, posinf=np.inf) ** 2
    return _normal_quantile(level) * np.sqrt(spread**2 + squares / _RUNS)


def _draws(count: int) -> Any:
    """`_RUNS` rows of unit noise. Uncorrelated columns make a linear model's variance exact."""
    rng = np.random.default_rng(0)
    if count > _RUNS:
        return (rng.normal(size=count) for _ in range(_RUNS))
    return np.sqrt(_RUNS) * np.linalg.qr(rng.normal(size=(_RUNS, count)))[0]


def _spread(found: Found, level: float) -> Floats:
    """That of innovations on fresh data, raised if those of the past are larger."""
    noise, level = found.tracker.system.noise_model, min(level, _HIGHEST_QUANTILE)
    variances = (noise.spread * noise.optimism) ** 2
    for output, errors in enumerate(found.innovations[-_RECENT_SAMPLES:].T):
        if len(known := np.abs(errors[~np.isnan(errors)])):
            seen = (np.quantile(known, level) / _normal_quantile(level)) ** 2
            excess = max(0.0, seen - variances[output])
            variances[output] += excess * len(known) / (len(known) + _PRIOR_SAMPLES)
    return np.sqrt(variances)


def _normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)
