"""The choice of one model: linear, one large network, or the mean of several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fitting.predictor import Predictor
from ..growing.path import Origin, Path
from ..growing.recipe import Recipe
from .committee import Outcome, distilled, keeps_offset
from .contest import Contest, Entries
from .folds import FOLDS
from .judge import BY_INNOVATIONS, Judge, Verdict, sizes
from .runaway import RunawayTest
from .trials import Trial

HEAT_ROUNDS = 3  # about nine terms: enough to tell recipes and orders apart
_FINALISTS = 3
_TIE = 2.0  # standard errors
_POLISHING_STEPS, _POLISHED_ROWS = 8, 200_000


def select(
    contest: Contest, recipes: Sequence[Recipe], linear_recipes: Sequence[Recipe]
) -> Outcome | None:
    """The model that the held-out data favour, the simpler one in a tie. None if all diverge."""
    arena = contest.arena
    folds = list(arena.first_folds)
    contest.enter([*recipes, *linear_recipes], folds, "Fitting linear models")
    entries = contest.run(
        recipes, folds, HEAT_ROUNDS * (1 if arena.is_short else 2), "Trying recipes"
    )
    everything = {**contest.run(linear_recipes, folds, 0, "Fitting linear models"), **entries}
    if not everything:
        return None
    judge = Judge.of(arena, everything)
    linear = [Verdict.at(recipe, trials, 0) for recipe, trials in everything.items()]
    # Under feedback, a free run gains by learning the controller; an innovation does not.
    linear_judge = Judge(BY_INNOVATIONS) if arena.problem.has_feedback else judge
    linear = linear_judge.tied(linear, _TIE)
    if entries and contest.budget.neurons > 0:
        runaway = RunawayTest(arena.record, linear[0].snapshots[0].predictor, arena.problem.rng())
        finalists = [v.recipe for v in judge.tied(judge.ranked(entries), _TIE)]
        finalists = finalists[: _FINALISTS if arena.is_short else 2]
        entries |= contest.run(finalists, folds, math.inf, "Growing")
        judge = Judge.of(arena, {**everything, **entries})
        if _shows_nonlinearity(contest, entries, everything, judge):
            judge = replace(judge, runaway=runaway if judge.trusts_free_runs else None)
            return _grown(contest, {recipe: entries[recipe] for recipe in finalists}, judge)
    return _linear(contest, everything, linear, linear_judge)


def _shows_nonlinearity(
    contest: Contest, entries: Entries, everything: Entries, judge: Judge
) -> bool:
    """Whether one size of network beats every linear model on all folds, by more than luck."""
    linear = [Verdict.at(recipe, trials, 0).score for recipe, trials in everything.items()]
    grown = [verdict.score for verdict in sizes(entries)]

    def lead(by: Judge) -> float:
        best = min(linear, key=by.loss)
        return max((by.lead(score, best) for score in grown), default=0.0)

    in_runs, in_innovations = lead(judge), lead(Judge(BY_INNOVATIONS))
    if contest.arena.problem.has_feedback:
        return in_innovations > 1 and in_runs > 1
    return in_runs > 2 or _bends_in_sample(contest, entries)


def _bends_in_sample(contest: Contest, entries: Entries) -> bool:
    """Whether the first terms lowered the whitest errors by more than BIC asks for them."""
    trials = min(
        entries.values(), key=lambda trials: sum(t.snapshots[0].score.losses[0] for t in trials)
    )
    surplus = []
    for trial in trials:
        first, last = trial.snapshots[0], trial.snapshots[:3][-1]
        added = last.predictor.n_parameters - first.predictor.n_parameters
        surplus.append(last.gained - added * math.log(contest.arena.rows))
    return bool(np.median(surplus) > 0)


def _linear(contest: Contest, entries: Entries, tied: list[Verdict], judge: Judge) -> Outcome:
    """Each tied recipe, refitted to all the data."""
    polished = []
    for verdict in tied:
        first = verdict.snapshots[0]
        path = _polished(contest, entries[verdict.recipe][0], first.predictor)
        refitted = replace(first, predictor=path.predictor, cost_history=np.array(path.history))
        polished.append(Verdict(verdict.recipe, [refitted]))
    if not judge.trusts_free_runs:
        polished = polished[:1]
    return replace(distilled(contest, polished, judge), keeps_offset=keeps_offset(tied))


def _grown(contest: Contest, entries: Entries, judge: Judge) -> Outcome:
    arena = contest.arena
    verdicts = judge.tied(judge.ranked(entries), _TIE)
    leader, trial = verdicts[0], entries[verdicts[0].recipe][0]
    if not arena.is_short:
        if trial.path.rounds_at_full_size:  # size limits its error, not scarce data
            path = _polished(contest, trial, leader.snapshots[0].predictor)
            if judge.runaway and judge.runaway.runs_away(path.predictor):
                path.predictor = leader.snapshots[0].predictor
            note = f"{leader.recipe.directions}, {leader.recipe}"
            return Outcome(path.predictor, np.array(path.history), note, keeps_offset(verdicts))
        recipes = [verdict.recipe for verdict in verdicts]
        entries = contest.run(recipes, range(FOLDS), math.inf, "Averaging")
        if not entries:
            return Outcome(
                leader.snapshots[0].predictor, leader.snapshots[0].cost_history, str(leader.recipe)
            )
        verdicts = judge.tied(judge.ranked(entries), _TIE)
    return replace(distilled(contest, verdicts, judge), keeps_offset=keeps_offset(verdicts))


def _polished(contest: Contest, trial: Trial, predictor: Predictor) -> Path:
    """Refined on all the data, the held-out blocks included."""
    arena = contest.arena
    stretches = arena.record.stretches(arena.problem.estimation)
    path = Path(
        stretches, trial.path.recipe, Origin(predictor, trial.path.scales), arena.problem.rng()
    )
    for _ in range(2):
        path.refine(arena.record, _POLISHING_STEPS, _POLISHED_ROWS)
    return path
