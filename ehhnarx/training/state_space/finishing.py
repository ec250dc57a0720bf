"""From the models that held-out data favour to one state-space model."""

from __future__ import annotations

import numpy as np

from ..choosing.committee import Outcome, keeps_offset
from ..choosing.contest import Contest
from ..choosing.scores import Score
from ..choosing.selection import Standings, polished
from ..choosing.trials import Trial
from ..fitting.predictor import Predictor
from ..growing.path import Origin, Path
from .path import MOST_ROWS, StatePath, objective_on
from .realisation import Realisation
from .recipes import StateRecipe

_PRICE = 5.0  # of a parameter, in squared σ: AIC's 2, and more since hinges are picked by search
_PATIENCE = 2  # rounds of thinning without a gain


def finished(contest: Contest, standings: Standings) -> Outcome:
    """States have no common basis and models no mean, so one is chosen, thinned and polished."""
    arena, leader, judge = contest.arena, standings.tied[0], standings.judge
    folds = [arena.folds[number] for number in arena.first_folds]

    def loss(predictor: Predictor) -> float:
        return judge.loss(Score.pooled(fold.score(arena.record, predictor) for fold in folds))

    tried = []
    for trial, snapshot in zip(standings.entries[leader.recipe], leader.snapshots, strict=True):
        path = polished(contest, trial, _thinned(contest, trial, snapshot.predictor))
        if path.diverged or (judge.runaway and judge.runaway.runs_away(path.predictor)):
            tried.append((snapshot.predictor, snapshot.cost_history))
        else:
            tried.append((path.predictor, np.array(path.history)))
    predictor, history = min(tried, key=lambda pair: loss(pair[0]))
    assert isinstance(leader.recipe, StateRecipe)
    kind = (
        "curves of one variable, " * leader.recipe.has_blocks if predictor.n_neurons else "linear, "
    )
    note = f"{kind}{leader.recipe}"
    return Outcome(predictor, history, note, keeps_offset(standings.tied))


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
    while path.predictor.n_neurons > 1 and not path.diverged and misses < _PATIENCE:
        path.thin(record)
        if (value := criterion()) < least:
            best, least, misses = path.predictor, value, 0
        else:
            misses += 1
    return Realisation.of(best).predictor
