"""Trying a model on inputs like the training ones, to see whether it runs away."""

from __future__ import annotations

import numpy as np

from ..fitting.predictor import Predictor
from ..fitting.record import Record
from .surrogates import made_up, outputs_on, replayed

_SAMPLES = (2000, 10_000)
_ALLOWED_RANGES = 3.0


class RunawayTest:
    """It needs no measured output, and so can go where the record did not."""

    def __init__(self, record: Record, linear: Predictor, rng: np.random.Generator) -> None:
        lag = linear.structure.max_lag
        length = int(np.clip(4 * len(record.signals), *_SAMPLES))
        self._record = made_up(record, lag, [replayed(record, lag, length, rng)])
        self._runs = self._record.stretches(self._record.usable)
        # An integrating plant wanders far by right, and its linear model tells how far.
        usual = self._excursion(linear)
        self._limit = max(_ALLOWED_RANGES, 2 * usual * (usual < 10 * _ALLOWED_RANGES))

    def _excursion(self, predictor: Predictor) -> float:
        """The farthest that any output gets from its mean, in training ranges."""
        distances = np.abs(outputs_on(self._record, predictor, self._runs))
        return float(np.nan_to_num(distances, nan=np.inf).max())

    def runs_away(self, predictor: Predictor) -> bool:
        return self._excursion(predictor) > self._limit
