"""One small NARX model that behaves like an ensemble."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._workers import checkpoint
from ..growth.budget import Budget
from ..growth.path import Path
from ..growth.settings import Hinges, ObserverGain, Settings
from ..pem.predictor import Predictor
from ..problem import Problem
from ..tuning import DOUBLING, NEAR, READABLE
from .candidate import ModelStructure
from .ensemble import Ensemble
from .readability import with_fewer_bent_regressors, without_outer_hinges
from .refitting import refitted
from .search import Result, Search

_RIDGE = 0.003  # there is no noise to overfit
_PATIENCE = 2  # rounds without a gain


@dataclass(frozen=True)
class Form:
    """What to distil into."""

    structure: ModelStructure
    hinges: Hinges
    joins: bool = False
    first: Predictor | None = None  # by default a linear model


def distilled_models(search: Search, ensemble: Ensemble) -> Iterator[tuple[Path, Result]]:
    """Each with the candidate that it stands for, in the order of `Ensemble.cost`."""
    options = []
    for group in _from_the_simplest(search, ensemble):
        options += group
        if any(ensemble.credited_distance(path.predictor) < NEAR / 2 for path, _ in group):
            break
    for path, result in sorted(options, key=lambda option: ensemble.cost(option[0].predictor)):
        yield _readable(search, ensemble, path), result


def _readable(search: Search, ensemble: Ensemble, path: Path) -> Path:
    if path.settings.hinges is Hinges.LEARNED and not path.diverged:
        limit = ensemble.distance(path.predictor) + NEAR / 2
        path = with_fewer_bent_regressors(path, lambda model: ensemble.distance(model) < limit)
    path.predictor = without_outer_hinges(path.predictor, search.record)
    return path


def _from_the_simplest(search: Search, ensemble: Ensemble) -> Iterator[list[tuple[Path, Result]]]:
    """Groups of models, each made only when it is asked for."""
    problem, ranking = search.problem, search.ranking()

    def distilled(forms: dict[Form, Result]) -> list[tuple[Path, Result]]:
        jobs = [(problem, ensemble, form, of.trials[0].path.budget) for form, of in forms.items()]
        paths = problem.workers.map(_distilled, jobs, "Averaging")
        return list(zip(paths, forms.values(), strict=True))

    if ensemble.linear_ties:
        linear = [result for result in ranking if result.is_linear]
        smallest = search.smallest(linear)
        yield [(path, smallest) for path in refitted(search, smallest)]
        yield distilled({Form(smallest.candidate.structure, Hinges.NONE): smallest})
        if linear[0] is not smallest:
            yield [(path, linear[0]) for path in refitted(search, linear[0])]
        return
    best = ranking[0]
    structure, directions = best.candidate.structure, problem.options.directions
    if directions != "learned":
        smallest = search.smallest([result for result in ranking if not result.is_linear])
        yield distilled({Form(r.candidate.structure, Hinges.AXES): r for r in (smallest, best)})
    nearest = min((model.predictor for model in best.snapshots), key=ensemble.distance)
    yield distilled({Form(structure, best.candidate.settings.hinges, True, nearest): best})
    # That member may lie in a poor local minimum.
    hinges = Hinges.AXES if directions == "axes" else Hinges.LEARNED
    yield distilled({Form(structure, hinges, True): best})


def _distilled(problem: Problem, ensemble: Ensemble, form: Form, budget: Budget) -> Path:
    """Grow until the distance stops falling, and then shed terms."""
    # A correction steadies training, at the cost of the slowest responses.
    gain = ObserverGain.DEADBEAT if ensemble.by_steps else ObserverGain.LOW
    settings = Settings(gain, form.hinges, form.joins, ridge=_RIDGE)
    record = ensemble.record
    path = form.structure.start(problem, record, record.usable, settings, problem.rng())
    if not form.joins:
        budget = replace(budget, neurons=min(budget.neurons, READABLE))
    path.budget = budget
    if path.diverged:
        return path
    if form.first is not None:
        path.predictor = replace(path.predictor, networks=form.first.networks)
        path.refine()
    if form.hinges is Hinges.NONE:
        path.polish()
        return path

    tried: list[tuple[float, Predictor, list[float]]] = []

    def note() -> float:
        distance = ensemble.distance(path.predictor)
        cost = distance + DOUBLING * math.log2(1 + path.predictor.n_neurons)
        tried.append((cost, path.predictor, path.history))
        return distance

    def rounds_since_best() -> int:
        return int(np.argmin([cost for cost, *_ in reversed(tried)]))

    while note() > DOUBLING / 2 and rounds_since_best() < _PATIENCE:
        if path.diverged or path.is_full:
            break
        checkpoint(path.share_used)
        path.advance()
    while rounds_since_best() == 0 and (neurons := path.predictor.n_neurons):
        path.thin()
        if path.diverged or path.predictor.n_neurons == neurons:
            break
        note()
    _, path.predictor, path.history = tried[-1 - rounds_since_best()]
    path.diverged = False
    return path
