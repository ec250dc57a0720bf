"""From the models that held-out data favour to one state-space model."""

from __future__ import annotations

import numpy as np

from ..._types import Floats
from ..choosing.committee import Outcome, keeps_offset
from ..choosing.contest import Contest, Entries
from ..choosing.judge import Verdict
from ..choosing.runaway import RunawayTest
from ..choosing.scores import Score
from ..choosing.selection import Standings, polished
from ..choosing.trials import Trial
from ..growth.path import Origin, Path
from ..growth.recipe import Gain
from ..pem.predictor import Predictor
from .path import MOST_ROWS, StatePath, objective_on
from .realisation import Realisation
from .recipes import StateRecipe

_PRICE = 5.0  # of a parameter, in squared σ: AIC's 2, and more since hinges are picked by search
_PATIENCE = 2  # rounds of thinning without a gain


def finished(contest: Contest, standings: Standings) -> Outcome:
    """States have no common basis and models no mean, so one is chosen, thinned and polished."""
    arena, verdicts, judge = contest.arena, standings.tied, standings.judge
    leader, runaway = verdicts[0], judge.runaway
    if standings.is_linear:
        # In a tie the fitted filter is the better bet: it is the estimate of maximum likelihood.
        verdicts = sorted(
            verdicts,
            key=lambda v: (
                v.recipe.offset > leader.recipe.offset,
                v.recipe.gain is not Gain.FITTED,
            ),
        )
        if judge.trusts_free_runs:
            runaway = RunawayTest(arena.record, leader.snapshots[0].predictor, arena.problem.rng())
    folds = [arena.folds[number] for number in arena.first_folds]

    def loss(outcome: Outcome) -> float:
        scores = (fold.score(arena.record, outcome.predictor) for fold in folds)
        return judge.loss(Score.pooled(scores))

    def is_safe(outcome: Outcome) -> bool:
        return not (runaway and runaway.runs_away(outcome.predictor))

    def as_found(verdict: Verdict) -> list[Outcome]:
        return [_outcome(verdict, s.predictor, s.cost_history) for s in verdict.snapshots]

    for verdict in verdicts:
        for outcomes in (_refits(contest, standings.entries, verdict), as_found(verdict)):
            if safe := list(filter(is_safe, outcomes)):
                return min(safe, key=loss)
    return min(as_found(leader), key=loss)


def _refits(contest: Contest, entries: Entries, verdict: Verdict) -> list[Outcome]:
    """Each fold's model on all the data."""
    pairs = zip(entries[verdict.recipe], verdict.snapshots, strict=True)
    jobs = [(contest, trial, snapshot.predictor) for trial, snapshot in pairs]
    paths = contest.arena.problem.workers.map(_refit, jobs, "Polishing")
    return [_outcome(verdict, p.predictor, np.array(p.history)) for p in paths if not p.diverged]


def _refit(contest: Contest, trial: Trial, predictor: Predictor) -> Path:
    return polished(contest, trial, _thinned(contest, trial, predictor))


def _outcome(verdict: Verdict, predictor: Predictor, history: Floats) -> Outcome:
    recipe = verdict.recipe
    assert isinstance(recipe, StateRecipe)
    kind = "curves of one variable, " * recipe.has_blocks if predictor.n_neurons else "linear, "
    return Outcome(predictor, history, f"{kind}{recipe}", keeps_offset([verdict]))


def _thinned(contest: Contest, trial: Trial, predictor: Predictor) -> Predictor:
    """Without the terms that only stood in for others while those were still settling."""
    if not predictor.n_neurons:
        return predictor
    arena, record = contest.arena, contest.arena.record
    stretches, rng = record.stretches(arena.problem.estimation), arena.problem.rng()
    segments = stretches.cut(record.segment_length).sample(MOST_ROWS, rng)
    recipe = trial.path.recipe
    path: Path = StatePath(stretches, recipe, Origin(predictor, trial.path.scales), rng)
    path.refine(record)
    if path.diverged:
        return predictor
    # A plain path keeps its basis and its gain, so that its losses compare.
    path = Path(stretches, recipe, Origin(path.predictor, path.scales), rng)

    def criterion() -> float:
        loss = objective_on(record, path.predictor, segments).loss
        size = Realisation.of(path.predictor).predictor.n_parameters
        return arena.rows * record.ny * loss + _PRICE * size

    best, least, misses = path.predictor, criterion(), 0
    while path.predictor.n_neurons and not path.diverged and misses < _PATIENCE:
        path.thin(record)
        if (value := criterion()) < least:
            best, least, misses = path.predictor, value, 0
        else:
            misses += 1
    return Realisation.of(best).predictor
