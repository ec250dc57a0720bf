"""From an ensemble to one NARX model: the simplest form that comes near it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..growth.budget import Budget
from ..growth.path import Path
from ..growth.settings import Hinges
from ..pem.predictor import Predictor
from ..pem.record import EXACT
from ..tuning import CLEAR, NEAR, READABLE, SPREAD_AS_ERROR
from .candidate import Candidate
from .distillation import Distillation
from .ensemble import Ensemble
from .readability import without_outer_hinges
from .search import Result, Search

_SIMPLER = 1.5  # a simpler model may be so many times as far from the ensemble as the nearest
_AXES_TIED = 3.0  # times NEAR, for the axes where held-out data find them no worse


def distilled(search: Search, ranking: list[Result], ensemble: Ensemble) -> Iterator[Path]:
    """Models that can stand in for the ensemble, in the order of preference."""
    problem, errors = search.problem, search.criterion.mean_squares(ranking[0].score) + EXACT
    if not (ranking[0].is_linear or ensemble.by_steps):
        # Where noise makes up most of the held-out error, the members' spread is the finer measure.
        spread = SPREAD_AS_ERROR * ensemble.disagreement(search.record, problem.rng())
        errors = np.clip(spread, errors / SPREAD_AS_ERROR, errors)
    if (distillation := Distillation.of(problem, search.record, ensemble, errors)) is None:
        return
    paths, distances, axes = [], [], _tied_on_axes(search, ranking)
    for job in _forms(search, ranking, distillation):
        (path,) = problem.workers.map(distillation.fitted, [job], "Averaging")
        distance = distillation.distance(path.predictor)
        path.predictor = without_outer_hinges(path.predictor, search.record)
        if distance < NEAR * (_AXES_TIED if axes and job[0].settings.hinges is Hinges.AXES else 1):
            yield path
            return  # if it fails the caller's checks, a refitted member is used next
        paths.append(path)
        distances.append(distance)
    limit = _SIMPLER * min(distances, default=0)
    yield from (path for path, distance in zip(paths, distances, strict=True) if distance < limit)


def _forms(
    search: Search, ranking: list[Result], distillation: Distillation
) -> Iterator[tuple[Candidate, Budget, Predictor | None]]:
    """What to distil into, the simplest first: a candidate, its budget and its first model."""
    best, smallest = ranking[0], search.smallest(ranking)
    settings, budget = best.candidate.settings, best.trials[0].path.budget
    if best.is_linear:
        settings = replace(settings, hinges=Hinges.NONE)
        for result in dict.fromkeys([smallest, best]):
            yield Candidate(result.candidate.structure, settings), budget, None
        return
    hinges = Hinges.LEARNED if search.problem.options.directions == "learned" else Hinges.AXES
    small = replace(budget, neurons=min(budget.neurons, READABLE))
    yield (
        Candidate(smallest.candidate.structure, replace(settings, hinges=hinges, joins=False)),
        small,
        None,
    )
    for result in dict.fromkeys([_tied_on_axes(search, ranking) or best, best]):
        nearest = min((model.predictor for model in result.snapshots), key=distillation.distance)
        own = replace(settings, hinges=result.candidate.settings.hinges, joins=True)
        budget = result.trials[0].path.budget
        if result is not best:  # more neurons would be no easier to read than learned directions
            budget = replace(budget, neurons=min(budget.neurons, READABLE))
        if max(network.n_neurons for network in nearest.networks) <= budget.neurons:
            yield Candidate(result.candidate.structure, own), budget, nearest


def _tied_on_axes(search: Search, ranking: list[Result]) -> Result | None:
    """The best on the axes, unless learned directions clearly gain on held-out data."""
    on_axes = [result for result in ranking if result.candidate.settings.hinges is Hinges.AXES]
    if on_axes and search.criterion.lead(ranking[0].score, on_axes[0].score) < CLEAR:
        return on_axes[0]
    return None
