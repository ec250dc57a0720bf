"""The choice of one model: linear, one large network, or the mean of several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..growth.path import Origin, Path
from ..growth.recipe import Recipe
from ..pem.predictor import Predictor
from .committee import Outcome, distilled, keeps_offset
from .contest import Contest, Entries
from .folds import FOLDS
from .judge import BY_INNOVATIONS, Judge, Verdict, sizes
from .runaway import RunawayTest
from .trials import Trial

HEAT_ROUNDS = 3  # about nine terms: enough to tell recipes and orders apart
_FINALISTS = 4
# Averaging undoes what members overfit, but not what they leave out. So each has grown for so many
# rounds, and is joined by the model that it became so many rounds later.
_MEMBER_ROUNDS = 2
_TIE = 2.0  # standard errors
_BEST_OF_MANY = 3.0  # standard errors, by which the best of all sizes and recipes must lead
_POLISHING_STEPS, _POLISHED_ROWS = 8, 200_000
_AMPLE_ROWS = 50_000  # from here on, a second pass of polishing gains a NARX model little


@dataclass(frozen=True, eq=False)
class Standings:
    """The models that held-out data cannot tell from the best, that one first."""

    entries: Entries
    tied: list[Verdict]
    judge: Judge
    is_linear: bool


def select(
    contest: Contest, recipes: Sequence[Recipe], linear_recipes: Sequence[Recipe]
) -> Outcome | None:
    """The model that the held-out data favour, the simpler one in a tie. None if all diverge."""
    standings = race(contest, recipes, linear_recipes)
    if standings is None:
        return None
    if standings.is_linear:
        return _linear(contest, standings.entries, standings.tied, standings.judge)
    return _grown(contest, standings.entries, standings.judge)


def heat(contest: Contest, recipes: Sequence[Recipe], label: str = "Trying recipes") -> Entries:
    rounds = HEAT_ROUNDS * (1 if contest.arena.is_short else 2)
    return contest.run(recipes, contest.arena.first_folds, rounds, label)


def race(
    contest: Contest, recipes: Sequence[Recipe], linear_recipes: Sequence[Recipe]
) -> Standings | None:
    """All recipes grow a little, and the best of them in full. None if all diverge."""
    arena = contest.arena
    folds = list(arena.first_folds)
    contest.enter([*recipes, *linear_recipes], folds, "Fitting linear models")
    entries = heat(contest, recipes)
    everything = {**contest.run(linear_recipes, folds, 0, "Fitting linear models"), **entries}
    if not _begun_linear(everything):
        return None
    judge = Judge.of(arena, everything)
    linear = [Verdict.at(recipe, trials, 0) for recipe, trials in _begun_linear(everything).items()]
    # Under feedback, a free run gains by learning the controller; an innovation does not.
    linear_judge = Judge(BY_INNOVATIONS) if arena.problem.has_feedback else judge
    # A mean of linear fits is no larger than one, so only those that are plainly worse stay out.
    linear = linear_judge.wary(arena, _begun_linear(everything)).tied(linear, 2 * _TIE)
    if entries and contest.budget.neurons > 0:
        runaway = RunawayTest(arena.record, linear[0].snapshots[0].predictor, arena.problem.rng())
        ranked = judge.wary(arena, everything).tied(judge.ranked(entries), _TIE)
        finalists = [verdict.recipe for verdict in ranked]
        finalists = finalists[: _FINALISTS if arena.is_short else 2]
        entries |= contest.run(finalists, folds, math.inf, "Growing")
        judge = Judge.of(arena, {**everything, **entries})
        if _shows_nonlinearity(contest, entries, _begun_linear(everything), judge):
            judge = judge.wary(arena, {**everything, **entries})
            judge = replace(judge, runaway=runaway if judge.trusts_free_runs else None)
            entries = {recipe: entries[recipe] for recipe in finalists}
            return Standings(entries, judge.tied(judge.ranked(entries), _TIE), judge, False)
    return Standings(everything, linear, linear_judge, True)


def _begun_linear(entries: Entries) -> Entries:
    return {
        recipe: trials
        for recipe, trials in entries.items()
        if not any(trial.snapshots[0].predictor.n_neurons for trial in trials)
    }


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
        return (in_innovations > 1 and in_runs > 1) or any(
            judge.within(recipe).lead(verdict.score, Verdict.at(recipe, trials, 0).score) > 2
            for recipe, trials in _begun_linear(entries).items()
            for verdict in sizes({recipe: trials})
            if recipe.offset
        )
    has_validation = not contest.arena.problem.estimation.all()
    return in_runs > _BEST_OF_MANY or (not has_validation and _bends_in_sample(contest, entries))


def _bends_in_sample(contest: Contest, entries: Entries) -> bool:
    """Whether the first terms lowered the whitest errors by more than BIC asks for them."""
    if not (entries := _begun_linear(entries)):
        return False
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
    """Each tied recipe, fitted afresh to all the data: a fold may lack an input's only moves."""
    arena, refits = contest.arena, []
    families = [verdict.recipe.family for verdict in tied]
    tied = [tied[families.index(family)] for family in dict.fromkeys(families)]  # one vote each
    recipes = [verdict.recipe for verdict in tied[: None if judge.trusts_free_runs else 1]]
    origins = contest.origins(arena.record, arena.problem.estimation, recipes)
    for verdict, origin in zip(tied, origins, strict=False):
        first, trial = verdict.snapshots[0], entries[verdict.recipe][0]
        path = _polished(
            contest, verdict.recipe, origin or Origin(first.predictor, trial.path.scales)
        )
        refitted = replace(first, predictor=path.predictor, cost_history=np.array(path.history))
        refits.append(Verdict(verdict.recipe, [refitted]))
    return replace(distilled(contest, refits, judge), keeps_offset=keeps_offset(tied))


def _grown(contest: Contest, entries: Entries, judge: Judge) -> Outcome:
    arena = contest.arena
    if arena.problem.estimation.all():  # else the user's validation data have the last word
        judge = replace(judge, least_rounds=_MEMBER_ROUNDS)
    verdicts = judge.tied(judge.ranked(entries), _TIE)
    leader, trial = verdicts[0], entries[verdicts[0].recipe][0]
    if not arena.is_short:
        is_ample = judge.evidence > leader.snapshots[0].predictor.n_parameters
        if trial.path.rounds_at_full_size and is_ample:  # size limits its error, not scarce data
            path = polished(contest, trial, leader.snapshots[0].predictor)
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
    # Where an offset does best, the other recipes have learned the drift as dynamics.
    members = [v for v in verdicts if v.recipe.offset >= verdicts[0].recipe.offset]
    members += [_later(v, entries[v.recipe]) for v in members if arena.is_short]
    return replace(distilled(contest, members, judge), keeps_offset=keeps_offset(verdicts))


def _later(verdict: Verdict, trials: list[Trial]) -> Verdict:
    snapshots = [
        trial.snapshots[: trial.snapshots.index(picked) + _MEMBER_ROUNDS + 1][-1]
        for picked, trial in zip(verdict.snapshots, trials, strict=True)
    ]
    return Verdict(verdict.recipe, snapshots)


def polished(contest: Contest, trial: Trial, predictor: Predictor) -> Path:
    """Refined on all the data, the held-out blocks included."""
    return _polished(contest, trial.path.recipe, Origin(predictor, trial.path.scales))


def _polished(contest: Contest, recipe: Recipe, origin: Origin) -> Path:
    arena = contest.arena
    stretches = arena.record.stretches(arena.problem.estimation)
    path = contest.path_type(stretches, recipe, origin, arena.problem.rng())
    has_hidden_states = len(origin.predictor.structure.targets) > arena.record.ny
    for _ in range(2 if has_hidden_states or arena.rows <= _AMPLE_ROWS else 1):
        path.refine(arena.record, _POLISHING_STEPS, _POLISHED_ROWS)
    return path
