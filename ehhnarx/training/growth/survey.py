"""Trying every recipe at a modest size, and ranking them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from .baseline import Baseline
from .judge import Choice, Judge, least_losses, standard_error
from .nonlinearity import shows_nonlinearity
from .problem import EXACT
from .recipe import LONG_SEGMENTS, Directions, Recipe
from .search import Search

_MIXED = Directions.MIXED
# Long segments remove the bias of output noise; short ones are easier to optimise and suit
# disturbances that enter the dynamics. Without joins, the greedy search places knots better.
_FOR_SHORT_RECORDS = (
    Recipe(_MIXED, LONG_SEGMENTS, 0.15),
    Recipe(_MIXED, LONG_SEGMENTS, 0.5, joins=False),
    Recipe(_MIXED, LONG_SEGMENTS, 1.5),
    Recipe(_MIXED, 30, 0.5, joins=False),
    Recipe(_MIXED, 4, 0.5),
    Recipe(_MIXED, 1, 0.3),
)
_FOR_LONG_RECORDS = (
    Recipe(_MIXED, LONG_SEGMENTS, 0.15),
    Recipe(_MIXED, LONG_SEGMENTS, 0.05, joins=False),
    Recipe(_MIXED, 30, 0.3, joins=False),
    Recipe(Directions.OUTPUTS, 30, 0.3),
    Recipe(_MIXED, 1, 0.3),
)
_SHORT_HORIZON = 4
_SMOOTHER = ((1, 1.5), (4, 1.5), (10, 1.5))  # horizon, ridge
_WIDE = 20  # regressors from which a learned direction costs as much as ten hinges on the axes


@dataclass(frozen=True, eq=False)
class Survey:
    judge: Judge
    ranking: list[list[Choice]]  # best recipe first; for each, a choice per fold
    evidence: float  # over all the folds surveyed


def survey(search: Search, judge: Judge, baselines: list[Baseline]) -> Survey | None:
    """None if no network beats the linear models at any horizon by more than chance."""
    recipes = _recipes(search)
    paths = search.sketch(recipes, search.survey_folds, "Trying recipes")

    if not shows_nonlinearity(search, paths, baselines):
        return None

    folds = [search.folds[number] for number in search.survey_folds]
    linear = np.min([model.mean_losses(folds) for model in baselines], axis=0)
    if search.simulates and _loses_track(search, least_losses(paths), linear):
        judge = replace(judge, weights=np.eye(len(search.horizons))[0])
        recipes = [recipe for recipe in recipes if recipe.horizon <= _SHORT_HORIZON]
        # No score vouches for a long run then, so safety lies in a larger, smoother average.
        smoother = [Recipe(recipes[0].directions, *setting) for setting in _SMOOTHER]
        paths += search.sketch(smoother, search.survey_folds, "Trying smoother recipes")
        recipes += smoother
    ranking = [[judge.choose(path) for path in paths if path.recipe == r] for r in recipes]
    evidence = len(set(folds)) * float(np.median([[c.evidence for c in row] for row in ranking]))

    def merit(choices: list[Choice]) -> float:
        # Long segments are right more often, so short ones must win by more than chance.
        is_short = choices[0].path.recipe.horizon < LONG_SEGMENTS
        return mean_loss(choices) + is_short * standard_error(evidence)

    return Survey(judge, sorted(ranking, key=merit), evidence)


def mean_loss(choices: list[Choice]) -> float:
    return float(np.mean([choice.loss for choice in choices]))


def _recipes(search: Search) -> list[Recipe]:
    recipes = list(_FOR_SHORT_RECORDS if search.is_short else _FOR_LONG_RECORDS)
    if search.options.directions == "auto" and search.problem.orders.counts.max() >= _WIDE:
        recipes.append(Recipe(Directions.AXES, LONG_SEGMENTS, 0.3))
    if not search.simulates:
        recipes = [replace(r, horizon=1) for r in recipes if r.horizon == LONG_SEGMENTS]
    if search.options.directions == "axes":
        recipes = [replace(recipe, directions=Directions.AXES) for recipe in recipes]
    return recipes


def _loses_track(search: Search, reached: Floats, linear: Floats) -> bool:
    """Whether networks predict far better than linear models, but no free run follows the data.

    That marks a plant with several basins, or a chaotic one. Its long runs part from the data
    at the first small error, so their scores reward a dull model; only short runs can judge.
    """
    with np.errstate(invalid="ignore"):  # both may have diverged
        gains = linear - reached
    outputs = search.problem.signals[:, : search.problem.orders.ny]
    unexplained = reached[-1] - np.log(np.nanvar(outputs, axis=0) + EXACT).mean()
    return bool(unexplained > math.log(0.4) and gains[0] > max(-math.log(0.7), gains[-1]))
