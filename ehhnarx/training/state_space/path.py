"""The path of a state-space model, which also opens networks and keeps its states balanced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..growth.budget import Budget
from ..growth.path import LEAST_ROWS, Path
from ..growth.recipe import Gain
from ..pem.objective import Freedom, Objective
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..pem.scales import Scales
from ..pem.starts import Fit
from .balancing import balanced
from .opening import opened
from .realisation import Realisation
from .recipes import SETTLING, StateRecipe

_FIRMNESS = 8.0  # a firm gain over a light one
_STEPS = 12  # a round: states settle slowly, and hinges that are added too soon only patch them
_ROWS_PER_PARAMETER, MOST_ROWS = 40, 24_000  # in a round; each costs far more than a NARX row
_POINTS = 4000  # that tell how the states spread


def enough_rows(record: Record, parameters: int = 0) -> float:
    """A slow plant needs many, or a round would see only a few of its moves."""
    wanted = _ROWS_PER_PARAMETER * max(parameters / record.ny, record.pace)
    return float(np.clip(wanted, LEAST_ROWS / record.ny, MOST_ROWS / record.ny))


def objective_on(record: Record, predictor: Predictor, segments: Segments) -> Objective:
    fit = Fit.of(record, predictor, segments, record.opening)
    return Objective(record, fit, Freedom(settling=SETTLING))


def points_of(objective: Objective) -> Floats:
    """[x; u] along the run, where it no longer depends much on its starts."""
    structure, segments = objective.program.predictor.structure, objective.course.segments
    read = objective.run.fed[:, structure.fed[len(structure.bendable)]]
    settled = segments.ages >= min(objective.record.opening, segments.lengths.max() // 4)
    rows = np.flatnonzero(settled)
    return read[rows[:: 1 + len(rows) // _POINTS], : len(structure.state) + structure.nu]


def with_gain(model: Realisation, points: Floats, record: Record, gain: Gain) -> Realisation:
    """A gain that is not fitted follows from the model."""
    if gain is Gain.FITTED:
        return model
    if gain is Gain.NONE:
        return replace(model, gain=0 * model.gain)
    return model.corrected(points, record.light_gain * (_FIRMNESS if gain is Gain.FIRM else 1))


class StatePath(Path):
    recipe: StateRecipe
    _points: Floats | None = None  # of the last run, in the predictor's basis

    def refine(self, record: Record, steps: int = _STEPS, rows: int = 0) -> None:
        super().refine(record, steps, rows)

    def advance(self, record: Record, budget: Budget) -> None:
        """Open a network if that pays, and then add terms to all."""
        (nx, ny), rooms = self.predictor.gain.shape, budget.rooms(self.predictor, True)
        smallest = 3 + 2 * (nx + self.predictor.structure.nu)  # a network with one hinge
        # More networks than equations would add no new way in.
        if len(rooms) < nx + ny and all(r.neurons >= 1 and r.parameters >= smallest for r in rooms):
            self._open(record)
        if self.predictor.n_neurons and not self.diverged:
            super().advance(record, replace(budget, adds_directions=not self.recipe.has_blocks))
        # By turning the basis under a held gain, each round fits that gain anew. That is no
        # evidence of a bend.
        self.gained *= self.recipe.gain is Gain.FITTED

    def _open(self, record: Record) -> None:
        objective = self._objective(record, enough_rows(record))
        if objective.diverged:
            return
        if wider := opened(objective, self._damping, self.recipe.has_blocks, self._rng):
            self.predictor = wider.predictor
            objective = self._objective(record)
            self._refine(objective, _STEPS // 2)
            if not self.diverged:
                self.gained += objective.gained

    def _objective(self, record: Record, rows: float = 0) -> Objective:
        return super()._objective(record, rows or enough_rows(record, self.predictor.n_parameters))

    def _sampled(self, record: Record, rows: float, scales: Scales | None) -> Objective:
        """In a fresh basis, and so with fresh scales: training moves the states far."""
        if self._points is not None:
            model = Realisation.of(self.predictor)
            model, self._points = balanced(model, self._points, record.opening)
            self.predictor = with_gain(model, self._points, record, self.recipe.gain).predictor
        objective = super()._sampled(record, rows, None)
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
        return Objective(record, objective.fit, objective.freedom, self.scales)

    def _refine(self, objective: Objective, steps: int = _STEPS) -> None:
        super()._refine(objective, steps)
        if not self.diverged:
            self._points = points_of(objective)
