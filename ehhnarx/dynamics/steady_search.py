"""Solving x = f(x, u) by damped Newton steps from many starts at once.

Apart from custom regressors the equations are piecewise linear, so a full step is exact within a
piece. There may be no solution, several, or a continuum. Least-squares steps of least norm serve
all of these. A level is one value for each output, input and hidden state.
"""

import numpy as np

from .._types import Floats, Ints
from .system import System

_STARTS = ((48, 0.5), (12, 2.0), (4, 50.0))  # how many, within how many spans of mid-range
_STEP_LENGTHS = 0.25 ** np.arange(8)
_MAX_STEPS = 60
_PROBE = 1e-6  # of the difference quotients, in spans
_LEAST_SLOPE = 1e-9  # below it, a difference quotient is rounding noise
_TOLERANCE = 1e-10  # of the drift in one sample, in spans


def search_steady_states(system: System, given: Floats) -> Floats:
    """The distinct steady levels found, (count, channels), that fill in the NaNs of `given`."""
    free = np.flatnonzero(np.isnan(given))
    levels = settle(system, _starts(system, given, free), free)
    rounded = np.round(levels[:, free] / system.levels.span[free], 7)
    return levels[np.unique(rounded, axis=0, return_index=True)[1]] if len(free) else levels[:1]


def settle(system: System, starts: Floats, free: Ints) -> Floats:
    """The steady levels that are reached by moving the `free` channels, the most exact first."""
    levels = starts.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        if len(free):
            _descend(system, levels, free)
        drift = np.abs(_drift(system, levels)).max(axis=1)
        solved = drift <= _TOLERANCE + 1e3 * _rounding(system, levels)
    lowest, highest = system.limits[:, : levels.shape[1]]
    solved &= ((levels >= lowest) & (levels <= highest)).all(axis=1)
    return levels[solved][np.argsort(drift[solved], kind="stable")]


def _starts(system: System, given: Floats, free: Ints) -> Floats:
    """The training mean, then Latin hypercubes in and around the training range."""
    ranges, rng = system.levels, np.random.default_rng(0)
    middle = (ranges.lower + ranges.upper) / 2
    blocks = [ranges.mean[None, free]]
    for count, reach in _STARTS:
        grid = np.tile(np.linspace(-reach, reach, count)[:, None], len(free))
        blocks.append(middle[free] + ranges.span[free] * rng.permuted(grid, axis=0))
    levels = np.tile(given, (sum(map(len, blocks)), 1))
    levels[:, free] = np.concatenate(blocks)
    return levels


def _descend(system: System, levels: Floats, free: Ints) -> None:
    """Move each level until its drift vanishes or stops falling."""
    spans = np.eye(levels.shape[1])[free] * system.levels.span  # one row for each unknown
    drift = _drift(system, levels)
    failures = np.zeros(len(levels), dtype=int)
    for step in range(_MAX_STEPS):
        size = np.linalg.norm(drift, axis=1)
        unsolved = np.isfinite(size) & (size > _rounding(system, levels))
        moving = np.flatnonzero(unsolved & (failures < 2))
        if len(moving) == 0:
            return
        # Probing each side in turn frees a level that is stuck on a kink.
        probe = _PROBE * (-1) ** step
        probed = _drift(system, levels[moving, None] + probe * spans)
        slopes = np.nan_to_num((probed - drift[moving, None]) / probe)
        newton = _least_norm_step(slopes, drift[moving]) @ spans
        trials = levels[moving, None] + _STEP_LENGTHS[:, None] * newton[:, None]
        trial_drift = _drift(system, trials)
        trial_size = np.nan_to_num(np.linalg.norm(trial_drift, axis=2), nan=np.inf)
        best = trial_size.argmin(axis=1)
        better = trial_size.min(axis=1) < (1 - 1e-6) * size[moving]
        levels[moving[better]] = trials[better, best[better]]
        drift[moving[better]] = trial_drift[better, best[better]]
        failures[moving] = np.where(better, 0, failures[moving] + 1)


def _least_norm_step(slopes: Floats, drift: Floats) -> Floats:
    """The shortest s that minimises ‖drift + s @ slopes‖, for each of a stack.

    Unlike in `pinv`, the cut-off is absolute: an integrator's only slope is all noise.
    """
    left, values, right = np.linalg.svd(slopes, full_matrices=False)
    inverse = 1 / np.where(values > _LEAST_SLOPE, values, np.inf)
    return -np.einsum("kij,kj->ki", left, inverse * np.einsum("kjl,kl->kj", right, drift))


def _drift(system: System, levels: Floats) -> Floats:
    """How far each output and hidden state moves in one sample after resting, in spans."""
    values, drifts, spans = (
        np.zeros((*levels.shape[:-1], len(system.wiring.depths))),
        [],
        system.levels.span,
    )
    values[..., : len(spans)] = levels
    for channel, formula in system.formulas.items():
        values[..., channel] = formula.evaluate(lambda read, lag: levels[..., read])
    for equation in system.equations:
        channel, result = equation.channel, equation.network(values[..., equation.channels])
        if channel < len(spans):
            drifts.append((result - levels[..., channel]) / spans[channel])
        else:
            values[..., channel] = result
    return np.stack(drifts, axis=-1)


def _rounding(system: System, levels: Floats) -> Floats:
    """The drift that the levels' own rounding explains."""
    return np.finfo(float).eps * (1 + np.abs(levels / system.levels.span).max(axis=1))
