"""The best estimate of a state from measurements.

The state and the offset at the beginning are fitted to the filter's innovations, by Gauss-Newton
steps on Cauchy's loss with their priors. The filter then carries them to the end.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from ..kernels.filter_loops import CORRECT, CORRECT_IF_SANE
from ..kernels.gate import ABSURD, FARTHEST
from ..state import State
from ..system import System
from .running import Feedback, Tracker

_MAD_TO_DEVIATION = 1.4826
_CAUCHY = 2.385  # standard deviations: 95 % efficient on Gaussian noise
_FITTED_SAMPLES = 1000  # by then the filter has forgotten its start
_FITTED_LAGS = 200  # older outputs in a state stay as they were measured
_PROBE = 1e-6  # of the difference quotients, in standard deviations of the prior
_LEAST_SCALE = 1e-10  # of the training range
_STEP_LENGTHS = 0.3 ** np.arange(5)
_MAX_STEPS = 30
_SETTLED = 1e-3  # a fall in the log-likelihood that is not worth another step


class Found(NamedTuple):
    tracker: Tracker  # after the last sample
    covariance_root: (
        Floats  # R, whose RᵀR is the covariance of the state and offset that the start leaves
    )
    feedback: Feedback
    start: State
    believed: Floats  # the signals from `start` on, as far as they were believed
    inputs: Floats  # those of the last sample
    error: (
        float  # RMS of the believed innovations in training ranges; infinite if the state is lost
    )

    @property
    def state(self) -> State:
        """That after the last sample."""
        state = self.tracker.state
        state.inputs = self.inputs
        return state

    def recent_errors(self, horizon: int, samples: int) -> Floats:
        """Those of the predictions `horizon` ahead, over the last `samples`."""
        system, first = self.tracker.system, max(len(self.believed) - samples, 0)
        tracker = Tracker(system, replace(self.feedback, mode=CORRECT), self.start)
        tracker.follow(self.believed[:first])
        recent = self.believed[first:]
        return (recent[:, : system.ny] - tracker.follow(recent, horizon)[0])[horizon - 1 :]


def find_state(system: System, feedback: Feedback, signals: Floats, offset_spread: Floats) -> Found:
    """`signals` has at least `max_lag` rows. A missing or absurd input is the last known one."""
    signals = with_held_inputs(system, without_input_codes(system, signals))
    fit = _StartFit(system, feedback, signals[: system.history + _FITTED_SAMPLES], offset_spread)
    parameters, scale, covariance_root = fit.solve()
    gated, start = replace(feedback, mode=CORRECT_IF_SANE, spread=scale), fit.start(parameters)
    tracker, rest = Tracker(system, gated, start), signals[system.history :]
    errors = (tracker.follow(rest)[0] - rest[:, : system.ny]) / system.ranges.span[: system.ny]
    error = np.sqrt(np.nansum(errors**2) / max(np.isfinite(errors).sum(), 1))
    error = np.inf if np.isnan(tracker.state).any() else float(error)
    covariance_root = covariance_root if len(rest) <= _FITTED_SAMPLES else covariance_root[:0]
    inputs = signals[-1, system.ny :] if len(signals) else np.full(system.nu, np.nan)
    return Found(tracker, covariance_root, gated, start, rest, inputs, error)


def without_input_codes(system: System, signals: Floats) -> Floats:
    """A copy in which an absurd input is missing, unless its channel has no others."""
    ranges, cleaned = system.ranges, signals.copy()
    is_sane = np.abs(signals - ranges.mean) < FARTHEST * ranges.span
    is_sane[:, : system.ny] = True
    cleaned[~is_sane & is_sane.any(axis=0)] = np.nan
    return cleaned


def with_held_inputs(system: System, signals: Floats) -> Floats:
    """A copy in which a missing input is the last known one, or else the first."""
    filled = signals.copy()
    for channel in range(system.ny, signals.shape[1]):
        column = filled[:, channel]
        known = ~np.isnan(column)
        if not known.any():
            column[:] = system.ranges.mean[channel]
        elif not known.all():
            column[:] = column[known][np.maximum(np.cumsum(known) - 1, 0)]
    return filled


class _StartFit:
    """The parameters are deviations from a first guess, in standard deviations of their prior."""

    def __init__(
        self, system: System, feedback: Feedback, signals: Floats, offset_spread: Floats
    ) -> None:
        self._system, self._feedback = system, feedback
        ny, history, (channels, lags) = system.ny, system.history, system.state_layout
        self._signals = signals[history:]
        smooth = _sane_outputs(system, signals)
        self._smooth = smooth[history:]
        self._guess = np.append(system.levels.mean[channels], np.zeros(ny))
        recorded = np.flatnonzero(channels < signals.shape[1])
        self._guess[recorded] = smooth[history - lags[recorded], channels[recorded]]

        # A past output may lie anywhere in its range, and a hidden state has unit variance.
        states = system.fed_back[lags[system.fed_back] <= _FITTED_LAGS]
        self._past = states[channels[states] < ny]
        self._past_outputs = channels[self._past]
        self._past_measured = signals[history - lags[self._past], self._past_outputs]
        deviations = np.append(np.ones(system.nx), offset_spread)
        deviations[self._past] = system.ranges.span[self._past_outputs]
        self._places = np.append(states, system.nx + np.flatnonzero(offset_spread))
        self._deviations = deviations[self._places]
        self._outputs = np.append(self._past_outputs, np.tile(np.arange(ny), len(self._signals)))
        at_guess = self.start(np.zeros(len(self._places)))
        self._ungated = Tracker(system, replace(feedback, mode=CORRECT), at_guess)

    def start(self, parameters: Floats) -> State:
        moved = self._guess.copy()
        moved[self._places] += self._deviations * parameters
        return State(moved[: self._system.nx], moved[self._system.nx :])

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """The parameters, the innovations' scale, and a factor of the last state's covariance."""
        parameters = np.zeros(len(self._places))
        scale = self._scale(self._run(self._ungated, parameters, self._smooth)[0])
        for _ in range(_MAX_STEPS):
            feedback = replace(self._feedback, mode=CORRECT_IF_SANE, spread=scale)
            gated = Tracker(self._system, feedback, self.start(parameters))
            errors, slopes, slopes_of_end = self._linearised(gated, parameters)
            scale = self._scale(errors)
            step, root = self._newton_step(parameters, errors, slopes, scale)
            cost = self._cost(parameters, errors, scale)
            for trial in parameters + np.outer(_STEP_LENGTHS, step):
                trial_errors = self._run(gated, trial, self._signals.copy())[0]
                if (fall := cost - self._cost(trial, trial_errors, scale)) > 0:
                    parameters, scale = trial, self._scale(trial_errors)
                    break
            if not fall > _SETTLED:
                break
        return parameters, scale, root @ np.nan_to_num(slopes_of_end.T)

    def _linearised(self, gated: Tracker, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """The errors, their slopes and the last state's, while the same samples are believed."""
        believed = self._signals.copy()
        errors, end = self._run(gated, parameters, believed)
        here, probes = np.append(errors, end), parameters + _PROBE * np.eye(len(parameters))
        moved = [np.append(*self._run(self._ungated, probe, believed)) for probe in probes]
        slopes = (np.reshape(moved, (-1, len(here))) - here).T / _PROBE
        return errors, slopes[: len(errors)], slopes[len(errors) :]

    def _run(self, tracker: Tracker, parameters: Floats, signals: Floats) -> tuple[Floats, Floats]:
        """The errors of the history and of the predictions; and the last state and offset."""
        tracker.start(start := self.start(parameters))
        predicted, _ = tracker.follow(signals)
        past = np.asarray(start)[self._past] + start.offset[self._past_outputs]
        errors = self._signals[:, : self._system.ny] - predicted
        end = tracker.state
        return np.append(self._past_measured - past, errors), np.append(end, end.offset)

    def _scale(self, errors: Floats) -> Floats:
        """That of the noise model, unless these data are noisier or the start is still wrong."""
        ny = self._system.ny
        scale = np.maximum(self._feedback.spread, _LEAST_SCALE * self._system.ranges.span[:ny])
        for output, column in enumerate(np.abs(errors[len(self._past) :]).reshape(-1, ny).T):
            sane = column[column < ABSURD * self._system.ranges.span[output]]
            if len(known := sane if len(sane) else column[~np.isnan(column)]):
                scale[output] = max(scale[output], _MAD_TO_DEVIATION * float(np.median(known)))
        return scale

    def _cost(self, parameters: Floats, errors: Floats, scale: Floats) -> float:
        """A prediction that is lost to divergence costs as much as an absurd one."""
        measured = np.append(self._past_measured, self._signals[:, : self._system.ny])
        sizes = (errors / scale[self._outputs] / _CAUCHY)[~np.isnan(measured)]
        losses = np.log1p(np.fmin(np.abs(sizes), 1e20) ** 2)
        return float(_CAUCHY**2 * losses.sum() + parameters @ parameters) / 2

    def _newton_step(
        self, parameters: Floats, errors: Floats, slopes: Floats, scale: Floats
    ) -> tuple[Floats, Floats]:
        """The reweighted step, and a matrix R whose RᵀR is the parameters' covariance."""
        known = np.isfinite(errors) & np.isfinite(slopes).all(axis=1)
        errors, scales = errors[known], scale[self._outputs[known]]
        weights = 1 / np.hypot(scales, errors / _CAUCHY)
        design = np.vstack([weights[:, None] * slopes[known], np.eye(len(parameters))])
        left, values, right = np.linalg.svd(design, full_matrices=False)
        root = right / np.maximum(values, 1.0)[:, None]
        return -root.T @ (left.T @ np.append(weights * errors, parameters)), root


def _sane_outputs(system: System, signals: Floats) -> Floats:
    """A copy in which missing outputs, and absurd ones if there are others, are interpolated."""
    smooth, ranges, samples = signals.copy(), system.ranges, np.arange(len(signals))
    for output in range(system.ny):
        column = smooth[:, output]
        distances = np.abs(column - (ranges.lower + ranges.upper)[output] / 2)
        sane = distances <= ABSURD * ranges.span[output]
        kept = sane if sane.any() else ~np.isnan(column)
        if kept.any():
            column[:] = np.interp(samples, samples[kept], column[kept])
        else:
            column[:] = ranges.mean[output]
    return smooth
