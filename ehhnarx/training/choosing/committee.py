"""From the models that held-out data cannot tell apart to one model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..fitting.least_squares import least_squares
from ..fitting.predictor import Predictor
from .contest import Arena, Contest
from .distillation import Lesson, Student
from .judge import Judge, Verdict
from .scores import LONG, Score

# The squared distance that a student may keep from a mean, as a share of its members' distance.
_TOLERANCE = 0.1
_AXES_ALLOWANCE = 1.5  # readability is worth this many times the parameters


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trained model, in the record's units."""

    predictor: Predictor
    cost_history: Floats
    note: str
    keeps_offset: bool = False
    optimism: Floats | float = 1.0  # held-out error over fitted error


def agreeing(
    arena: Arena, folds: list[int], verdicts: list[Verdict], judge: Judge
) -> list[Verdict]:
    """The most verdicts, best first, whose mean on each fold does about as well as the best."""
    for count in range(len(verdicts), 1, -1):
        by_fold = zip(*(verdict.snapshots for verdict in verdicts[:count]), strict=True)
        scores = []
        for fold, snapshots in zip(folds, by_fold, strict=True):
            mean = Predictor.mean([snapshot.predictor for snapshot in snapshots])
            mean = replace(snapshots[0].predictor, networks=mean.networks)
            scores.append(arena.folds[fold].score(arena.record, mean))
        if judge.lead(verdicts[0].score, Score.pooled(scores)) < 2:
            return verdicts[:count]
    return verdicts[:1]


def keeps_offset(verdicts: list[Verdict]) -> bool:
    """Whether an offset, once found, lasts through a long run."""
    best = verdicts[0]
    return best.recipe.offset and bool(best.score.prefers_lead_in[LONG - 1])


def averaged(contest: Contest, verdicts: list[Verdict], judge: Judge) -> Outcome:
    """The members' mean, or a small model that stands in for it."""
    arena, leader = contest.arena, verdicts[0]
    members = [snapshot.predictor for verdict in verdicts for snapshot in verdict.snapshots]
    history, name = leader.snapshots[0].cost_history, f"the mean of {len(members)} networks"
    mean = Predictor.mean(members)
    lesson = Lesson.of(arena, mean, by_steps=not judge.trusts_free_runs)
    if lesson is None or (judge.runaway and judge.runaway.runs_away(mean)):
        return Outcome(members[0], history, f"{leader.recipe.directions}, {leader.recipe}")

    distances = np.array([lesson.distances(member) for member in members])
    tolerance = _TOLERANCE if judge.trusts_free_runs else _TOLERANCE / 3
    lesson = replace(lesson, unit=tolerance * np.median(distances, axis=0) + 1e-20)
    nearest = members[int(np.argmin((distances / lesson.unit).mean(axis=1)))]
    recipe = replace(
        leader.recipe,
        joins=any(verdict.recipe.joins for verdict in verdicts),
        bends_inputs=any(verdict.recipe.bends_inputs for verdict in verdicts),
        learns_directions=any(verdict.recipe.learns_directions for verdict in verdicts),
    )
    (student,) = arena.problem.workers.map(
        lesson.teach, [(nearest, recipe, contest.budget)], "Simplifying"
    )
    if student and judge.runaway and judge.runaway.runs_away(student.predictor):
        student = None
    if student and student.excess < 3:
        student = on_axes(contest, lesson, student) or student
    elif all(network.n_neurons <= contest.budget.neurons for network in mean.networks) and (
        2 * mean.n_parameters < arena.rows * arena.record.ny
    ):
        return Outcome(mean, history, name)
    if student is None:
        return Outcome(nearest, history, f"the most typical of {len(members)} networks")
    note = f"{student.recipe.directions}, distilled from {name}"
    return Outcome(student.predictor, student.cost_history, note)


def on_axes(contest: Contest, lesson: Lesson, rival: Student) -> Student | None:
    """A student on the axes, if one does as well as `rival` without being much larger."""
    problem, networks = contest.arena.problem, rival.predictor.networks
    if problem.options.directions != "auto" or not rival.recipe.learns_directions:
        return None
    size = _AXES_ALLOWANCE * rival.predictor.n_parameters / len(networks)
    budget = replace(contest.budget, parameters=min(size, contest.budget.parameters))
    recipe = replace(rival.recipe, learns_directions=False, joins=True)
    start = least_squares(lesson.record, rival.predictor.structure, lesson.record.usable)[0]
    (student,) = problem.workers.map(lesson.teach, [(start, recipe, budget)], "Trying the axes")
    return student if student and student.excess < max(rival.excess, 1) else None
