"""A NARX structure, and the linear models from which its paths start."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..._types import Mask
from ...data.orders import Lags, Orders
from ..growth.budget import Budget
from ..growth.path import FIRST_OFFSET_GAIN, LEAST_ROWS, Path
from ..growth.settings import Hinges, ObserverGain, Settings
from ..pem.least_squares import least_squares
from ..pem.minimise import best_refined
from ..pem.objective import Freedom
from ..pem.predictor import Predictor, Structure
from ..pem.record import Record
from ..pem.regularised_arx import regularised_arx
from ..physics import Physics
from ..problem import Problem

# The best linear model by one-step error, under a prior.
REGULARISED_ARX = Settings(ObserverGain.DEADBEAT, Hinges.NONE)
_HIGH_GAIN = 0.1  # of the Kalman gain


@dataclass(frozen=True)
class NarxStructure:
    lags: Lags
    orders: Orders = field(compare=False)
    integrating: tuple[int, ...] = ()  # outputs that the data, and not the user, propose

    @classmethod
    def of(cls, orders: Orders) -> NarxStructure:
        return cls(orders.lags, orders)

    @property
    def size(self) -> int:
        return int(self.orders.counts.sum())

    def usable_rows(self, problem: Problem) -> Mask:
        return problem.structure(self.orders).usable_rows(problem.data)

    def start(
        self,
        problem: Problem,
        record: Record,
        chosen: Mask,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Path:
        if self.integrating:
            problem = replace(problem, physics=Physics(integrating=self.integrating))
        structure = problem.structure(self.orders)
        regressors = max(len(lags) for _, lags in structure.regressors)
        budget = problem.budget(problem.rows(structure), regressors, self.orders.ny)
        if self.integrating:  # each difference will be a direction, of two parameters
            budget = replace(budget, parameters=budget.parameters - 2 * regressors)
        return start_path(record, structure, chosen, settings, budget, rng)


def start_path(
    record: Record,
    structure: Structure,
    chosen: Mask,
    settings: Settings,
    budget: Budget,
    rng: np.random.Generator,
) -> Path:
    """From the ARX model of the chosen samples or, where a filter is needed, the ARMAX model.

    Noise biases ARX, but training soon undoes that. It cannot undo what a better linear fit does
    to a nonlinear or drifting plant: that spends its spare poles on the slow errors.
    """
    arx, _, is_bridged = least_squares(record, structure, chosen)

    def refined(first: Predictor) -> Path:
        gain = {
            ObserverGain.ZERO: 0 * first.gain,
            ObserverGain.LOW: structure.level_gain(record.low_gain),
            ObserverGain.HIGH: _HIGH_GAIN * first.gain,
            ObserverGain.KALMAN: first.gain,
            ObserverGain.DEADBEAT: structure.copying_gain,
        }[settings.gain]
        offset_gain = np.full(structure.ny, settings.offset * FIRST_OFFSET_GAIN)
        first = replace(first, gain=gain, offset_gain=offset_gain)
        kind = _Regression if settings == REGULARISED_ARX else Path
        path = kind(record, record.stretches(chosen), settings, budget, first, rng)
        path.refine()
        return path

    if settings.gain is ObserverGain.DEADBEAT:
        return refined(arx)
    needs_filter = settings.gain in (ObserverGain.HIGH, ObserverGain.KALMAN) or not settings.hinges
    if not (is_bridged or needs_filter) and not (path := refined(arx)).diverged:
        return path
    return refined(armax(record, structure, chosen))


def armax(record: Record, structure: Structure, chosen: Mask) -> Predictor:
    """A linear model with its Kalman gain, from the best of three guesses."""
    guesses = [
        replace(least_squares(record, structure, chosen, smoothing).predictor, gain=gain)
        for smoothing, gain in (
            (0, structure.copying_gain),
            (record.time_scale / 20, structure.level_gain(4 * record.low_gain)),
            (record.time_scale / 5, structure.level_gain(record.low_gain)),
        )
    ]
    segments = record.stretches(chosen).cut(record.segment_length)
    segments = segments.sample(LEAST_ROWS, np.random.default_rng(0))
    return best_refined(record, segments, guesses, Freedom(gain=True)).fit.predictor


class _Regression(Path):
    """The regularised ARX, which is solved for and needs no steps."""

    def refine(self, steps: int = 0, rows: int = 0) -> None:
        chosen = np.zeros(len(self.record.signals), dtype=bool)
        chosen[self.stretches.rows] = True
        found = regularised_arx(self.record, self.predictor.structure, chosen)
        self.predictor = replace(self.predictor, networks=found.networks)

    def polish(self) -> None:
        self.refine()
        self.history = self.objective().history
