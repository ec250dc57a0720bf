"""Turning held-out scores into one loss, a size for each trial, and ties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._types import Floats
from ..growth.recipe import Gain, Recipe
from ..pem.record import EXACT
from .contest import Arena, Entries
from .runaway import RunawayTest
from .scores import FILTERED, LONG, Score
from .trials import Snapshot, Trial

BY_FREE_RUNS, BY_INNOVATIONS = np.array([0, 0.5, 0.5]), np.array([1.0, 0, 0])
NO_GAIN = 0.02  # a fall in a loss that is not worth a larger model: 1 % in RMS
_LOST = math.log(0.4)  # of the outputs' variance, left unexplained by the best long run
_CLEAR_GAIN = -math.log(0.7)


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a recipe offers: a model from each fold."""

    recipe: Recipe
    snapshots: list[Snapshot]

    @cached_property
    def score(self) -> Score:
        return Score.pooled(snapshot.score for snapshot in self.snapshots)

    @property
    def note(self) -> str:
        is_linear = not any(snapshot.predictor.n_neurons for snapshot in self.snapshots)
        return f"{'linear' if is_linear else self.recipe.directions}, {self.recipe}"

    @classmethod
    def at(cls, recipe: Recipe, trials: list[Trial], rounds: int) -> Verdict:
        """After so many rounds, or the last of a trial that ended sooner."""
        return cls(recipe, [trial.snapshots[: rounds + 1][-1] for trial in trials])


@dataclass(frozen=True, eq=False)
class Judge:
    weights: Floats  # per measure
    runaway: RunawayTest | None = None
    evidence: float = math.inf  # the number of independent errors in long runs
    has_feedback: bool = False
    least_rounds: int = 0  # of growth, in any model that it picks

    @classmethod
    def of(cls, arena: Arena, entries: Entries) -> Judge:
        """By free runs, unless all train for one step, or no free run can follow the data."""
        by_steps = arena.problem.data.nu == 0 or all(r.gain is Gain.COPY for r in entries)
        if by_steps or _loses_track(arena, entries):
            return cls(BY_INNOVATIONS)
        return cls(np.array([0, 1 - arena.long_share, arena.long_share]))

    @property
    def trusts_free_runs(self) -> bool:
        return bool(self.weights[LONG] > 0)

    def loss(self, score: Score) -> float:
        return float(score.losses @ self.weights)

    def lead(self, score: Score, rival: Score) -> float:
        """By how many standard errors `score` is better, beyond what does not matter anyway."""
        gain = self.loss(rival) - self.loss(score)
        return gain / self._standard_error(score, rival)

    def _standard_error(self, score: Score, rival: Score) -> float:
        return math.hypot(score.doubt(rival, self.weights), max(self._doubt, NO_GAIN / 2))

    @property
    def _doubt(self) -> float:
        """Half the standard error of one loss, since two models err much alike."""
        return math.sqrt(0.5 / self.evidence)

    def _merit(self, verdict: Verdict) -> float:
        """The loss, with more for a recipe that is seldom right on such data."""
        recipe = verdict.recipe
        if recipe.stays_linear or not any(s.predictor.n_neurons for s in verdict.snapshots):
            return self.loss(verdict.score)
        if self.has_feedback:
            return self.loss(verdict.score) + 2 * self._doubt * (
                recipe.bends_inputs > recipe.offset
            )
        return self.loss(verdict.score) + self._doubt * (not recipe.runs_far)

    def wary(self, arena: Arena, entries: Entries) -> Judge:
        """Slow errors leave few independent ones, and models learn them from neighbouring blocks.

        Their time scale follows from how much larger they are than the innovations.
        """
        if not self.trusts_free_runs:
            return self
        scores = [Verdict.at(*entry, 0).score for entry in entries.items()]
        scores += [verdict.score for verdict in sizes(entries)]
        reached = np.min([score.losses for score in scores], axis=0)
        redundancy = 1 + 4 * np.expm1(np.clip(reached[LONG] - reached[FILTERED], 0, 20))
        evidence = max(arena.rows / redundancy, 2)
        return replace(self, evidence=evidence, has_feedback=arena.problem.has_feedback)

    def within(self, recipe: Recipe) -> Judge:
        """For the models of one recipe. Drift blurs free runs, but not an offset's innovations."""
        return replace(self, weights=self.weights + 2 * BY_INNOVATIONS) if recipe.offset else self

    def verdict(self, recipe: Recipe, trials: list[Trial]) -> Verdict:
        """From each trial, the smallest model that is nearly its best and does not run away."""
        return Verdict(recipe, [self.within(recipe)._pick(trial.snapshots) for trial in trials])

    def _pick(self, snapshots: list[Snapshot]) -> Snapshot:
        losses = [self.loss(s.score) + NO_GAIN / 10 * size for size, s in enumerate(snapshots)]
        is_too_small = np.arange(len(snapshots)) < self.least_rounds
        for size in np.lexsort(np.array([losses, is_too_small])):
            if self.runaway is None or not self.runaway.runs_away(snapshots[size].predictor):
                return snapshots[size]
        return snapshots[0]

    def ranked(self, entries: Entries) -> list[Verdict]:
        verdicts = [self.verdict(recipe, trials) for recipe, trials in entries.items()]
        return sorted(verdicts, key=lambda verdict: self.loss(verdict.score))

    def tied(self, verdicts: Sequence[Verdict], errors: float) -> list[Verdict]:
        """Best first, those within so many standard errors of it."""
        ranked = sorted(verdicts, key=self._merit)
        tied = [
            verdict
            for verdict in ranked
            if self._merit(verdict) - self._merit(ranked[0])
            <= errors * self._standard_error(ranked[0].score, verdict.score)
        ]
        # A controller answers loads, and a free run gains by learning that. An offset prevents it.
        return [verdict for verdict in tied if self.has_feedback and verdict.recipe.offset] or tied


def sizes(entries: Entries) -> list[Verdict]:
    """Each recipe after each round of growth, with one size for all folds."""
    return [
        Verdict.at(recipe, trials, rounds)
        for recipe, trials in entries.items()
        for rounds in range(1, max(len(trial.snapshots) for trial in trials))
    ]


def _loses_track(arena: Arena, entries: Entries) -> bool:
    """Whether models predict well although their long runs part from the data.

    So it is on a chaotic plant, on one with several basins, and on an unstable one under control.
    The scores of long runs would reward a dull model there.
    """
    linear = np.array([Verdict.at(*entry, 0).score.losses for entry in entries.items()])
    reached = np.min([*linear, *(verdict.score.losses for verdict in sizes(entries))], axis=0)
    variance = np.log(np.nanvar(arena.record.targets, axis=0) + EXACT).mean()
    if arena.problem.has_feedback and linear[linear[:, FILTERED].argmin(), LONG] > variance:
        return True
    gains = linear.min(axis=0) - reached
    return bool(
        reached[LONG] - variance > _LOST and gains[FILTERED] > max(_CLEAR_GAIN, gains[LONG])
    )
