"""What every candidate model of one estimation shares."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._types import Floats, Mask
from .._workers import Workers
from ..data.iddata import IdData
from ..data.orders import Orders
from ..data.ranges import Ranges
from ..diagnostics.integrators import integrating_outputs
from ..diagnostics.statistics import FEWEST_ROWS
from ..formulas.formula import Formula
from .growth.budget import Budget
from .options import Growth
from .pem.predictor import Structure
from .pem.record import Record
from .physics import Physics, values_of
from .tuning import PARAMETERS, ROWS_PER_PARAMETER

_MOST_PARAMETERS = 12_000  # whatever `max_neurons` allows: their JᵀJ takes a gigabyte


@dataclass(frozen=True, eq=False)
class Problem:
    data: IdData  # the trusted samples of the estimation data, then of any validation data
    estimation: Mask
    ranges: Ranges
    levels: Floats  # (experiments, ny): how large each experiment's errors are, in any unit
    has_feedback: bool
    options: Growth
    seed: int
    workers: Workers
    is_step_test: bool = False  # whether the inputs make only a step or two, in open loop
    physics: Physics = field(default_factory=Physics)

    def structure(self, plain: Orders) -> Structure:
        """That of a NARX model with these lags and with what the user knows."""
        orders = self.physics.added_to(plain)
        table = np.reshape([self._range_of(formula) for formula in orders.formulas], (-1, 3))
        return Structure.narx(orders, (self.ranges, Ranges(*table.T)))

    def _range_of(self, formula: Formula) -> tuple[float, float, float]:
        values = values_of(formula, self.data, self.estimation)[1]
        values = values[~np.isnan(values)]
        return (values.min(), values.max(), values.mean()) if len(values) else (0.0, 1.0, 0.0)

    @cached_property
    def seems_to_integrate(self) -> Mask:
        """(ny,)"""
        return integrating_outputs(self.data[: int(self.estimation.sum())])

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *key])

    def record(self, structure: Structure) -> Record:
        return Record.of(self.data, self.ranges, structure)

    def rows(self, structure: Structure) -> int:
        """The estimation samples on which such a model can be scored."""
        return int(np.count_nonzero(structure.scored_rows(self.data) & self.estimation))

    def can_hold_out(self, structure: Structure) -> bool:
        """Whether there are enough samples to train such a model on, and some to score it on."""
        widest = max(len(lags) for _, lags in structure.regressors)
        validation = structure.scored_rows(self.data)[~self.estimation]
        has_validation = validation.any() or not len(validation)
        return has_validation and self.rows(structure) >= max(
            FEWEST_ROWS, ROWS_PER_PARAMETER * widest
        )

    def budget(self, rows: int, regressors: int, networks: int) -> Budget:
        """For each of so many networks, which are refined together."""
        linear, options = regressors + 1, self.options
        supported = max(rows / ROWS_PER_PARAMETER, 2 * linear + 10)
        if options.max_neurons is not None:
            parameters = min(supported, _MOST_PARAMETERS / networks)
            return Budget(options.max_neurons, parameters, options.max_order)
        # The cost grows with the square of all parameters. However many regressors there are, a
        # few directions must fit.
        wanted = max(linear + (PARAMETERS - linear) / math.sqrt(networks), 6 * linear)
        return Budget(math.inf, min(wanted, supported), options.max_order)
