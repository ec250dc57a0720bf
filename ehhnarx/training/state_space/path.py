"""The path of a state-space model, which also opens networks and keeps its states balanced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..fitting.objective import Objective
from ..fitting.record import Record
from ..growing.budget import Budget
from ..growing.path import LEAST_ROWS, Path
from ..growing.recipe import Gain
from .balancing import balanced
from .opening import opened
from .realisation import Realisation

_FIRMNESS = 8.0  # a firm gain over a light one


def points_of(objective: Objective) -> Floats:
    """[x; u] along the run, where it no longer depends much on its starts."""
    structure, segments = objective.program.predictor.structure, objective.course.segments
    read = objective.run.fed[:, structure.fed[len(structure.bendable)]]
    settled = segments.ages >= min(objective.record.opening, segments.lengths.max() // 4)
    return read[settled, : len(structure.state) + structure.nu]


def with_gain(model: Realisation, points: Floats, record: Record, gain: Gain) -> Realisation:
    """A gain that is not fitted follows from the model."""
    if gain is Gain.FITTED:
        return model
    if gain is Gain.NONE:
        return replace(model, gain=0 * model.gain)
    return model.corrected(points, record.light_gain * (_FIRMNESS if gain is Gain.FIRM else 1))


class StatePath(Path):
    def advance(self, record: Record, budget: Budget) -> None:
        """Open a network if that pays, and then add terms to all."""
        (nx, ny), rooms = self.predictor.gain.shape, budget.rooms(self.predictor, True)
        smallest = 3 + 2 * (nx + self.predictor.structure.nu)  # a network with one hinge
        # More networks than equations would add no new way in.
        if len(rooms) < nx + ny and all(r.neurons >= 1 and r.parameters >= smallest for r in rooms):
            self._open(record)
        if self.predictor.structure.bendable and not self.diverged:
            super().advance(record, budget)

    def _open(self, record: Record) -> None:
        objective = self._objective(record, LEAST_ROWS)
        if objective.diverged or not (wider := opened(objective, self._damping, self._rng)):
            return
        self.predictor = wider.predictor
        objective = self._objective(record)
        self._refine(objective)
        if not self.diverged:
            self.gained += objective.gained

    def _objective(self, record: Record, rows: float = 0) -> Objective:
        """In a fresh basis, and so with fresh scales: training moves the states far."""
        objective = self._sampled(record, LEAST_ROWS / record.ny, None)
        if objective.diverged:
            return objective
        model = Realisation.of(self.predictor)
        model, points = balanced(model, points_of(objective), record.opening)
        self.predictor = with_gain(model, points, record, self.recipe.gain).predictor
        objective = self._sampled(record, LEAST_ROWS / record.ny, None)
        if objective.diverged:
            return objective
        # Terms stay sized by the errors of the origin, which the outputs' scales tell.
        before, now = (
            np.log([scale.disturbance for scale in scales[-record.ny :]])
            for scales in (self.scales, objective.scales)
        )
        factor = float(np.exp(np.mean(before - now)))
        self.scales = tuple(
            replace(scale, disturbance=min(factor * scale.disturbance, 1.0))
            for scale in objective.scales
        )
        return super()._objective(record, rows)
