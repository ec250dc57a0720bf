"""A candidate's models, fitted again to all the data or to all but one part."""

from __future__ import annotations

from ..growth.path import Path
from ..pem.predictor import Predictor
from ..tuning import FOLDS
from .cross_validation import parts_of
from .search import Result, Search

_MEMBER_STEPS = 3


def refitted(search: Search, result: Result) -> list[Path]:
    """Each fold's model, refined on all the data. Linear ones would all end alike."""
    jobs = []
    for trial, snapshot in zip(result.trials, result.snapshots, strict=True):
        everything = trial.path.record.stretches(search.problem.estimation)
        jobs.append((trial.path.restarted(everything, snapshot.predictor),))
    return search.problem.workers.map(
        _polished, jobs[:1] if result.is_linear else jobs, "Polishing"
    )


def jackknife_members(search: Search, result: Result) -> tuple[Predictor, ...]:
    """The candidate's model without each part. For a part with no fold, one is refined so."""
    problem, path = search.problem, result.trials[0].path
    found = dict(zip(search.folds, (s.predictor for s in result.snapshots), strict=True))
    found = found if problem.estimation.all() else {}
    parts, due = parts_of(problem, search.record), [k for k in range(FOLDS) if k not in found]
    rests = (path.record.stretches(problem.estimation & ~parts[number]) for number in due)
    jobs = [(path.restarted(rest, result.snapshots[0].predictor),) for rest in rests]
    found |= zip(due, problem.workers.map(_refined, jobs, "Finding the spread"), strict=True)
    return tuple(found[number] for number in range(FOLDS))


def _polished(path: Path) -> Path:
    path.polish()
    return path


def _refined(path: Path) -> Predictor:
    path.refine(_MEMBER_STEPS)
    return path.predictor
