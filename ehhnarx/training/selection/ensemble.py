"""The models that held-out data can hardly tell from the best, and their average output.

That average generalises better than any one of them, and depends less on the seed. It is free of
noise and can be had for any input, so it is the target against which a single model is measured.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..growth.settings import Hinges
from ..pem.predictor import Predictor
from ..pem.record import EXACT, Record, Segments
from ..tuning import (
    DISAGREEMENT,
    DOUBLING,
    ENSEMBLE,
    FAR_BEHIND,
    LEAST_SPREAD,
    NEAR,
    SIZES,
)
from .compare import ONE_STEP
from .search import Result, Search
from .synthetic import FAR, RUNS, outputs_on, synthetic_record, varied_inputs

_FREE_RUN_LENGTH, _ONE_STEP_LENGTH = 700, 300  # samples in each synthetic run


@dataclass(frozen=True, eq=False)
class Ensemble:
    record: Record  # synthetic inputs, with the members' average output as the target
    # (ny,) mean squared distances of a typical member from that average
    disagreement: Floats  # in a typical run, since a few runs may be unlike any real input
    unit: Floats  # in all runs, and never more than the held-out error
    by_steps: bool  # whether it predicts one step ahead; else it runs free
    has_offset: bool
    linear_ties: bool  # whether a linear candidate is about as good as the best
    axes_tie: bool  # and whether one with hinges on the axes is

    @classmethod
    def of(cls, search: Search, ranking: list[Result]) -> Ensemble | None:
        """None if the runs leave the range at once."""
        shares = _shares(search, ranking[:ENSEMBLE])
        by_steps, ny = search.criterion == ONE_STEP, search.record.ny
        members, weights = [], np.zeros(0)
        for result, share in shares.items():
            own = [m for trial in result.trials for m in trial.ranked(search.criterion)[:SIZES]]
            members += [model.predictor for model in own]
            weights = np.append(weights, np.full(len(own), share / len(own)))
        lag = max(member.structure.max_lag for member in members)
        record = _synthetic_record(search, members[0], lag)
        runs = record.stretches(record.usable)
        outputs = np.array([_outputs(record, member, runs, by_steps) for member in members])
        # A member that runs away is left out, unless nearly all do, as on an integrating plant.
        if weights[stays := (np.abs(outputs) < FAR).all(axis=(1, 2))].sum() >= 0.25:
            outputs, weights = outputs[stays], weights[stays]
        targets = record.signals[:, :ny].copy()
        targets[runs.rows] = interquartile_mean(outputs, weights)
        if not by_steps:
            record.signals[:, :ny] = targets

        # Far outside the measured range no member knows anything worth learning.
        outside = np.abs(record.signals[:, :ny]).max(axis=1) > 1
        usable = record.usable & (np.convolve(outside, np.ones(lag + 1))[: len(outside)] == 0)
        if not usable.any():
            return None
        squares = (outputs - targets[runs.rows])[:, usable[runs.rows]] ** 2
        errors = search.criterion.mean_squares(ranking[0].score)
        spread = interquartile_mean(squares.mean(axis=1), weights)
        unit = np.minimum(spread + LEAST_SPREAD * errors, errors) + EXACT
        by_run = [part.mean(axis=1) for part in np.array_split(squares, min(RUNS, usable.sum()), 1)]
        disagreement = interquartile_mean(np.median(by_run, axis=0), weights)
        shown = record.signals[:, :ny].copy()
        record = replace(record, shown=shown, targets=targets, usable=usable)
        has_offset = sum(share for result, share in shares.items() if result.has_offset) > 0.5
        linear_ties = search.linear_ties(ranking)
        axes_tie = any(r.candidate.settings.hinges is Hinges.AXES for r in search.tied(ranking))
        return cls(record, disagreement, unit, by_steps, has_offset, linear_ties, axes_tie)

    def distance(self, predictor: Predictor) -> float:
        """Its mean squared distance from the average; about 1 for a member."""
        runs = self.record.stretches(self.record.usable)
        outputs = _outputs(self.record, predictor, runs, self.by_steps)
        return float(np.mean((outputs - self.record.targets[runs.rows]) ** 2 / self.unit))

    def credited_distance(self, model: Predictor) -> float:
        """Its distance, less an allowance for a sum of curves on the axes, if those tie."""
        is_additive = all((n.axes >= 0).all() and not len(n.parents) for n in model.networks)
        return self.distance(model) - NEAR * (is_additive and (self.axes_tie or self.linear_ties))

    def cost(self, model: Predictor) -> float:
        return self.credited_distance(model) + DOUBLING * math.log2(1 + model.n_parameters)


def best_ensemble(search: Search) -> Ensemble | None:
    """Of linear models alone if one leads, or if the data have not determined the networks.

    An input that repeats itself makes the held-out blocks copies of the training ones. Networks
    can then score well, and yet differ far more on new inputs than linear models err.
    """
    ranking = search.ranking()
    linear = [result for result in ranking if result.is_linear]
    ensemble = Ensemble.of(search, linear if ranking[0].is_linear else ranking)
    if ensemble is None or ensemble.by_steps or not linear or ranking[0].is_linear:
        return ensemble
    errors = search.criterion.mean_squares(linear[0].score) + EXACT
    if np.mean(ensemble.disagreement / errors) < DISAGREEMENT:
        return ensemble
    plain = Ensemble.of(search, linear)
    if plain and np.mean(ensemble.disagreement / (errors + plain.disagreement)) > DISAGREEMENT:
        return plain
    return ensemble


def _shares(search: Search, ranking: list[Result]) -> dict[Result, float]:
    """A candidate that is z standard errors behind the first has the weight exp(−z²/4)."""
    leads = {result: search.criterion.lead(ranking[0].score, result.score) for result in ranking}
    weights = {result: math.exp(-(z**2) / 4) for result, z in leads.items() if z < FAR_BEHIND}
    return {result: weight / sum(weights.values()) for result, weight in weights.items()}


def _outputs(record: Record, predictor: Predictor, runs: Segments, by_steps: bool) -> Floats:
    """(rows, ny)"""
    runner = replace(predictor.running_free(), gain=predictor.structure.copying_gain * by_steps)
    return np.nan_to_num(outputs_on(record, runner, runs), nan=FAR).clip(-FAR, FAR)


def _synthetic_record(search: Search, best: Predictor, lag: int) -> Record:
    data, rng = search.record, search.problem.rng()
    if search.criterion != ONE_STEP:
        return varied_inputs(data, lag, _FREE_RUN_LENGTH, rng)

    # Single steps are taken from the measured states, and from those that the best model visits.
    pieces = data.stretches(search.problem.estimation)
    pieces = pieces.cut(pieces.size / RUNS + 1).openings(_ONE_STEP_LENGTH)
    parts = [
        np.nan_to_num(data.signals[first - lag : first + count])
        for first, count in zip(pieces.firsts, pieces.lengths, strict=True)
    ]
    if search.problem.data.nu:  # without an input, a run only comes to rest
        record = varied_inputs(data, lag, _ONE_STEP_LENGTH, rng)
        runs = record.stretches(record.usable)
        record.signals[runs.rows, : data.ny] = _outputs(record, best, runs, False)
        parts += np.split(record.signals, RUNS)
    record = synthetic_record(data, lag, parts)
    return replace(record, shown=record.signals[:, : data.ny].copy())


def interquartile_mean(values: Floats, weights: Floats) -> Floats:
    """Along the first axis, of the middle half of the weight.

    Unlike the mean, it ignores a member that goes astray.
    """
    values = np.ascontiguousarray(np.moveaxis(values, 0, -1))
    order = np.argsort(values)
    ends = np.cumsum((weights / weights.sum())[order], axis=-1).clip(0.25, 0.75)
    return 2 * np.sum(np.diff(ends, prepend=0.25) * np.take_along_axis(values, order, -1), axis=-1)
