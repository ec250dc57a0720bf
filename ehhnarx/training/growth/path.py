"""One recipe on one fold: networks of growing size, each with its held-out score."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Mask
from ...dynamics.segments import Segments
from ..workers import checkpoint
from .budget import Budget, stored_size
from .greedy import grow, prune
from .holdout import Fold, Score
from .least_squares import LinearFit, networks_of
from .objective import Runner
from .problem import EXACT, Networks, Problem
from .recipe import Directions, Recipe
from .refinement import Stage

_GROWTH_RATE = 0.25  # of the present terms, added in each round
_SWAP_RATE = 0.2  # of the present terms, removed in each round at full size
_STEPS_PER_ROUND = 5
_PATIENCE = 4  # rounds without a better held-out score
_PROGRESS = 0.02  # the least fall in a loss that counts as better
_FULL = 0.95  # of the budget
_ROUNDS_AT_FULL_SIZE = 4
_ROWS_PER_PARAMETER = 80
_ROWS_PER_ROUND = (10_000, 40_000)


@dataclass(frozen=True, eq=False)
class Snapshot:
    networks: Networks
    score: Score
    cost_history: Floats


@dataclass(frozen=True, eq=False)
class Path:
    """The first snapshot is linear. `extend` adds more."""

    recipe: Recipe
    fold: Fold
    fits: tuple[LinearFit, ...]
    rng: np.random.Generator
    snapshots: tuple[Snapshot, ...] = ()
    damping: float = 0.0
    finished: bool = False


def extend(
    problem: Problem,
    path: Path,
    budget: Budget,
    pause_at: float = math.inf,
    is_enough: Callable[[Score], bool] | None = None,
) -> Path:
    """Grow until the held-out scores stall or suffice; pause at a share of the budget."""
    if path.finished:
        return path
    runner, recipe, fits = Runner(problem), path.recipe, path.fits
    rng, damping, snapshots = copy.deepcopy(path.rng), path.damping, list(path.snapshots)

    def record(stage: Stage) -> None:
        networks = stage.networks
        score = path.fold.score(runner, networks)
        snapshots.append(Snapshot(networks, score, np.array(stage.history)))

    if not snapshots:
        record(refine_linear(runner, path.fold.training, fits, recipe.horizon))
    rounds_at_full_size = 0
    while rounds_at_full_size < _ROUNDS_AT_FULL_SIZE and not _has_stalled(snapshots):
        if is_enough is not None and is_enough(snapshots[-1].score):
            break
        networks = snapshots[-1].networks
        used = budget.share_used(networks, recipe.directions)
        # The rounds at full size take about as long as all before them.
        last_rounds = rounds_at_full_size / _ROUNDS_AT_FULL_SIZE
        checkpoint(used / pause_at if pause_at < 1 else (used + last_rounds) / 2)
        if used >= pause_at:
            return replace(path, rng=rng, snapshots=tuple(snapshots), damping=damping)

        size = max(stored_size(network, recipe.directions) for network in networks)
        rows = int(np.clip(_ROWS_PER_PARAMETER * size, *_ROWS_PER_ROUND))
        segments = problem.coverage.segments(path.fold.training, recipe.horizon, rng.random())
        segments = _sample(segments, rows // len(networks), rng)
        terms = sum(np.count_nonzero(network.weights) for network in networks)
        stage = Stage(runner, segments, networks, fits, recipe)
        if used > _FULL and not stage.diverged:
            rounds_at_full_size += 1
            stage = Stage(runner, segments, prune(stage, 1 + int(_SWAP_RATE * terms)), fits, recipe)
            stage.refine(2, damping)
        if stage.diverged:
            break
        count = max(1 + len(networks), int(_GROWTH_RATE * terms))
        stage = Stage(runner, segments, grow(stage, count, budget, damping, rng), fits, recipe)
        damping = stage.refine(_STEPS_PER_ROUND, damping)
        record(stage)
    return replace(path, snapshots=tuple(snapshots), damping=damping, finished=True)


def refine_linear(runner: Runner, chosen: Mask, fits: tuple[LinearFit, ...], horizon: int) -> Stage:
    """From least squares to the linear model with the least error on segments of `horizon`.

    Segments lengthen step by step: a long run of a biased or unstable model is a poor start.
    """
    networks, rng = networks_of(fits), np.random.default_rng(0)
    for length in (*(short for short in (8, 50, 300) if short < horizon), horizon):
        segments = runner.problem.coverage.segments(chosen, length)
        segments = _sample(segments, _ROWS_PER_ROUND[0], rng)
        stage = Stage(runner, segments, networks, fits, Recipe(Directions.AXES, length, 0.0))
        stage.refine(15 if length > 1 else 0)
        networks = stage.networks
    return stage


def _sample(segments: Segments, rows: int, rng: np.random.Generator) -> Segments:
    """Random whole segments with about `rows` rows: a small network needs no more."""
    if len(segments) <= 1.25 * rows:
        return segments
    numbers = np.cumsum(segments.ages == 0) - 1
    count = numbers[-1] + 1
    kept = (rng.permutation(count) < count * rows / len(segments))[numbers]
    return Segments(segments.rows[kept], segments.ages[kept])


def _has_stalled(snapshots: list[Snapshot]) -> bool:
    if snapshots[-1].score.mean_squares.max() < EXACT:
        return True
    if len(snapshots) <= _PATIENCE:
        return False
    losses = np.array([snapshot.score.losses for snapshot in snapshots])
    recent, earlier = losses[-_PATIENCE:].min(axis=0), losses[:-_PATIENCE].min(axis=0)
    return not (recent < earlier - _PROGRESS).any()
