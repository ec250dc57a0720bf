"""Held-out errors, and the one comparison between them.

The held-out samples are cut into batches of neighbours, which are nearly independent where single
errors are not. With m_b the mean squared error in batch b,

    loss = 4 · log(mean of m_b^¼)

averaged over the outputs, so it needs no units. The fourth root makes a mean of few independent
squares about normal (Hawkins and Wixley, 1986). So the batches give a standard error for the paired
difference of two losses, and a batch that lies outside its fold's training data does not decide.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Mask
from ..pem.record import EXACT
from ..tuning import LARGEST_ERROR, NEGLIGIBLE, ROOT

# The measures: the predictor's own errors, short free runs, and free runs through whole blocks.
FILTERED, SHORT, LONG = range(3)


@dataclass(frozen=True, eq=False)
class Score:
    """Sums of squared errors, by batch."""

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
        """(measures,)"""
        sums = self._roots.sum(axis=1)
        return np.log((sums / np.maximum(self.counts.sum(axis=0), 1)) ** ROOT + EXACT).mean(axis=-1)

    @cached_property
    def influences(self) -> Floats:
        """(measures, batches): each batch's first-order part in the loss."""
        return ROOT * (self._roots / (self._roots.sum(axis=1, keepdims=True) + 1e-300)).mean(
            axis=-1
        )

    @cached_property
    def _roots(self) -> Floats:
        """m_b^¼, times the samples in the batch."""
        return (self.squares * self.counts ** (ROOT - 1)) ** (1 / ROOT)


@dataclass(frozen=True)
class Criterion:
    weights: tuple[float, float, float]  # of the measures
    name: str

    def loss(self, score: Score) -> float:
        return float(self.weights @ score.losses)

    def mean_squares(self, score: Score) -> Floats:
        """(ny,): of the longest runs that count."""
        return score.mean_squares[np.flatnonzero(self.weights)[-1]]

    def lead(self, score: Score, rival: Score) -> float:
        """By how many standard errors `score` is the better one."""
        differences = self.weights @ (score.influences - rival.influences)
        variance = differences @ differences / max(1 - 1 / len(differences), 0.5)
        error = min(math.sqrt(variance + NEGLIGIBLE**2), LARGEST_ERROR)
        return (self.loss(rival) - self.loss(score)) / error


# Under drift, long runs alone would reward a model that has learned the drift as dynamics.
FREE_RUN = Criterion((0, 0.5, 0.5), "free-run")
ONE_STEP = Criterion((1, 0, 0), "one-step")
