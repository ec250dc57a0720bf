"""From a survey of recipes to one model: linear, one large network, or a distilled average."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...network.average import average
from .baseline import Baseline, arx, baselines, best_baseline
from .distillation import Lesson
from .holdout import FOLDS
from .judge import Choice, Judge, standard_error
from .nonlinearity import NO_GAIN
from .objective import Runner
from .problem import EXACT, count_parameters
from .recipe import Directions
from .refinement import Stage
from .runaway import RunawayTest
from .search import Outcome, Search
from .survey import Survey, mean_loss, survey

_RECIPES_AVERAGED = 3
_AMPLE_EVIDENCE = 1000  # independent errors in the record that make averaging needless
_POLISHING_STEPS = 8
# A student's excess error, as a share of the teacher's:
_FAITHFUL = 0.1
_BETTER_THAN_A_MEMBER = 0.5


def select(search: Search) -> Outcome:
    """The model that the held-out data favour, the simpler one in a near tie."""
    linear_only = search.options.max_neurons == 0
    is_exact = max(fit.residual for fit in search.fits) ** 2 < EXACT
    if is_exact or not search.can_hold_out or (linear_only and not search.simulates):
        return arx(search)

    linear_models = baselines(search)
    judge = Judge(np.ones(1))
    if search.simulates:
        networks = [model.outcome.networks for model in linear_models]
        judge = Judge(np.array([0, 0.5, 0.5]), RunawayTest(search.problem, networks, search.rng()))
    linear = best_baseline(linear_models, judge)
    surveyed = None if linear_only else survey(search, judge, linear_models)
    if surveyed is None:
        return linear.outcome

    judge = surveyed.judge
    needs_size = _needs_size(search, surveyed)
    members = [_largest(search, surveyed)] if needs_size else _committee(search, surveyed)
    members = [member for member in members if member.loss < math.inf]
    if not _beat(members, linear, surveyed):
        return linear.outcome
    return _polished(search, members[0], judge) if needs_size else _averaged(search, members, judge)


def _needs_size(search: Search, surveyed: Survey) -> bool:
    """Whether the error is limited by the size of the network, and not by scarce data."""
    leader = surveyed.ranking[0][0]
    in_record = leader.evidence * search.rows / int(leader.path.fold.held_out.sum())
    return not search.is_short and not leader.path.finished and in_record > _AMPLE_EVIDENCE


def _largest(search: Search, surveyed: Survey) -> Choice:
    """Grow the leader to full size, beside the best recipe that differs from it in its joins."""
    leader, *others = (choices[0].path for choices in surveyed.ranking)
    others.sort(key=lambda path: path.recipe.joins == leader.recipe.joins)
    finalists = [replace(path, recipe=path.recipe.lengthened()) for path in (leader, *others[:1])]
    paths = search.extend(finalists, "Growing", search.budget)
    return min(map(surveyed.judge.choose, paths), key=lambda choice: choice.loss)


def _committee(search: Search, surveyed: Survey) -> list[Choice]:
    """The best recipes' networks from every fold."""
    if search.is_short:
        count = None if surveyed.judge.ignores_long_runs else _RECIPES_AVERAGED
        return [choice for choices in surveyed.ranking[:count] for choice in choices]

    def is_affine(choice: Choice) -> bool:
        return choice.path.recipe.directions is Directions.OUTPUTS

    firsts = [choices[0] for choices in surveyed.ranking]
    firsts = [c for c in firsts if not is_affine(c)][:2] + [c for c in firsts if is_affine(c)]
    folds = [fold for fold in range(FOLDS) if fold not in search.survey_folds]
    paths = search.sketch([first.path.recipe for first in firsts], folds, "Averaging")
    members = firsts + [surveyed.judge.choose(path) for path in paths]

    # Under feedback the input follows the output, and a bend in one can stand in for a bend in
    # the other until the input changes. So inputs get hinges only for a clear gain in free run.
    def free_run(choices: list[Choice]) -> float:
        return float(np.mean([choice.snapshot.score.losses[-1] for choice in choices]))

    affine, mixed = [c for c in members if is_affine(c)], [c for c in members if not is_affine(c)]
    if not affine:
        return mixed
    evidence = sum(choice.snapshot.score.evidence[-1] for choice in affine)
    return affine if free_run(affine) < free_run(mixed) + standard_error(evidence) else mixed


def _beat(members: list[Choice], linear: Baseline, surveyed: Survey) -> bool:
    """Whether the members simulate better than the linear model on their own folds."""
    if not any(network.n_neurons for member in members for network in member.snapshot.networks):
        return False
    loss = surveyed.judge.loss
    gains = [loss(linear.scores[m.path.fold]) - loss(m.snapshot.score) for m in members]
    # The survey has shown a nonlinearity already, so scant evidence does not count against it.
    return float(np.mean(gains)) > NO_GAIN + min(3 / surveyed.evidence, 0.15)


def _polished(search: Search, choice: Choice, judge: Judge) -> Outcome:
    """Refine on all the data, the held-out blocks included."""
    path, snapshot = choice.path, choice.snapshot
    outcome = Outcome(snapshot.networks, snapshot.cost_history, str(path.recipe))
    runner = Runner(search.problem)
    for phase in (0.0, 0.5):
        segments = search.problem.coverage.segments(search.estimation, path.recipe.horizon, phase)
        stage = Stage(runner, segments, outcome.networks, path.fits, path.recipe)
        stage.refine(_POLISHING_STEPS, path.damping, tolerance=3e-4)
        if not stage.diverged and judge.risk(stage.networks, choice.evidence) < math.inf:
            outcome = Outcome(stage.networks, np.array(stage.history), outcome.note)
    if search.options.directions == "auto" and path.recipe.directions.are_learned:
        lesson = Lesson.of(search, judge, outcome.networks, judge.loss(snapshot.score))
        if lesson and (student := lesson.on_axes(outcome.networks, 0.0)):
            return _distilled(student, "a network with learned directions")
    return outcome


def _averaged(search: Search, members: list[Choice], judge: Judge) -> Outcome:
    """The members' mean, or a small network that stands in for it."""
    best = min(members, key=lambda member: member.loss)
    alone = Outcome(best.snapshot.networks, best.snapshot.cost_history, str(best.path.recipe))
    mean = tuple(map(average, zip(*(member.snapshot.networks for member in members), strict=True)))
    name = f"the mean of {len(members)} networks"
    lesson = Lesson.of(search, judge, mean, mean_loss(members))
    if lesson is None or judge.risk(mean, best.evidence) == math.inf:
        return alone

    student = lesson.teach(best.path.recipe.directions, search.budget)
    if search.options.directions == "auto" and lesson.excess(student) < _FAITHFUL:
        student = lesson.on_axes(student.snapshot.networks, lesson.excess(student)) or student
    if lesson.excess(student) < _FAITHFUL:
        return _distilled(student, name)
    within_cap = all(network.n_neurons <= search.budget.neurons for network in mean)
    if within_cap and 2 * count_parameters(mean) < search.rows * len(mean):
        return Outcome(mean, alone.cost_history, name)
    return _distilled(student, name) if lesson.excess(student) < _BETTER_THAN_A_MEMBER else alone


def _distilled(student: Choice, teacher: str) -> Outcome:
    note = f"{student.path.recipe.directions.value}, distilled from {teacher}"
    return Outcome(student.snapshot.networks, student.snapshot.cost_history, note)
