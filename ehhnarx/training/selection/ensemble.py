"""The models that held-out data can hardly tell from the best, and their common answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from .synthetic import FAR, outputs_on


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: list[Predictor]
    weights: Floats
    by_steps: bool  # whether it predicts one step ahead; else it runs free

    def runner(self, predictor: Predictor) -> Predictor:
        """A NARX model with the gain under which the members run."""
        gain = predictor.structure.copying_gain * self.by_steps
        return replace(predictor.running_free(), gain=gain)

    def outputs(self, record: Record, segments: Segments) -> Floats:
        """(rows, ny)"""
        runs = [outputs_on(record, self.runner(member), segments) for member in self.members]
        return interquartile_mean(np.nan_to_num(runs, nan=FAR).clip(-FAR, FAR), self.weights)


def interquartile_mean(values: Floats, weights: Floats) -> Floats:
    """Along the first axis, of the middle half of the weight.

    Unlike the mean, it ignores a member that goes astray.
    """
    order = np.argsort(values, axis=0, kind="stable")
    shares = (weights / weights.sum())[order]
    ends = np.cumsum(shares, axis=0)
    kept = ends.clip(0.25, 0.75) - (ends - shares).clip(0.25, 0.75)
    return 2 * np.sum(kept * np.take_along_axis(values, order, axis=0), axis=0)
