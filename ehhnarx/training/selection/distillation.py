"""One small NARX model that behaves like an ensemble.

An ensemble generalises better than any of its members. Its outputs are free of noise and can be
had for any input, so one network can be fitted to them without overfitting.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ..._workers import checkpoint
from ...diagnostics.statistics import SPREAD
from ..growth.budget import Budget
from ..growth.path import Path
from ..growth.settings import Hinges, ObserverGain
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..problem import Problem
from ..tuning import DOUBLING, NEAR
from .candidate import Candidate
from .ensemble import Ensemble
from .readability import with_fewer_bent_regressors
from .synthetic import FAR, RUNS, outputs_on, synthetic_record, varied_inputs

_MEASURED_ROWS = 4000
_RIDGE, _STEPS = 0.003, 6  # there is no noise to overfit


@dataclass(frozen=True, eq=False)
class Distillation:
    """An ensemble's outputs on synthetic inputs, a quarter of them held out."""

    problem: Problem
    ensemble: Ensemble
    record: Record
    training: Mask
    errors: Floats  # (ny,): the held-out mean squared errors, by which distances are measured

    @classmethod
    def of(
        cls, problem: Problem, data: Record, ensemble: Ensemble, errors: Floats
    ) -> Distillation | None:
        """None if the runs leave the range at once."""
        lag, ny, rng = ensemble.max_lag, data.ny, problem.rng()
        record = varied_inputs(data, lag, rng)
        if not any(member.n_neurons for member in ensemble.members):
            # Linear models hold at any level, and a record may never have shown an input's alone.
            for part in np.split(record.signals, RUNS):
                part[:, ny:] += rng.normal(0, SPREAD, part.shape[1] - ny)
        if ensemble.by_steps:
            record = _visited_states(problem, data, record, ensemble.members[0], lag)
        runs, targets = record.stretches(record.usable), record.signals[:, :ny].copy()
        targets[runs.rows] = ensemble.outputs(record, runs)
        if not ensemble.by_steps:
            record.signals[:, :ny] = targets

        # Far outside the measured range no member knows anything worth learning.
        outside = np.abs(record.signals[:, :ny]).max(axis=1) > 1
        usable = record.usable & (np.convolve(outside, np.ones(lag + 1))[: len(outside)] == 0)
        training = np.ones_like(usable)
        training[runs[3::4].rows] = False
        if not ((usable & training).any() and (usable & ~training).any()):
            return None
        shown = record.signals[:, :ny].copy()
        record = replace(record, shown=shown, targets=targets, usable=usable)
        return cls(problem, ensemble, record, training, errors)

    def distance(self, predictor: Predictor) -> float:
        """Its mean squared distance from the ensemble on the held-out runs, over the errors."""
        runs: Segments = self.record.stretches(~self.training)
        outputs = outputs_on(self.record, self.ensemble.runner(predictor), runs)
        gaps = np.fmin(np.abs(outputs - self.record.targets[runs.rows]), FAR)
        return float(np.mean(gaps**2 / self.errors))

    def fitted(self, candidate: Candidate, budget: Budget, first: Predictor | None = None) -> Path:
        """Grow until the distance stops falling, and then shed terms.

        It starts from `first` or else from a linear model.
        """
        settings = candidate.settings
        # A correction steadies a network's training, at the cost of its slowest responses.
        gain = ObserverGain.LOW if settings.hinges else ObserverGain.ZERO
        gain = ObserverGain.DEADBEAT if self.ensemble.by_steps else gain
        settings = replace(settings, gain=gain, offset=False, ridge=_RIDGE, steps=_STEPS)
        rng = self.problem.rng()
        path = candidate.structure.start(self.problem, self.record, self.training, settings, rng)
        path.budget = budget
        if path.diverged:
            return path
        if first is not None:
            path.predictor = replace(path.predictor, networks=first.networks)
            path.refine()
        if settings.hinges is Hinges.NONE:
            path.polish()
            return path

        tried: list[tuple[float, Predictor, list[float]]] = []

        def note() -> float:
            distance = self.distance(path.predictor)
            cost = distance + DOUBLING * math.log2(1 + path.predictor.n_neurons)
            tried.append((cost, path.predictor, path.history))
            return distance

        def rounds_since_best() -> int:
            return int(np.argmin([cost for cost, *_ in reversed(tried)]))

        while note() > DOUBLING / 2 and rounds_since_best() < 2:
            if path.diverged or path.is_full:
                break
            checkpoint(path.share_used)
            path.advance()
        while rounds_since_best() == 0 and (neurons := path.predictor.n_neurons):
            path.thin()
            if path.diverged or path.predictor.n_neurons == neurons:
                break
            note()
        _, path.predictor, path.history = tried[-1 - rounds_since_best()]
        path.diverged = False
        if settings.hinges is Hinges.AXES:
            return path
        limit = self.distance(path.predictor) + NEAR / 2
        return with_fewer_bent_regressors(path, lambda model: self.distance(model) < limit)


def _visited_states(
    problem: Problem, data: Record, synthetic: Record, model: Predictor, lag: int
) -> Record:
    """The measured states, and those that the model runs through on the synthetic inputs.

    Where free runs part too soon to be averaged, single steps are learned from these.
    """
    pieces = data.stretches(problem.estimation)
    pieces = pieces.cut(pieces.size / RUNS + 1).openings(_MEASURED_ROWS // RUNS)
    parts = [
        np.nan_to_num(data.signals[first - lag : first + count])
        for first, count in zip(pieces.firsts, pieces.lengths, strict=True)
    ]
    if problem.data.nu:  # without an input, a run only comes to rest
        runs = synthetic.stretches(synthetic.usable)
        outputs = np.nan_to_num(outputs_on(synthetic, model.running_free(), runs), nan=FAR)
        synthetic.signals[runs.rows, : data.ny] = outputs.clip(-FAR, FAR)
        parts += np.split(synthetic.signals, RUNS)
    record = synthetic_record(data, lag, parts)
    return replace(record, shown=record.signals[:, : data.ny].copy())
