"""Turning held-out scores into one loss, and choosing a size along a path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from .holdout import Score
from .path import Path, Snapshot
from .problem import Networks
from .recipe import Recipe
from .runaway import RunawayTest

# In standard errors of a loss:
_NEAR_TIE = 0.1  # a smaller network this close to the best is preferred
_FRAGILITY = 3.0  # what running away under stress costs


def standard_error(evidence: float) -> float:
    """About that of a loss, the log of a mean of `evidence` independent squared errors."""
    return 1 / math.sqrt(evidence)


@dataclass(frozen=True, eq=False)
class Choice:
    """A path's best snapshot."""

    path: Path
    snapshot: Snapshot
    loss: float  # with the risk of instability
    evidence: float


@dataclass(frozen=True, eq=False)
class Judge:
    """Weighs the horizons of a score."""

    weights: Floats  # per horizon; they add up to 1
    runaway: RunawayTest | None = None

    @property
    def ignores_long_runs(self) -> bool:
        """As it must on a plant whose runs part from the data at the first small error."""
        return bool(self.weights[-1] == 0)

    def loss(self, score: Score) -> float:
        losses = score.losses
        return float(losses @ self.weights) if np.isfinite(losses).all() else math.inf

    def evidence(self, score: Score) -> float:
        """The number of independent errors behind the loss."""
        return 1 / float(self.weights @ (1 / score.evidence))

    def risk(self, networks: Networks, evidence: float) -> float:
        """What to add to a loss for instability. Much evidence outweighs a mere suspicion."""
        if self.runaway is None:
            return 0.0
        if self.runaway.runs_away(networks):
            return math.inf
        return _FRAGILITY * standard_error(evidence) * self.runaway.is_fragile(networks)

    def choose(self, path: Path) -> Choice:
        """The smallest snapshot that is nearly the best."""
        snapshots = path.snapshots
        losses = [self.loss(snapshot.score) for snapshot in snapshots]
        evidence = self.evidence(snapshots[int(np.argmin(losses))].score)
        margin = _NEAR_TIE * standard_error(evidence)
        best = math.inf
        for contender in np.argsort(losses, kind="stable"):
            if losses[contender] > best + margin:  # trials take time, so only contenders get them
                break
            losses[contender] += self.risk(snapshots[contender].networks, evidence)
            best = min(best, losses[contender])
        place = next(place for place, loss in enumerate(losses) if loss <= best + margin)
        return Choice(path, snapshots[place], losses[place], evidence)


def least_losses(paths: Sequence[Path]) -> Floats:
    """Per horizon, the best that any recipe reached, on average over its folds."""
    reached: dict[Recipe, list[Floats]] = {}
    for path in paths:
        losses = [snapshot.score.losses for snapshot in path.snapshots]
        reached.setdefault(path.recipe, []).append(np.min(losses, axis=0))
    return np.min([np.mean(losses, axis=0) for losses in reached.values()], axis=0)
