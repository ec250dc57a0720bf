"""The one search: candidates are cross-validated, and successive halving grows the best."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..pem.record import EXACT, Record
from ..problem import Problem
from ..tuning import CLEAR, FIRST_ROUNDS, FOLDS, HOPELESS, TIE
from .candidate import Candidate
from .compare import FILTERED, FREE_RUN, LONG, ONE_STEP, Score
from .cross_validation import Fold, make_folds
from .trial import Snapshot, Trial

_SWAPS = 3  # rounds in which a network at full size exchanges its weakest terms
_LOST = math.log(0.4)  # of the outputs' variance, left unexplained by the best long run
_CLEAR_GAIN = -math.log(0.7)  # hinges lower the mean squared one-step error by 30 %


@dataclass(frozen=True, eq=False)
class Result:
    """A candidate's trials, and the best model of each."""

    candidate: Candidate
    trials: list[Trial]
    snapshots: list[Snapshot]

    @cached_property
    def score(self) -> Score:
        return Score.pooled(snapshot.score for snapshot in self.snapshots)

    @property
    def is_linear(self) -> bool:
        return not any(snapshot.predictor.n_neurons for snapshot in self.snapshots)

    @property
    def has_offset(self) -> bool:
        """An offset counts if, once found, it lasts through a long run."""
        return self.candidate.settings.offset and bool(self.score.prefers_lead_in[LONG - 1])


class Search:
    """The table of candidates so far. All are scored on the samples that `record` can use."""

    def __init__(
        self, problem: Problem, record: Record, *, simulates: bool, averages: bool = True
    ) -> None:
        self.problem, self.record, self._simulates = problem, record, simulates
        self.averages = averages  # only NARX models can be distilled from an ensemble
        self.folds = make_folds(problem, record, averages)
        self._table: dict[Candidate, list[Trial]] = {}  # none if withdrawn or diverged at once
        self.criterion = FREE_RUN if simulates else ONE_STEP  # each `run` decides it anew

    def run(
        self, candidates: Sequence[Candidate], label: str, rounds: float = FIRST_ROUNDS
    ) -> None:
        """Enter the candidates that are new, and grow all for so many rounds in all."""
        if not (candidates := list(dict.fromkeys(candidates))):
            return
        jobs: list[tuple[Candidate, Trial | _Entry]] = []
        swaps = _SWAPS * (len(self.folds) == 1)  # several folds are averaged instead
        for candidate in candidates:
            if candidate not in self._table:
                # Seeds come from the place in the table.
                for number, fold in self.folds.items():
                    rng = self.problem.rng(len(self._table), number)
                    jobs.append(
                        (candidate, _Entry(self.problem, self.record, candidate, fold, swaps, rng))
                    )
                self._table[candidate] = []
            else:
                jobs += [(candidate, trial) for trial in self._table[candidate]]
        trials = self.problem.workers.map(_grown, [(job, rounds) for _, job in jobs], label)
        for candidate in candidates:
            own = [trial for (of, _), trial in zip(jobs, trials, strict=True) if of == candidate]
            self._table[candidate] = own if all(trial.snapshots for trial in own) else []
        self.criterion = FREE_RUN if self._simulates and not self._loses_track() else ONE_STEP

    def halve(self) -> None:
        """Grow ever fewer for ever more rounds. With one fold, only the best goes to its end."""
        few = 2 + (len(self.folds) == FOLDS)
        counts = 2 * few, few, min(few, len(self.folds))
        for count, rounds in zip(
            counts, (2 * FIRST_ROUNDS, 3 * FIRST_ROUNDS, math.inf), strict=True
        ):
            ranking, loss = self.ranking(), self.criterion.loss
            growing = [
                result.candidate
                for result in ranking
                if result.candidate.settings.hinges
                and loss(result.score) < loss(ranking[0].score) + HOPELESS
            ]
            self.run(growing[:count], "Growing", rounds)

    def ranking(self, among: Sequence[Candidate] | None = None) -> list[Result]:
        """The best first, without those that diverged."""
        criterion = self.criterion
        results = [
            Result(candidate, trials, [trial.ranked(criterion)[0] for trial in trials])
            for candidate, trials in self._table.items()
            if trials and (among is None or candidate in among)
        ]
        return sorted(results, key=lambda result: criterion.loss(result.score))

    def tied(self, ranking: list[Result], lead: float = CLEAR) -> list[Result]:
        """Those that the first leads by less than so many standard errors."""
        return [r for r in ranking if self.criterion.lead(ranking[0].score, r.score) < lead]

    def linear_ties(self, ranking: list[Result]) -> bool:
        """Whether a linear candidate is within one standard error of the first."""
        return any(result.is_linear for result in self.tied(ranking, TIE))

    def smallest(self, ranking: list[Result]) -> Result:
        """The one with the smallest structure, of those that tie with the first."""
        return min(self.tied(ranking), key=lambda result: result.candidate.structure.size)

    def withdraw(self, candidates: Sequence[Candidate]) -> None:
        self._table |= {candidate: [] for candidate in candidates}

    def lead(
        self,
        ours: Sequence[Candidate],
        rivals: Sequence[Candidate],
        label: str,
        rounds: int = FIRST_ROUNDS,
    ) -> float:
        """By how many standard errors the best of `ours` is better, after so many rounds."""
        self.run([*rivals, *ours], label, rounds)
        criterion = self.criterion

        def scores(among: Sequence[Candidate]) -> Iterator[Score]:
            for result in self.ranking(among):
                yield Score.pooled(t.ranked(criterion, rounds)[0].score for t in result.trials)
                yield _pooled(result.trials, 0)  # hinges that fit noise would blur the comparison

        best, rival = (min(scores(c), key=criterion.loss, default=None) for c in (ours, rivals))
        if best is None or rival is None:
            return -math.inf if best is None else math.inf
        return criterion.lead(best, rival)

    def _loses_track(self) -> bool:
        """Whether models predict well although their long runs part from the data.

        So it is on a chaotic plant, on one with several basins, and on an unstable one under
        control. Free runs would then favour a model that predicts the mean.
        """
        tried = [trials for trials in self._table.values() if trials]
        if not tried:
            return False
        linear = np.array([_pooled(trials, 0).losses for trials in tried])
        reached = np.min(
            [
                _pooled(trials, rounds).losses
                for trials in tried
                for rounds in range(max(len(trial.snapshots) for trial in trials))
            ],
            axis=0,
        )
        variance = np.log(np.nanvar(self.record.targets, axis=0) + EXACT).mean()
        if self.problem.has_feedback and linear[linear[:, FILTERED].argmin(), LONG] > variance:
            return True
        gains = linear.min(axis=0) - reached
        is_lost = reached[LONG] - variance > _LOST
        return bool(is_lost and gains[FILTERED] > max(_CLEAR_GAIN, gains[LONG]))


def _pooled(trials: list[Trial], rounds: int) -> Score:
    """After so many rounds, or the last of a trial that ended sooner."""
    return Score.pooled(trial.snapshots[: rounds + 1][-1].score for trial in trials)


@dataclass(frozen=True, eq=False)
class _Entry:
    """A trial that has not begun."""

    problem: Problem
    record: Record
    candidate: Candidate
    fold: Fold
    swaps: int
    rng: np.random.Generator


def _grown(job: Trial | _Entry, rounds: float) -> Trial:
    if isinstance(job, _Entry):
        structure, settings = job.candidate.structure, job.candidate.settings
        # All are scored on the same samples, but each trains on all that it can use.
        record = replace(job.record, usable=structure.usable_rows(job.problem))
        path = structure.start(job.problem, record, job.fold.training, settings, job.rng)
        job = Trial(path, job.fold, job.swaps)
        if path.diverged:
            return job
    job.grow(rounds)
    return job
