"""Held-out errors, and how to compare them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Mask
from ..pem.record import EXACT

# The measures: the predictor's own errors, short free runs, and free runs through whole blocks.
FILTERED, SHORT, LONG = range(3)


@dataclass(frozen=True, eq=False)
class Score:
    """Sums of squared errors, in batches of neighbouring samples that are nearly independent."""

    runs: Floats  # (5, batches, ny): filtered; short and long after a lead-in; both from a copy
    counts: Floats  # (batches, ny)

    @classmethod
    def pooled(cls, scores: Iterable[Score]) -> Score:
        runs, counts = zip(*((score.runs, score.counts) for score in scores), strict=True)
        return cls(np.concatenate(runs, axis=1), np.concatenate(counts))

    @cached_property
    def prefers_lead_in(self) -> Mask:
        """For the short and the long runs. If not, the sensor is precise, or offsets fade."""
        losses = np.log(self.runs.sum(axis=1) + EXACT).sum(axis=-1)
        return losses[1:3] <= losses[3:]

    @cached_property
    def squares(self) -> Floats:
        """(measures, batches, ny). A user can start a free run either way, so the better counts."""
        free = np.where(self.prefers_lead_in[:, None, None], self.runs[1:3], self.runs[3:])
        return np.concatenate([self.runs[:1], free])

    @property
    def mean_squares(self) -> Floats:
        """(measures, ny)"""
        return self.squares.sum(axis=1) / np.maximum(self.counts.sum(axis=0), 1)

    @cached_property
    def losses(self) -> Floats:
        """Per measure, the mean log error: a difference of 0.1 is 5 % in RMS, in any units."""
        return np.log(self.mean_squares + EXACT).mean(axis=-1)

    @cached_property
    def _shares(self) -> Floats:
        """(measures, batches): each batch's part in the loss."""
        return (self.squares / (self.squares.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=-1)

    def doubt(self, other: Score, weights: Floats) -> float:
        """The standard error of the difference of two weighted losses on the same samples."""
        differences = weights @ (self._shares - other._shares)
        return float(np.sqrt(differences @ differences / max(1 - 1 / len(differences), 0.5)))
