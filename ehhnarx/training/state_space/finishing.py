"""From the models that held-out data favour to one state-space model."""

from __future__ import annotations

import numpy as np

from ..choosing.committee import Outcome, keeps_offset
from ..choosing.contest import Contest
from ..choosing.selection import Standings, polished


def finished(contest: Contest, standings: Standings) -> Outcome:
    """States have no common basis and models no mean, so one is chosen and polished."""
    leader, judge = standings.tied[0], standings.judge
    trials = standings.entries[leader.recipe]
    tried = []
    for trial, snapshot in zip(trials, leader.snapshots, strict=True):
        path = polished(contest, trial, snapshot.predictor)
        if path.diverged or (judge.runaway and judge.runaway.runs_away(path.predictor)):
            tried.append((snapshot.predictor, snapshot.cost_history))
        else:
            tried.append((path.predictor, np.array(path.history)))
    from ..choosing.scores import Score

    arena = contest.arena
    predictor, history = min(
        tried,
        key=lambda t: judge.loss(
            Score.pooled(arena.folds[f].score(arena.record, t[0]) for f in arena.first_folds)
        ),
    )
    note = ("" if predictor.n_neurons else "linear, ") + str(leader.recipe)
    return Outcome(predictor, history, note, keeps_offset(standings.tied))
