"""Trying a model on inputs like the training ones, to see whether it runs away."""

from __future__ import annotations

import numpy as np

from ..pem.predictor import Predictor
from ..pem.record import Record
from .surrogates import made_up, outputs_on, shuffled

_SAMPLES = (2000, 10_000)
_ALLOWED_RANGES = 3.0
# Where a smooth input turns round, a sound model of high order can ring for a few samples.
_BRIEF, _RINGING = 0.05, 30.0  # a share of the run; times the allowed distance


class RunawayTest:
    """It needs no measured output, and so can go where the record did not."""

    def __init__(self, record: Record, linear: Predictor, rng: np.random.Generator) -> None:
        lag = linear.structure.max_lag
        length = int(np.clip(4 * len(record.signals), *_SAMPLES))
        self._record = made_up(record, lag, [shuffled(record, lag, length, rng)])
        self._runs = self._record.stretches(self._record.usable)
        # An integrating plant wanders far by right, and its linear model tells how far.
        usual = self._excursion(linear)
        self._limit = max(_ALLOWED_RANGES, 2 * usual * (usual < 10 * _ALLOWED_RANGES))

    def _excursion(self, predictor: Predictor) -> float:
        """How far any output gets from its mean for more than a moment, in training ranges."""
        distances = np.abs(outputs_on(self._record, predictor, self._runs)).max(axis=1)
        distances = np.nan_to_num(distances, nan=1e300, posinf=1e300)
        return float(max(np.quantile(distances, 1 - _BRIEF), distances.max() / _RINGING))

    def runs_away(self, predictor: Predictor) -> bool:
        return self._excursion(predictor) > self._limit
