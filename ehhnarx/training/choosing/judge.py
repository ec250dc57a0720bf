"""Turning held-out scores into one loss, a size for each trial, and ties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._types import Floats
from ..fitting.record import EXACT
from ..growing.recipe import Gain, Recipe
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
    least_doubt: float = NO_GAIN / 2

    @classmethod
    def of(cls, arena: Arena, entries: Entries) -> Judge:
        """By free runs, unless all train for one step, or no free run can follow the data."""
        by_steps = arena.problem.data.nu == 0 or all(r.gain is Gain.COPY for r in entries)
        if by_steps or _loses_track(arena, entries):
            return cls(BY_INNOVATIONS)
        return cls(BY_FREE_RUNS)

    @property
    def trusts_free_runs(self) -> bool:
        return bool(self.weights[LONG] > 0)

    def loss(self, score: Score) -> float:
        return float(score.losses @ self.weights)

    def lead(self, score: Score, rival: Score) -> float:
        """By how many standard errors `score` is better, beyond what does not matter anyway."""
        gain = self.loss(rival) - self.loss(score)
        return gain / math.hypot(score.doubt(rival, self.weights), self.least_doubt)

    def wary(self, verdicts: Sequence[Verdict], rows: int) -> Judge:
        """Slow errors leave few independent ones, and models learn them from neighbouring blocks.

        Their time scale follows from how much larger they are than the innovations.
        """
        reached = np.min([verdict.score.losses for verdict in verdicts], axis=0)
        redundancy = 4 * np.expm1(np.clip(reached[LONG] - reached[FILTERED], 0, 20))
        doubt = min(math.sqrt(2 * redundancy / rows), 1.0) * self.trusts_free_runs
        return replace(self, least_doubt=max(doubt, self.least_doubt))

    def within(self, recipe: Recipe) -> Judge:
        """For the models of one recipe. Drift blurs free runs, but not an offset's innovations."""
        return replace(self, weights=self.weights + 2 * BY_INNOVATIONS) if recipe.offset else self

    def verdict(self, recipe: Recipe, trials: list[Trial]) -> Verdict:
        """From each trial, the smallest model that is nearly its best and does not run away."""
        return Verdict(recipe, [self.within(recipe)._pick(trial.snapshots) for trial in trials])

    def _pick(self, snapshots: list[Snapshot]) -> Snapshot:
        losses = [self.loss(s.score) + NO_GAIN / 10 * size for size, s in enumerate(snapshots)]
        for size in np.argsort(losses, kind="stable"):
            if self.runaway is None or not self.runaway.runs_away(snapshots[size].predictor):
                return snapshots[size]
        return snapshots[0]

    def ranked(self, entries: Entries) -> list[Verdict]:
        verdicts = [self.verdict(recipe, trials) for recipe, trials in entries.items()]
        return sorted(verdicts, key=lambda verdict: self.loss(verdict.score))

    def tied(self, verdicts: Sequence[Verdict], errors: float) -> list[Verdict]:
        """Best first, those within so many standard errors of it."""
        ranked = sorted(verdicts, key=lambda verdict: self.loss(verdict.score))
        return [v for v in ranked if self.lead(ranked[0].score, v.score) <= errors]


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
