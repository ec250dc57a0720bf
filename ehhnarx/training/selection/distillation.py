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
    """Each with the candidate that it stands for, the cheapest first.

    Forms are tried until one comes near. A linear model that was fitted to the data goes first.
    """
    problem, best = search.problem, ensemble.results[0]
    options = [(path, best) for path in refitted(search, best)] if best.is_linear else []
    for group in _forms(search, ensemble):
        if any(ensemble.excess(path.predictor) < NEAR / 2 for path, _ in options):
            break
        jobs = [(problem, ensemble, f, result.trials[0].path.budget) for f, result in group.items()]
        paths = problem.workers.map(_distilled, jobs, "Averaging")
        options += zip(paths, group.values(), strict=True)
    for path, result in sorted(options, key=lambda option: ensemble.cost(option[0].predictor)):
        yield _readable(search, ensemble, path), result


def _readable(search: Search, ensemble: Ensemble, path: Path) -> Path:
    if path.settings.hinges is Hinges.LEARNED and not path.diverged:
        limit = ensemble.distance(path.predictor) + NEAR / 2
        path = with_fewer_bent_regressors(path, lambda model: ensemble.distance(model) < limit)
    path.predictor = without_outer_hinges(path.predictor, search.record)
    return path


def _forms(search: Search, ensemble: Ensemble) -> Iterator[dict[Form, Result]]:
    """In groups, from the simplest kind of model."""

    def smallest(is_linear: bool) -> Result:
        of_kind = [result for result in search.ranking() if result.is_linear == is_linear]
        return min(search.tied(of_kind), key=lambda result: result.candidate.structure.size)

    if any(result.is_linear for result in ensemble.results):
        yield {Form(smallest(True).candidate.structure, Hinges.NONE): smallest(True)}
    if (best := next((r for r in ensemble.results if not r.is_linear), None)) is None:
        return
    structure, directions = best.candidate.structure, search.problem.options.directions
    if directions != "learned":
        yield {Form(r.candidate.structure, Hinges.AXES): r for r in (smallest(False), best)}
    nearest = min((model.predictor for model in best.snapshots), key=ensemble.distance)
    yield {Form(structure, best.candidate.settings.hinges, True, nearest): best}
    # That member may lie in a poor local minimum.
    yield {Form(structure, Hinges.AXES if directions == "axes" else Hinges.LEARNED, True): best}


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
