"""A state-space structure, and its first model: a NARX model, realised and reduced."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ..._types import Floats, Ints, Mask
from ...data.orders import Orders
from ..growth.path import FIRST_OFFSET_GAIN, Path
from ..growth.settings import ObserverGain, Settings
from ..limits import state_step_orders
from ..narx.order_family import OrderFamily
from ..narx.starts import armax, start_path
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record, Segments
from ..problem import Problem
from .balancing import balanced
from .path import StatePath, enough_rows, objective_on, with_gain
from .realisation import Realisation, affine, narx_states

_HIGH_ORDER = 3  # times the lags that the states need
_DELAY_TOLERANCE = 2  # samples by which an estimated dead time may be too long
_NARX_ROUNDS = 3
_SPARE_SHARE = 0.25  # of the states


class Start(Enum):
    """No start finds the right states on every plant."""

    ARMAX = auto()
    REDUCED = auto()  # from an ARMAX model of high order
    SPARE = auto()  # a smaller model, and spare states
    NARX = auto()  # a small network


def delay_states(family: OrderFamily) -> int:
    """The fewest states that hold the dead times, at the inputs or at the outputs."""
    waits = np.maximum(_least_delays(family) - 1, 0)
    return int(min(waits.max(axis=axis, initial=0).sum() for axis in (0, 1)))


def _least_delays(family: OrderFamily) -> Ints:
    """Too short a dead time does no harm, since balancing drops the lags that are idle."""
    return np.maximum(family.delays - _DELAY_TOLERANCE, np.minimum(family.delays, 1))


@dataclass(frozen=True)
class StateStructure:
    nx: int
    first: Start
    curves: bool  # whether each network is a curve of one variable, as in a block diagram
    family: OrderFamily = field(compare=False)  # of the NARX models that it starts from

    @property
    def size(self) -> int:
        return self.nx

    def usable_rows(self, problem: Problem) -> Mask:
        return Structure.narx(state_step_orders(problem.data)).usable_rows(problem.data)

    def start(
        self,
        problem: Problem,
        record: Record,
        chosen: Mask,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Path:
        rows = int(np.count_nonzero(record.scored & problem.estimation))
        budget = problem.budget(rows * record.ny, self.nx + problem.data.nu, 1)
        budget = replace(budget, is_shared=True, adds_directions=not self.curves)

        orders = self._narx_orders(problem)
        structure = Structure.narx(orders)
        lagged = replace(record, usable=record.usable & structure.usable_rows(problem.data))
        if self.first is Start.NARX:
            own = problem.budget(rows, int(orders.counts.max()), record.ny)
            grown = start_path(lagged, structure, chosen, settings, own, rng)
            for _ in range(_NARX_ROUNDS):
                grown.advance()
            narx = grown.predictor
        else:
            narx = armax(lagged, structure, chosen)

        first = self._realised(lagged, chosen, narx, settings, rng)
        path = StatePath(record, record.stretches(chosen), settings, budget, first or narx, rng)
        path.diverged = first is None
        if first is not None:
            path.refine()
        return path

    def _narx_orders(self, problem: Problem) -> Orders:
        data, delays = problem.data, _least_delays(self.family)
        order = -(-max(self.nx - delay_states(self.family), 1) // data.ny)
        if self.first in (Start.REDUCED, Start.SPARE):
            order = max(_HIGH_ORDER * order, 4)
        found = self.family.orders(min(order, self.family.supported(data)[-1]))
        return Orders.broadcast(found.na, found.nb + found.nk - delays, delays, data.ny, data.nu)

    def _realised(
        self,
        record: Record,
        chosen: Mask,
        narx: Predictor,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Predictor | None:
        """By balanced truncation. None if the NARX model diverges."""
        stretches = record.stretches(chosen)
        segments = stretches.cut(record.segment_length).sample(enough_rows(record), rng)
        # A filter's run shows the states that noise moves too; a free one, those that inputs do.
        low = replace(narx, gain=narx.structure.level_gain(record.low_gain))
        runs = [narx] if self.first in (Start.ARMAX, Start.NARX) else [low, narx]
        for run in runs:
            if (points := _narx_points(record, run, segments)) is not None:
                break
        else:
            return None

        spare = int(np.ceil(_SPARE_SHARE * (self.nx - 1))) * (self.first is Start.SPARE)
        model = Realisation.of_narx(narx, (self.family.delays == 0).any(axis=0))
        model, points = balanced(model, points, record.opening, self.nx - spare)
        points = np.insert(points, np.full(self.nx - model.nx, model.nx), 0.0, axis=1)
        model = replace(
            _padded(model, self.nx, record.time_scale, rng),
            offset_gain=np.full(record.ny, settings.offset * FIRST_OFFSET_GAIN),
            drift=np.zeros(record.ny),
        )
        # A fitted gain may not survive the reduction.
        gains = [settings.gain, *[ObserverGain.HIGH] * (settings.gain is ObserverGain.KALMAN)]
        guesses = [with_gain(model, points, record, gain).predictor for gain in gains]
        return min(guesses, key=lambda guess: objective_on(record, guess, segments).loss)


def _narx_points(record: Record, narx: Predictor, segments: Segments) -> Floats | None:
    """The `narx_states` and the inputs along a run. None if that diverges."""
    structure = narx.structure
    pairs = narx_states(structure) + [(structure.ny + i, 0) for i in range(structure.nu)]
    channels, lags = np.array(pairs).T
    # A run records all that its equations read, so one more equation reads the whole state.
    extended = replace(
        structure,
        targets=(*structure.targets, len(structure.depths)),
        regressors=(*structure.regressors, (channels, lags)),
    )
    networks = (*narx.networks, affine(np.zeros(len(pairs))))
    objective = objective_on(record, replace(narx, structure=extended, networks=networks), segments)
    return None if objective.diverged else objective.run.fed[:, extended.fed[-1]]


def _padded(
    model: Realisation, nx: int, time_scale: float, rng: np.random.Generator
) -> Realisation:
    """Spare states follow mixes of the other states and the inputs, each at its own speed."""
    count, width = nx - model.nx, model.linear.shape[1]
    lags = np.geomspace(0.5, max(2 * time_scale, 2), 2 * count + 1)[1::2]
    poles = np.exp(-1 / lags)
    mixes = rng.normal(size=(count, width)) / np.sqrt(width)
    return model.with_states((1 - poles)[:, None] * mixes, poles)
