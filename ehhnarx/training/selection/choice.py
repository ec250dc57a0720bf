"""From a search to one model. A tie goes to the simpler: linear, axes, learned directions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..growth.path import Path
from ..pem.predictor import Predictor
from ..pem.record import EXACT
from ..tuning import CLEAR, DISAGREEMENT, ENSEMBLE, TIE
from .compare import FREE_RUN, LONG, Score
from .ensemble import Ensemble
from .reduction import distilled
from .refitting import jackknife_members, refitted
from .search import Result, Search
from .stability import StabilityTest

# On the data, the final model may have up to twice the mean squared error of the fold models.
_ALLOWED_EXCESS = math.log(2)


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


def choose(search: Search, *, distil: bool) -> Choice | None:
    """None if every candidate diverges. Only NARX models can be distilled."""
    search.halve()
    if not (everything := search.ranking()):
        return None
    criterion, linear = search.criterion, [result for result in everything if result.is_linear]
    remaining = everything
    while True:
        ranking = _simplest_kind(search, remaining)
        ensemble = Ensemble.of(search, ranking)
        if not linear or ranking[0].is_linear or not _is_undetermined(search, ensemble, linear[0]):
            break
        remaining = [result for result in remaining if result.is_linear or result not in ranking]
    best = ranking[0]

    def options() -> Iterator[Path]:
        # On a long record, size limits the error of a full model, and averaging cannot help it.
        is_full = len(search.folds) == 1 and best.trials[0].path.is_full
        if distil and not is_full and not (best.is_linear and len(ensemble.members) == 1):
            yield from distilled(search, ranking, ensemble)
        for result in dict.fromkeys([search.smallest(ranking), *ranking[:ENSEMBLE], *linear[:1]]):
            yield from sorted(refitted(search, result), key=lambda p: _loss(search, p.predictor))

    path = next(filter(_soundness_test(search, best, linear), options()), None)
    return Choice(
        path.predictor if path else best.snapshots[0].predictor,
        np.array(path.history) if path else best.snapshots[0].cost_history,
        # An offset is kept if, once found, it lasts through a long run.
        best.candidate.settings.offset and bool(best.score.prefers_lead_in[LONG - 1]),
        jackknife_members(search, best),
        criterion.mean_squares(best.score),
        criterion.mean_squares(linear[0].score) if linear else None,
        criterion.name,
        best.is_linear and len(linear) < len(everything),
    )


def _simplest_kind(search: Search, ranking: list[Result]) -> list[Result]:
    """Those with no offset, and then those with no hinge, unless one of the others leads them."""

    def unless_behind(simple: list[Result]) -> list[Result]:
        is_tied = simple and search.criterion.lead(ranking[0].score, simple[0].score) < TIE
        return simple if is_tied else []

    # Where an offset gains, the other candidates have learned the drift as dynamics.
    with_offset = [result for result in ranking if result.candidate.settings.offset]
    ranking = unless_behind([r for r in ranking if r not in with_offset]) or with_offset
    return unless_behind([result for result in ranking if result.is_linear]) or ranking


def _is_undetermined(search: Search, ensemble: Ensemble, linear: Result) -> bool:
    """Whether the networks differ far more on new inputs than the linear models err.

    An input that repeats itself makes the held-out blocks copies of the training ones. A network
    can then score well without having learned the plant.
    """
    if ensemble.by_steps:
        return False
    fits = [snapshot.predictor for snapshot in linear.snapshots]
    ours, theirs = (
        models.disagreement(search.record, search.problem.rng())
        for models in (ensemble, Ensemble(fits, np.ones(len(fits)), False))
    )
    return bool(
        np.mean(ours / (theirs + FREE_RUN.mean_squares(linear.score) + EXACT)) > DISAGREEMENT
    )


def _soundness_test(search: Search, best: Result, linear: list[Result]) -> Callable[[Path], bool]:
    """A model must come back from beside the data, if need be after training, and fit the data.

    Distillation data are free of noise and start at rest, so an unstable mode can go unseen there.
    """
    stability = _stability_test(search, linear)

    def loss(predictor: Predictor) -> float:
        none = 0 * predictor.drift  # an offset would hide a wrong level
        return _loss(search, replace(predictor, offset_gain=none, drift=none))

    typical = float(np.median([loss(snapshot.predictor) for snapshot in best.snapshots]))
    limit = max(typical, search.criterion.loss(best.score), math.log(EXACT) / 2) + _ALLOWED_EXCESS

    def is_sound(path: Path) -> bool:
        comes_back = not path.diverged and (stability is None or stability.stabilised(path))
        return comes_back and loss(path.predictor) < limit

    return is_sound


def _stability_test(search: Search, linear: list[Result]) -> StabilityTest | None:
    if search.criterion is not FREE_RUN or not linear:
        return None
    tied = [r for r in linear if FREE_RUN.lead(linear[0].score, r.score) < CLEAR]
    lag = max(s.predictor.structure.max_lag for r in search.ranking() for s in r.snapshots)
    models = [snapshot.predictor for result in tied for snapshot in result.snapshots]
    return StabilityTest.of(search.record, lag, models, search.problem.rng())


def _loss(search: Search, predictor: Predictor) -> float:
    scores = (fold.score(search.record, predictor) for fold in search.folds.values())
    return search.criterion.loss(Score.pooled(scores))
