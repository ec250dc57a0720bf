"""Where future measurements will lie.

A band's variance is that of the noise model's innovations, run through the system from an
uncertain start. It is raised where the past, or the spread of the members, shows larger errors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..data.iddata import IdData
from .coverage import Coverage
from .extrapolation import far_channels, warn_if_uncovered
from .filtering.running import Tracker, run_free
from .filtering.start_fit import Found, with_held_inputs, without_input_codes
from .jackknife import check_level, jackknife_variance
from .restarted_runs import after_gaps
from .simulation import continuation, past_and_inputs
from .starts import filter_past, findstates
from .state import State
from .system import System

_RUNS = 256
_RECENT_SAMPLES = 1000  # of the past, on which the band is checked
_OPENING = 60  # samples to which the start of a member is fitted
_ASTRAY = 0.1  # of the range: an error at which that start is fitted again, to the latest samples
_GAP_MEMORY = 100  # samples after which the filter has made up for missing readings
_LATEST_SAMPLES = 50  # these show a change in the plant
_CHANCE = 2.0  # the factor by which chance alone may raise the variance of so few
_PRIOR_SAMPLES = 50  # the noise model weighs as much as this many of their one-step errors
_PRIOR_STRETCHES = 5  # and, at a horizon, as this many stretches of that length
# Penalties and averaging leave a network far fewer free parameters than it counts.
_MOST_OPTIMISM = 1.1
_HIGHEST_QUANTILE = 0.95  # of the past's errors; beyond it, a few samples would decide


class Uncertainty(NamedTuple):
    """What is known of a model's own errors."""

    members: Sequence[System]  # each with a noise model
    coverage: Coverage | None
    optimism: float  # the error on fresh data over that on the estimation data


class Band(NamedTuple):
    past: IdData
    centre: IdData  # the free run from the filtered state
    lower: Floats  # (steps, ny)
    upper: Floats
    level: float


def forecast_band(
    system: System,
    past: IdData,
    steps: int,
    u: ArrayLike | None,
    level: float,
    uncertainty: Uncertainty,
) -> Band:
    level = check_level(level)
    past, inputs = past_and_inputs(system, past, steps, u)
    found = findstates(system, past)
    centre = continuation(system, past, found.tracker.state, inputs)
    outputs = centre.signals[:, : system.ny]
    if not (far_channels(system, centre.signals) or np.isnan(outputs).any()):  # warned of already
        warn_if_uncovered(system, uncertainty.coverage, centre.signals, "the forecast")
    of_noise, excess = _noise_variances(found, past, inputs, level, uncertainty.optimism)
    of_model = _model_variances(system, uncertainty.members, past, centre.signals)
    # What builds up over the horizon was fitted to errors that held the model's own, so the
    # members are a second estimate of it, and only the larger counts.
    widths = _normal_quantile(level) * np.sqrt(np.fmax(of_noise + excess, of_noise[0] + of_model))
    return Band(past, centre, outputs - widths, outputs + widths, level)


def _model_variances(
    system: System, members: Sequence[System], past: IdData, centre: Floats
) -> Floats:
    """(steps, ny), from each member's own forecast."""
    ny, runs = system.ny, []
    for member in members:
        if len(past) >= member.max_lag:
            run = centre.copy()
            run_free(member, _state_after(member, past.signals), run)
            runs.append(run[:, :ny] - centre[:, :ny])
    if len(runs) < 2:
        return np.zeros((len(centre), ny))
    # A member that runs away says that the model is unsure, not that the plant could follow it.
    span = system.ranges.span[:ny]
    deviations = np.clip(np.where(np.isnan(runs), span, runs), -span, span)
    # Grown networks differ mostly by the luck of their search, which the model has averaged out.
    # The jackknife would take that for the effect of the data, and scale it up.
    is_grown = any(network.n_neurons for member in members for network in member.networks)
    return deviations.var(axis=0) if is_grown else jackknife_variance(deviations)


def _state_after(member: System, signals: Floats) -> State:
    """As `findstates`, but the start is fitted to few samples: that is most of the cost."""
    recent = without_input_codes(member, signals[-(_RECENT_SAMPLES + member.max_lag) :])
    opening, rest = np.split(with_held_inputs(member, recent), [member.max_lag + _OPENING])
    tracker = filter_past(member, opening).tracker
    errors = np.abs(tracker.follow(rest.copy())[0] - rest[:, : member.ny])[-_OPENING:]
    is_astray = (errors > _ASTRAY * member.ranges.span[: member.ny]).any()
    if is_astray or np.isnan(tracker.state).any():  # its gain may be unstable just here
        tracker = filter_past(member, recent[-(member.max_lag + 2 * _OPENING) :]).tracker
    return tracker.state


def _noise_variances(
    found: Found, past: IdData, inputs: Floats, level: float, optimism: float
) -> tuple[Floats, Floats]:
    """The variances that the noise explains, and by how much the past's errors exceeded them."""
    system, steps = found.tracker.system, len(inputs)
    measured = without_input_codes(system, past.signals)

    def errors_at(horizon: int) -> Floats:
        errors = found.recent_errors(horizon, _RECENT_SAMPLES)
        spoiled = after_gaps(system, measured, horizon)[len(measured) - len(errors) :]
        return errors[~spoiled]

    one_step = (system.noise_model.spread * min(optimism, _MOST_OPTIMISM)) ** 2
    one_step += _excess(errors_at(1), one_step, level, _PRIOR_SAMPLES)
    variances = _variances(found, found.covariance_root, inputs, np.sqrt(one_step))
    excess = np.zeros_like(variances)
    horizon = min(steps, min(len(found.believed), _RECENT_SAMPLES) // _PRIOR_STRETCHES)
    at_horizon = np.zeros(system.ny)
    if horizon > 1:
        expected = variances[horizon - 1]
        at_horizon = _excess(errors_at(horizon), expected, level, _PRIOR_STRETCHES * horizon)
        excess = np.outer(np.minimum(np.arange(steps) / (horizon - 1), 1), at_horizon)
    if len(lost := _start_errors_from_gaps(found, measured, np.sqrt(one_step))):
        variances = _variances(
            found, np.vstack([found.covariance_root, lost]), inputs, np.sqrt(one_step)
        )
        # The forecast has in effect begun at the last reading.
        ages = np.arange(steps)[:, None] + np.isnan(measured[::-1, : system.ny]).argmin(axis=0)
        excess = np.minimum(ages / max(horizon - 1, 1), 1) * at_horizon
    return variances, excess


def _start_errors_from_gaps(found: Found, measured: Floats, spread: Floats) -> Floats:
    """(independent errors, nx + ny) of the state and offset, owed to recently missing outputs.

    The filter is run on simulated measurements with the same gaps, where the truth is known.
    """
    system, believed = found.tracker.system, found.believed
    nx, ny = system.nx, system.ny
    missing = np.isnan(measured[len(measured) - len(believed) :, :ny])
    recent = np.flatnonzero(missing[-_GAP_MEMORY:].any(axis=1))
    if len(recent) == 0:
        return np.zeros((0, nx + ny))
    first = max(len(missing) - _GAP_MEMORY, 0) + recent[0]
    first -= int(max(np.append(column[first::-1], False).argmin() for column in missing.T)) - 1
    first = max(first, len(missing) - _RECENT_SAMPLES)
    tracker = Tracker(system, found.feedback, found.start)
    tracker.follow(believed[:first].copy())
    start, signals, errors = tracker.state, believed[first:].copy(), []
    tracker = Tracker(system, replace(found.feedback, spread=spread), start)
    for draw in _draws(len(signals) * ny):
        innovations = spread * draw.reshape(-1, ny)
        outputs, end = _noisy_run(found, start, signals[:, ny:], innovations)
        signals[:, :ny] = np.where(missing[first:], np.nan, outputs + innovations)
        tracker.start(start)
        tracker.follow(signals)
        errors.append(end - np.append(tracker.state, tracker.state.offset))
    _, sizes, directions = np.linalg.svd(np.nan_to_num(errors), full_matrices=False)
    return (sizes[:, None] * directions / np.sqrt(_RUNS))[sizes > 1e-9 * sizes[0]]


def _noisy_run(
    found: Found, start: State, inputs: Floats, innovations: Floats
) -> tuple[Floats, Floats]:
    """The predicted outputs under these innovations, and the last state and offset."""
    system = found.tracker.system
    nx, ny = system.nx, system.ny
    changes = innovations @ found.feedback.gains[0][: nx + ny].T
    run = system.trajectory(np.asarray(start), inputs, changes[:, :nx], slopes=False)
    offsets = start.offset + np.cumsum(changes[:, nx:], axis=0)
    return run.outputs + offsets - changes[:, nx:], np.append(run.states[-1], offsets[-1])


def _variances(found: Found, start_errors: Floats, inputs: Floats, spread: Floats) -> Floats:
    """Of the measurements about the free run, under innovations of this spread."""
    state, nx, count = found.tracker.state, found.tracker.system.nx, len(start_errors)
    shape = (len(inputs), len(spread))
    centre = _noisy_run(found, state, inputs, np.zeros(shape))[0]
    squares = np.zeros(shape)
    for draw in _draws(count + squares.size):
        error = draw[:count] @ start_errors
        start = State(np.asarray(state) + error[:nx], state.offset + error[nx:])
        outputs = _noisy_run(found, start, inputs, spread * draw[count:].reshape(shape))[0]
        squares += (outputs - centre) ** 2
    return spread**2 + np.where(np.isnan(squares), np.inf, squares) / _RUNS


def _draws(count: int) -> Iterable[Floats]:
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
