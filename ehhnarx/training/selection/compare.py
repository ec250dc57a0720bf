"""Held-out errors, and the one comparison between them.

The held-out samples are cut into batches of neighbours, which are nearly independent where single
errors are not. With m_b the mean squared error in batch b,

    loss = 3 · log(mean of ∛m_b)

averaged over the outputs, so it needs no units. The cube root makes a mean square about normal
(Wilson and Hilferty, 1931). So the batches give a standard error for the paired difference of two
losses, and a single batch that lies outside its fold's training data does not decide.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Mask
from ..pem.record import EXACT
from ..tuning import LARGEST_ERROR, NEGLIGIBLE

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
        sums = np.cbrt(self.squares * self.counts**2).sum(axis=1)
        return np.log((sums / np.maximum(self.counts.sum(axis=0), 1)) ** 3 + EXACT).mean(axis=-1)

    @cached_property
    def influences(self) -> Floats:
        """(measures, batches): each batch's first-order part in the loss."""
        roots = np.cbrt(self.squares * self.counts**2)
        return 3 * (roots / (roots.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=-1)


@dataclass(frozen=True)
class Criterion:
    """The measures that count. Their losses are averaged."""

    measures: tuple[int, ...]
    name: str

    def loss(self, score: Score) -> float:
        return float(score.losses[list(self.measures)].mean())

    def mean_squares(self, score: Score) -> Floats:
        """(ny,): of its longest runs."""
        return score.mean_squares[self.measures[-1]]

    def lead(self, score: Score, rival: Score) -> float:
        """By how many standard errors `score` is the better one."""
        differences = (score.influences - rival.influences)[list(self.measures)].mean(axis=0)
        variance = differences @ differences / max(1 - 1 / len(differences), 0.5)
        error = min(math.sqrt(variance + NEGLIGIBLE**2), LARGEST_ERROR)
        return (self.loss(rival) - self.loss(score)) / error


FREE_RUN, ONE_STEP = Criterion((SHORT, LONG), "free-run"), Criterion((FILTERED,), "one-step")
