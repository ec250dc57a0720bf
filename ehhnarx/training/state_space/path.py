"""The path of a state-space model, which also adds networks and keeps its states balanced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Floats
from ..growth.path import Path
from ..growth.settings import ObserverGain
from ..pem.objective import Freedom, Objective
from ..pem.predictor import Predictor
from ..pem.record import Record, Segments
from ..pem.starts import SegmentFit
from .balancing import balanced
from .new_network import with_new_network
from .realisation import Realisation

# Unscored samples at a segment's start, where a fast state's error would stall training.
SETTLING = 12
_HIGH_OVER_LOW = 8.0  # of the observer gains
_STEPS = 12  # a round: states converge slowly, and early hinges would only fit their errors
_ROWS_PER_PARAMETER = 40
_LEAST_ROWS, MOST_ROWS = 4000, 24_000  # in a round; each costs far more than a NARX row
_PENALTY = 5.0  # of a parameter, in squared σ: AIC's 2, and more since hinges are picked by search
_PATIENCE = 2  # rounds of pruning without a gain
_POINTS = 4000  # for the states' covariance


def enough_rows(record: Record, parameters: int = 0) -> float:
    """A slow plant needs many, or a round would see only a few of its moves."""
    wanted = _ROWS_PER_PARAMETER * max(parameters / record.ny, record.time_scale)
    return float(np.clip(wanted, _LEAST_ROWS / record.ny, MOST_ROWS / record.ny))


def objective_on(record: Record, predictor: Predictor, segments: Segments) -> Objective:
    fit = SegmentFit.of(record, predictor, segments, record.opening)
    return Objective(record, fit, Freedom(settling=SETTLING))


def points_of(objective: Objective) -> Floats:
    """[x; u] along the run, where it no longer depends much on its starts."""
    structure, segments = objective.packed.predictor.structure, objective.run_data.segments
    read = objective.run.fed[:, structure.fed[len(structure.bendable)]]
    settled = segments.ages >= min(objective.record.opening, segments.lengths.max() // 4)
    rows = np.flatnonzero(settled)
    return read[rows[:: 1 + len(rows) // _POINTS], : len(structure.state) + structure.nu]


def with_gain(
    model: Realisation, points: Floats, record: Record, gain: ObserverGain
) -> Realisation:
    """A gain that is not fitted follows from the model."""
    if gain is ObserverGain.KALMAN:
        return model
    if gain is ObserverGain.ZERO:
        return replace(model, gain=0 * model.gain)
    return model.corrected(
        points, record.low_gain * (_HIGH_OVER_LOW if gain is ObserverGain.HIGH else 1)
    )


class StatePath(Path):
    """Where the budget adds no directions, each network stays a curve of one variable."""

    _points: Floats | None = None  # of the last run, in the predictor's basis

    def refine(self, steps: int = _STEPS, rows: int = 0) -> None:
        super().refine(steps, rows)

    def advance(self) -> None:
        """Add a network if that pays, and then add terms to all."""
        (nx, ny), rooms = self.predictor.gain.shape, self.budget.rooms(self.predictor, True)
        smallest = 3 + 2 * (nx + self.predictor.structure.nu)  # a network with one hinge
        # With a network for each equation, the matrix E already has full rank.
        if len(rooms) < nx + ny and all(r.neurons >= 1 and r.parameters >= smallest for r in rooms):
            self._add_network()
        if self.predictor.n_neurons and not self.diverged:
            super().advance()

    def polish(self) -> None:
        """Prune first: early terms often only made up for states that had not converged."""
        if self.predictor.n_neurons:
            self.refine()
        if self.predictor.n_neurons and not self.diverged:
            self.predictor, self._points = self._pruned(), None
        super().polish()

    def _pruned(self) -> Predictor:
        """The size that an information criterion favours."""
        record = self.record
        segments = self.stretches.cut(record.segment_length).sample(MOST_ROWS, self.rng)
        # A plain path keeps its basis and its gain, so that its losses compare.
        path = Path(
            record,
            self.stretches,
            self.settings,
            self.budget,
            self.predictor,
            self.rng,
            self.scales,
        )

        def criterion() -> float:
            loss = objective_on(record, path.predictor, segments).loss
            size = Realisation.of(path.predictor).predictor.n_parameters
            return self.stretches.size * record.ny * loss + _PENALTY * size

        best, least, misses = path.predictor, criterion(), 0
        while path.predictor.n_neurons and not path.diverged and misses < _PATIENCE:
            path.thin()
            if (value := criterion()) < least:
                best, least, misses = path.predictor, value, 0
            else:
                misses += 1
        return Realisation.of(best).predictor

    def _add_network(self) -> None:
        objective = self.objective(enough_rows(self.record))
        if objective.diverged:
            return
        if wider := with_new_network(
            objective, self.damping, not self.budget.adds_directions, self.rng
        ):
            self.predictor = wider.predictor
            self.refine(_STEPS // 2)

    @property
    def _rows(self) -> float:
        return enough_rows(self.record, self.predictor.n_parameters)

    def objective(self, rows: float = 0) -> Objective:
        """In a fresh basis, and so with fresh scales: training moves the states far."""
        record = self.record
        if self._points is not None:
            model = Realisation.of(self.predictor)
            model, self._points = balanced(model, self._points, record.opening)
            self.predictor = with_gain(model, self._points, record, self.settings.gain).predictor
        earlier, self.scales = self.scales, None
        objective = super().objective(rows)
        if objective.diverged or earlier is None:
            self.scales = earlier or self.scales
            return objective
        # The prior size of a weight stays that of the first model, as the outputs' scales give it.
        before, now = (
            np.log([scale.disturbance for scale in scales[-record.ny :]])
            for scales in (earlier, objective.scales)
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
