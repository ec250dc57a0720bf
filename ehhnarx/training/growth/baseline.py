"""The linear models that a network has to beat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from .holdout import Fold, Score
from .judge import Judge
from .least_squares import networks_of
from .objective import Runner
from .path import refine_linear
from .recipe import LONGEST_SEGMENTS
from .search import Outcome, Search

# Least squares is the steadier estimate, so its refinement has to win by this:
_CLEAR_GAIN = 0.01
_CHANCE = 4.0  # over the number of independent errors


@dataclass(frozen=True, eq=False)
class Baseline:
    """A linear model of all the data, with the score of its like on each fold."""

    outcome: Outcome
    scores: dict[Fold, Score]

    def mean_losses(self, folds: list[Fold]) -> Floats:
        return np.mean([self.scores[fold].losses for fold in folds], axis=0)


def arx(search: Search) -> Outcome:
    cost = search.rows * sum(fit.residual**2 for fit in search.fits)
    return Outcome(networks_of(search.fits), np.array([cost]), "linear ARX")


def baselines(search: Search) -> list[Baseline]:
    """Least squares and, for simulation, its refinement on free-run error."""
    runner = Runner(search.problem)
    folds = dict(zip(search.folds, search.fold_fits, strict=True))
    scores = {fold: fold.score(runner, networks_of(fits)) for fold, fits in folds.items()}
    models = [Baseline(arx(search), scores)]
    if search.simulates:
        scores = {
            fold: fold.score(
                runner, refine_linear(runner, fold.training, fits, LONGEST_SEGMENTS).networks
            )
            for fold, fits in folds.items()
        }
        stage = refine_linear(runner, search.estimation, search.fits, LONGEST_SEGMENTS)
        if not stage.diverged:
            note = "linear, refined on free-run error"
            models.append(Baseline(Outcome(stage.networks, np.array(stage.history), note), scores))
    return models


def best_baseline(models: list[Baseline], judge: Judge) -> Baseline:
    def loss(model: Baseline) -> float:
        scores = model.scores.values()
        risk = judge.risk(model.outcome.networks, sum(map(judge.evidence, scores)))
        return risk + float(np.mean([judge.loss(score) for score in scores]))

    plain, refined = models[0], models[-1]
    margin = _CLEAR_GAIN + _CHANCE / sum(map(judge.evidence, refined.scores.values()))
    return refined if loss(refined) < loss(plain) - margin else plain
