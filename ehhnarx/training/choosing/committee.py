"""From the models that held-out data cannot tell apart to one model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats
from ..growth.budget import Budget
from ..growth.recipe import Recipe
from ..pem.predictor import Predictor, Structure
from ..pem.record import EXACT
from .contest import Arena, Contest
from .distillation import Lesson, Student
from .judge import BY_FREE_RUNS, Judge, Verdict
from .scores import FILTERED, LONG
from .surrogates import outputs_on

# The squared distance that a student may keep from its committee: a share of the members' own,
# but within these shares of their held-out error.
_OF_DISAGREEMENT, _OF_ERROR = 0.05, (0.002, 0.01)
_FAITHFUL = 4.0  # times that distance
_ASTRAY = 2.0  # times the typical member's error on the data
_AXES_ALLOWANCE = 1.5  # readability is worth this many times the size


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trained model, in the record's units."""

    predictor: Predictor
    cost_history: Floats
    note: str
    keeps_offset: bool = False


def keeps_offset(verdicts: list[Verdict]) -> bool:
    """Whether an offset gains more than luck would and, once found, lasts through a long run."""
    best, judge = verdicts[0], Judge(BY_FREE_RUNS).within(verdicts[0].recipe)
    rivals = [verdict.score for verdict in verdicts if not verdict.recipe.offset]
    gains = all(judge.lead(best.score, rival) > 1 for rival in rivals)
    return best.recipe.offset and gains and bool(best.score.prefers_lead_in[LONG - 1])


def distilled(contest: Contest, verdicts: list[Verdict], judge: Judge) -> Outcome:
    """A small model that stands in for all the verdicts' members."""
    arena, leader = contest.arena, verdicts[0]
    snapshots = [snapshot for verdict in verdicts for snapshot in verdict.snapshots]
    members = [snapshot.predictor for snapshot in snapshots]
    lesson = Lesson.of(arena, members, by_steps=not judge.trusts_free_runs)
    if lesson is None or len(members) == 1:
        return Outcome(members[0], snapshots[0].cost_history, leader.note)

    distances = np.array([lesson.distances(member) for member in members])
    held_out = leader.score.mean_squares[LONG if judge.trusts_free_runs else FILTERED]
    tolerance = np.clip(
        _OF_DISAGREEMENT * np.median(distances, axis=0), *np.outer(_OF_ERROR, held_out)
    )
    lesson = replace(lesson, tolerance=tolerance + EXACT)

    def is_safe(predictor: Predictor) -> bool:
        return not (judge.runaway and judge.runaway.runs_away(predictor))

    by_distance = [snapshots[i] for i in np.argsort((distances / lesson.tolerance).mean(axis=1))]
    nearest = next((s for s in by_distance if is_safe(s.predictor)), by_distance[0])
    recipe = replace(
        leader.recipe,
        joins=any(verdict.recipe.joins for verdict in verdicts),
        bends_inputs=any(verdict.recipe.bends_inputs for verdict in verdicts),
        learns_directions=any(verdict.recipe.learns_directions for verdict in verdicts),
    )
    is_linear = not any(member.n_neurons for member in members)
    budget = replace(contest.budget, neurons=0) if is_linear else contest.budget
    jobs: list[tuple[Predictor | Structure, Recipe, Budget]] = [(nearest.predictor, recipe, budget)]
    if not is_linear:  # a fresh start inherits no needless term
        jobs.append((nearest.predictor.structure, replace(recipe, joins=False), budget))
    students = arena.problem.workers.map(lesson.teach, jobs, "Simplifying")
    student = min(filter(None, students), key=lambda student: student.cost, default=None)
    if student and student.excess < _FAITHFUL and student.predictor.n_neurons:
        student = on_axes(contest, lesson, student) or student

    name = f"{len(members)} {'fits' if is_linear else 'networks'}"
    typical = Outcome(nearest.predictor, nearest.cost_history, f"the most typical of {name}")
    choices = [(lesson.excess(typical.predictor), typical)]
    if student:
        kind = student.recipe.directions if student.predictor.n_neurons else "linear"
        note = f"{kind}, distilled from {name}"
        choices.append(
            (student.excess / _FAITHFUL, Outcome(student.predictor, student.cost_history, note))
        )
    mean = Predictor.mean(members)
    within_cap = all(network.n_neurons <= budget.neurons for network in mean.networks)
    if within_cap and 2 * mean.n_parameters < arena.rows * arena.record.ny:
        # It is large, so it has to be far closer.
        choices.append(
            (lesson.excess(mean) + 1, replace(typical, predictor=mean, note=f"the mean of {name}"))
        )
    ranked = [outcome for _, outcome in sorted(choices, key=lambda choice: choice[0])]
    if judge.trusts_free_runs:
        # A lesson starts at rest and has no noise, so it can miss a mode that real starts excite.
        limit = _ASTRAY * _free_run_error(arena, typical.predictor)
        ranked = [o for o in ranked if not _free_run_error(arena, o.predictor) > limit]
    return next((outcome for outcome in ranked if is_safe(outcome.predictor)), typical)


def _free_run_error(arena: Arena, predictor: Predictor) -> float:
    """The RMS on the data, from starts that are copied out of them."""
    record = arena.record
    runs = record.stretches(arena.problem.estimation).cut(record.segment_length)
    outputs = np.nan_to_num(outputs_on(record, predictor.running_free(), runs), nan=3.0)
    return float(np.sqrt(np.nanmean((outputs.clip(-3, 3) - record.targets[runs.rows]) ** 2)))


def on_axes(contest: Contest, lesson: Lesson, rival: Student) -> Student | None:
    """A student on the axes, if one does as well as `rival` without being much larger."""
    problem, networks = contest.arena.problem, rival.predictor.networks
    if problem.options.directions != "auto" or not rival.recipe.learns_directions:
        return None
    size = _AXES_ALLOWANCE * rival.predictor.n_parameters / len(networks)
    neurons = _AXES_ALLOWANCE * max(network.n_neurons for network in networks)
    budget = replace(
        contest.budget,
        neurons=min(math.ceil(neurons), contest.budget.neurons),
        parameters=min(size, contest.budget.parameters),
    )
    job = (
        rival.predictor.structure,
        replace(rival.recipe, learns_directions=False, joins=True),
        budget,
    )
    (student,) = problem.workers.map(lesson.teach, [job], "Trying the axes")
    return student if student and student.excess < max(rival.excess, 1) else None
