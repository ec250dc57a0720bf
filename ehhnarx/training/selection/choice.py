"""From a search to one model: the first in the order of preference that is sound."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..._types import Floats
from ..growth.path import Path
from ..pem.predictor import Predictor
from ..pem.record import EXACT
from ..tuning import TIE
from .compare import FREE_RUN, Score
from .distillation import distilled_models
from .ensemble import best_ensemble
from .refitting import jackknife_members, refitted
from .search import Result, Search
from .stability import StabilityTest

# On the data, the final model may have up to 1.5 times the mean squared error of the fold models.
_ALLOWED_EXCESS = math.log(1.5)
_REFITTED = 4  # candidates at most, before a linear one


@dataclass(frozen=True, eq=False)
class Choice:
    """A trained model, in the record's units."""

    predictor: Predictor
    cost_history: Floats
    has_offset: bool = False
    members: tuple[Predictor, ...] = ()  # each fitted without one part of the data
    # (ny,) mean squared held-out errors, of the best candidate and of the best linear one
    errors: Floats | None = None
    linear_errors: Floats | None = None
    criterion: str = ""  # the kind of those errors
    tied_with_linear: bool = False  # whether networks were tried, and none was clearly better


def choose(search: Search) -> Choice | None:
    """None if every candidate diverges."""
    search.halve()
    if not (ranking := search.ranking()):
        return None
    criterion, linear = search.criterion, [result for result in ranking if result.is_linear]
    # On a long record, size limits the error of a full model, and averaging cannot help it.
    is_full = len(search.folds) == 1 and ranking[0].trials[0].path.is_full
    ensemble = None if is_full else best_ensemble(search)
    target = ensemble if search.averages else None
    results = _by_preference(search, linear if ensemble and ensemble.linear_ties else ranking)
    results = list(dict.fromkeys([*results, *linear[:1]]))
    options = chain(
        distilled_models(search, target) if target else (),
        (option for result in results for option in _refitted(search, result)),
    )
    stability = _stability_test(search, linear)

    def is_sound(path: Path, result: Result) -> bool:
        comes_back = not path.diverged and (stability is None or stability.stabilised(path))
        return comes_back and _fits_the_data(search, path.predictor, result)

    path, result = next((option for option in options if is_sound(*option)), (None, ranking[0]))
    model = path.predictor if path else result.snapshots[0].predictor
    return Choice(
        model,
        np.array(path.history) if path else result.snapshots[0].cost_history,
        target.has_offset if target else result.has_offset,
        jackknife_members(search, result),
        criterion.mean_squares(result.score),
        criterion.mean_squares(linear[0].score) if linear else None,
        criterion.name,
        not model.n_neurons and len(linear) < len(ranking),
    )


def _by_preference(search: Search, ranking: list[Result]) -> list[Result]:
    """A tie goes to those with no offset, then with no hinge, and then to a small structure."""

    def kind(result: Result) -> tuple[bool, bool]:
        return result.candidate.settings.offset, not result.is_linear

    simplest = min(map(kind, search.tied(ranking, TIE)))
    alike = [result for result in ranking if kind(result) == simplest]
    return [search.smallest(alike), *alike[:_REFITTED]]


def _refitted(search: Search, result: Result) -> list[tuple[Path, Result]]:
    paths = sorted(refitted(search, result), key=lambda path: _loss(search, path.predictor))
    return [(path, result) for path in paths]


def _fits_the_data(search: Search, model: Predictor, result: Result) -> bool:
    """Synthetic runs are few and free of noise, so an unstable mode can go unseen in them."""

    def loss(predictor: Predictor) -> float:
        none = 0 * predictor.drift  # an offset would hide a wrong level
        return _loss(search, replace(predictor, offset_gain=none, drift=none))

    typical = float(np.median([loss(snapshot.predictor) for snapshot in result.snapshots]))
    usual = max(typical, search.criterion.loss(result.score), math.log(EXACT) / 2)
    return loss(model) < usual + _ALLOWED_EXCESS


def _stability_test(search: Search, linear: list[Result]) -> StabilityTest | None:
    if search.criterion != FREE_RUN or not linear:
        return None
    lag = max(s.predictor.structure.max_lag for r in search.ranking() for s in r.snapshots)
    models = [snapshot.predictor for result in search.tied(linear) for snapshot in result.snapshots]
    return StabilityTest.of(search.record, lag, models, search.problem.rng())


def _loss(search: Search, predictor: Predictor) -> float:
    scores = (fold.score(search.record, predictor) for fold in search.folds.values())
    return search.criterion.loss(Score.pooled(scores))
