"""The models that held-out data can hardly tell from the best, and their common answer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..tuning import ENSEMBLE, FAR_BEHIND
from .compare import ONE_STEP
from .refitting import refitted
from .search import Result, Search
from .synthetic import FAR, outputs_on, varied_inputs


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: list[Predictor]  # those of the best candidate first
    weights: Floats
    by_steps: bool  # whether it predicts one step ahead; else it runs free

    @classmethod
    def of(cls, search: Search, ranking: list[Result]) -> Ensemble:
        """A candidate that is z standard errors behind the first has the weight exp(−z)."""
        members, weights = [], []
        for result in ranking[:ENSEMBLE]:
            if (lead := search.criterion.lead(ranking[0].score, result.score)) < FAR_BEHIND:
                # A fold may lack an input's only moves, and a linear model is soon fitted to all.
                fits = refitted(search, result) if result.is_linear else result.snapshots
                members += [fit.predictor for fit in fits]
                weights += [math.exp(-lead) / len(fits)] * len(fits)
        ensemble = cls(members, np.array(weights), search.criterion is ONE_STEP)
        if ensemble.by_steps:
            return ensemble
        # Among few members, one that runs away would carry the others with it.
        record = varied_inputs(search.record, ensemble.max_lag, search.problem.rng())
        runs = ensemble._runs(record, record.stretches(record.usable))
        kept = np.flatnonzero((np.abs(runs) < FAR).all(axis=(1, 2)))
        if len(kept) == 0:
            return ensemble
        return cls([members[number] for number in kept], ensemble.weights[kept], False)

    @property
    def max_lag(self) -> int:
        return max(member.structure.max_lag for member in self.members)

    def runner(self, predictor: Predictor) -> Predictor:
        """A model with the gain under which the members run."""
        gain = predictor.structure.copying_gain * self.by_steps
        return replace(predictor.running_free(), gain=gain)

    def outputs(self, record: Record, segments: Segments) -> Floats:
        """(rows, ny)"""
        return interquartile_mean(self._runs(record, segments), self.weights)

    def disagreement(self, data: Record, rng: np.random.Generator) -> Floats:
        """(ny,): a typical member's mean squared distance from the others, on new inputs."""
        record = varied_inputs(data, self.max_lag, rng)
        runs = self._runs(record, record.stretches(record.usable))
        middle = interquartile_mean(runs, self.weights)
        is_near = (np.abs(middle) < 1).all(axis=1)  # an integrating plant wanders off
        squares = ((runs - middle)[:, is_near] ** 2).sum(axis=1) / max(is_near.sum(), 1)
        return interquartile_mean(squares, self.weights)

    def _runs(self, record: Record, segments: Segments) -> Floats:
        runs = [outputs_on(record, self.runner(member), segments) for member in self.members]
        return np.nan_to_num(np.array(runs), nan=FAR).clip(-FAR, FAR)


def interquartile_mean(values: Floats, weights: Floats) -> Floats:
    """Along the first axis, of the middle half of the weight.

    Unlike the mean, it ignores a member that goes astray.
    """
    order = np.argsort(values, axis=0, kind="stable")
    shares = (weights / weights.sum())[order]
    ends = np.cumsum(shares, axis=0)
    kept = ends.clip(0.25, 0.75) - (ends - shares).clip(0.25, 0.75)
    return 2 * np.sum(kept * np.take_along_axis(values, order, axis=0), axis=0)
