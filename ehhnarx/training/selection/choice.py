"""From a search to one model. A tie goes to the simpler: linear, axes, learned directions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..growth.budget import Budget
from ..growth.path import Path
from ..growth.settings import Hinges
from ..pem.predictor import Predictor
from ..pem.record import EXACT
from ..tuning import CLEAR, ENSEMBLE, FAR_BEHIND, FOLDS, NEAR, READABLE
from .candidate import Candidate
from .compare import FREE_RUN, LONG, ONE_STEP, Score
from .cross_validation import parts_of
from .distillation import Distillation
from .ensemble import Ensemble
from .search import Result, Search
from .stability import StabilityTest

_SIMPLER = 1.5  # a simpler model may be so many times as far from the ensemble as the nearest
_ASTRAY = math.log(2)  # a loss on the data, over the held-out loss, that no sound model has
_MEMBER_STEPS = 3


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
    """None if every candidate diverges."""
    search.halve()
    ranking, criterion = search.ranking(), search.criterion
    if not ranking:
        return None
    linear = [result for result in ranking if result.is_linear]
    tried_hinges = len(linear) < len(ranking)
    # Where an offset gains, the other candidates have learned the drift as dynamics.
    ranking = _simpler_if_tied(search, ranking, lambda r: not r.candidate.settings.offset, 1.0)
    ranking = [
        r for r in ranking if r.candidate.settings.offset == ranking[0].candidate.settings.offset
    ]
    ranking = _simpler_if_tied(search, ranking, lambda result: result.is_linear, CLEAR)
    best = ranking[0]
    # Size limits the error of a full model on a long record. Averaging could not help it.
    is_ample = len(search.folds) == 1 and best.trials[0].path.is_full

    def options() -> Iterator[Path]:
        if distil and not is_ample:
            yield from _distilled(search, ranking)
        for result in [_smallest(search, ranking, 1.0), *ranking[:ENSEMBLE], *linear[:1]]:
            yield from sorted(_refitted(search, result), key=lambda p: _loss(search, p.predictor))

    stability = _stability_test(search, linear)
    typical = np.median([_loss(search, _without_offset(s.predictor)) for s in best.snapshots])
    limit = max(float(typical), criterion.loss(best.score), math.log(EXACT) / 2) + _ASTRAY
    for path in options():
        if path.diverged or (stability and not stability.stabilised(path)):
            continue
        # Synthetic runs are free of noise and start at rest, so an unstable mode can go unseen.
        if _loss(search, _without_offset(path.predictor)) < limit:
            predictor, history = path.predictor, np.array(path.history)
            break
    else:
        predictor, history = best.snapshots[0].predictor, best.snapshots[0].cost_history
    return Choice(
        predictor,
        history,
        # An offset is kept if, once found, it lasts through a long run.
        best.candidate.settings.offset and bool(best.score.prefers_lead_in[LONG - 1]),
        _members(search, best),
        criterion.mean_squares(best.score),
        criterion.mean_squares(linear[0].score) if linear else None,
        criterion.name,
        tried_hinges and best.is_linear,
    )


def _simpler_if_tied(
    search: Search, ranking: list[Result], is_simple: Callable[[Result], bool], errors: float
) -> list[Result]:
    """Only the simple ones, unless the best leads them all by so many standard errors."""
    simple = list(filter(is_simple, ranking))
    is_tied = simple and search.criterion.lead(ranking[0].score, simple[0].score) < errors
    return simple if is_tied else ranking


def _loss(search: Search, predictor: Predictor) -> float:
    scores = (fold.score(search.record, predictor) for fold in search.folds.values())
    return search.criterion.loss(Score.pooled(scores))


def _without_offset(predictor: Predictor) -> Predictor:
    """An offset would hide a wrong level."""
    return replace(predictor, offset_gain=0 * predictor.offset_gain, drift=0 * predictor.drift)


def _distilled(search: Search, ranking: list[Result]) -> Iterator[Path]:
    """Models that stand in for the ensemble: first the simplest of those that come near it."""
    problem, criterion, best = search.problem, search.criterion, ranking[0]
    leads = {result: criterion.lead(best.score, result.score) for result in ranking}
    results = [result for result in ranking if leads[result] < FAR_BEHIND][:ENSEMBLE]
    if best.is_linear and len(results) == 1:
        return
    members, weights = [], []
    for result in results:
        # A fold may lack an input's only moves, and a linear model is soon fitted to all the data.
        fits = _refitted(search, result) if result.is_linear else result.snapshots
        members += [fit.predictor for fit in fits]
        weights += [math.exp(-leads[result]) / len(fits)] * len(fits)
    ensemble = Ensemble(members, np.array(weights), by_steps=criterion is ONE_STEP)
    errors = criterion.mean_squares(best.score) + EXACT
    distillation = Distillation.of(problem, search.record, ensemble, errors)
    if distillation is None:
        return

    paths, distances = [], []
    for job in _forms(search, ranking, distillation):
        (path,) = problem.workers.map(distillation.fitted, [job], "Averaging")
        if (distance := distillation.distance(path.predictor)) < NEAR:
            yield path
        else:
            paths.append(path)
            distances.append(distance)
    far = np.where(np.array(distances) < _SIMPLER * min(distances, default=0), 0, distances)
    yield from (paths[number] for number in np.argsort(far, kind="stable"))


def _forms(
    search: Search, ranking: list[Result], distillation: Distillation
) -> Iterator[tuple[Candidate, Budget, Predictor | None]]:
    """What to distil into, the simplest first: a candidate, its budget and its first model."""
    best, smallest = ranking[0], _smallest(search, ranking, CLEAR)
    settings, budget = best.candidate.settings, best.trials[0].path.budget
    if best.is_linear:
        settings = replace(settings, hinges=Hinges.NONE)
        for result in dict.fromkeys([smallest, best]):
            yield Candidate(result.candidate.structure, settings), budget, None
        return
    settings = replace(settings, joins=True)
    hinges = Hinges.LEARNED if search.problem.options.directions == "learned" else Hinges.AXES
    small = replace(budget, neurons=min(budget.neurons, READABLE))
    yield Candidate(smallest.candidate.structure, replace(settings, hinges=hinges)), small, None
    nearest = min((snapshot.predictor for snapshot in best.snapshots), key=distillation.distance)
    yield Candidate(best.candidate.structure, settings), budget, nearest


def _smallest(search: Search, ranking: list[Result], errors: float) -> Result:
    """The one with the smallest structure, within so many standard errors of the best."""
    best, criterion = ranking[0], search.criterion
    tied = [result for result in ranking if criterion.lead(best.score, result.score) < errors]
    return min(tied, key=lambda result: result.candidate.structure.size)


def _refitted(search: Search, result: Result) -> list[Path]:
    """Each fold's model, refined on all the data. Linear ones would all end alike."""
    pairs = list(zip(result.trials, result.snapshots, strict=True))[
        : 1 if result.is_linear else None
    ]
    jobs = [
        (trial.path.restarted(trial.path.record.stretches(search.problem.estimation), s.predictor),)
        for trial, s in pairs
    ]
    return search.problem.workers.map(_polished, jobs, "Polishing")


def _polished(path: Path) -> Path:
    path.polish()
    return path


def _stability_test(search: Search, linear: list[Result]) -> StabilityTest | None:
    if search.criterion is not FREE_RUN or not linear:
        return None
    tied = [r for r in linear if FREE_RUN.lead(linear[0].score, r.score) < CLEAR]
    lag = max(s.predictor.structure.max_lag for r in search.ranking() for s in r.snapshots)
    models = [snapshot.predictor for result in tied for snapshot in result.snapshots]
    return StabilityTest.of(search.record, lag, models, search.problem.rng())


def _members(search: Search, best: Result) -> tuple[Predictor, ...]:
    """The best candidate's model without each part. A part with no fold has it refined so."""
    problem, path = search.problem, best.trials[0].path
    found = dict(zip(search.folds, (s.predictor for s in best.snapshots), strict=True))
    found = found if problem.estimation.all() else {}
    parts, due = parts_of(problem, search.record), [k for k in range(FOLDS) if k not in found]
    rests = (path.record.stretches(problem.estimation & ~parts[number]) for number in due)
    jobs = [(path.restarted(rest, best.snapshots[0].predictor),) for rest in rests]
    found |= zip(due, problem.workers.map(_refined, jobs, "Finding the spread"), strict=True)
    return tuple(found[number] for number in range(FOLDS))


def _refined(path: Path) -> Predictor:
    path.refine(_MEMBER_STEPS)
    return path.predictor
