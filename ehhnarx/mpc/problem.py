"""The optimal control problem of one controller: what a plan costs, and how to improve it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..dynamics.filtering.kalman import Outlook
from ..dynamics.kernels.slopes import Trajectory
from ..dynamics.system import System
from .cost import Goal, Quadratic, Weights, cost_of, fill_quadratic
from .limits import Limits, TrainingRanges, fill_present, fill_room, take_step
from .quadratic import Constraints, solve
from .runs import Runner, run_plan
from .settings import ControllerSettings
from .terminal_cost import advance_terminal_cost, has_terminal_cost

NO_SLOPES = np.empty((0, 0, 0))
RICCATI_STEPS = 4  # in a sample
_SETTLING = 500  # times as many, when the weights are new


class Plan(NamedTuple):
    """Inputs for the horizon and one more sample, which leads into the terminal cost."""

    inputs: Floats  # (horizon + 1, nu), the measured ones included
    run: Trajectory  # its slopes may be left out
    end: Floats  # z
    cost: float
    missed: float  # the largest error at its end, in training ranges


class ControlProblem:
    """`pose` sets it for a sample; the other methods then serve that sample."""

    def __init__(self, system: System, settings: ControllerSettings) -> None:
        self.system, length, m = system, settings.planned + 1, len(settings.manipulated)
        self._quadratic = Quadratic.blank(length, m, system.nx, system.ny)
        self.runner, self._sizes = Runner.of(system, length), (system.nx, system.ny, system.nu)
        self._no_step = np.zeros(length * m)
        self.terminal = np.zeros((system.nx + system.ny + m,) * 2)
        self._last_weights: list[float] = []
        self.configure(settings)

    def configure(self, settings: ControllerSettings) -> None:
        self.weights = weights = Weights.of(self.system, settings)
        self._given_limits = Limits.of(self.system, settings)
        self._coverage = TrainingRanges.of(self.system, settings)
        self.limits = self._given_limits.copy()
        self._room = self.limits.blank_rows()
        is_limited = np.isfinite(weights.y_min) | np.isfinite(weights.y_max)
        excess = (weights.excess[:, None] * is_limited).ravel()
        self._soft_places = np.flatnonzero(excess)
        self._soft_weights = excess[self._soft_places]
        self._riccati_steps = RICCATI_STEPS if has_terminal_cost(self.system, settings) else 0
        if not self._riccati_steps:
            self.terminal[:] = 0.0
        last_weights = [
            self._riccati_steps,
            *weights.outputs[-1],
            *weights.moves[-1],
            *weights.inputs[-1],
        ]
        if last_weights != self._last_weights:
            self._last_weights, self.has_new_weights = last_weights, True

    def pose(self, outlook: Outlook, previous: Floats, reference: Floats, inputs: Floats) -> Plan:
        """Begin a sample with `inputs`, which are cut to the limits in place, as the first plan.

        The terminal cost follows the local model at the end of that plan by a few Riccati steps a
        sample. That is cheap, and keeps it from jumping at every kink.
        """
        self.outlook, self.goal = outlook, Goal(previous, outlook.offset, reference, self.terminal)
        fill_present(self._given_limits, self._coverage, outlook.y, previous, inputs, self.limits)
        take_step(self.limits, previous, self._no_step, inputs)
        run = self._run(inputs, slopes=True)
        steps = self._riccati_steps * (_SETTLING if self.has_new_weights else 1)
        if not math.isnan(run.outputs[-1, 0]):
            advance_terminal_cost(self.weights, run, self.terminal, steps)
            self.has_new_weights = False
        return self._scored(inputs, run)

    def plan_of(self, inputs: Floats) -> Plan:
        return self._scored(inputs, self._run(inputs, slopes=False))

    def after(self, plan: Plan, step: Floats) -> Plan:
        """The plan after a step in training ranges, cut to the limits."""
        inputs = plan.inputs.copy()
        take_step(self.limits, self.goal.previous, step, inputs)
        return self.plan_of(inputs)

    def _run(self, inputs: Floats, *, slopes: bool) -> Trajectory:
        length, nx, ny, nu = len(inputs), *self._sizes
        states, outputs = np.empty((length + 1, nx)), np.empty((length, ny))
        if not slopes:
            run_plan(self.runner, self.outlook, inputs, states, outputs, NO_SLOPES)
            return Trajectory(states, outputs, NO_SLOPES, NO_SLOPES, NO_SLOPES, NO_SLOPES)
        both = np.zeros((length, nx + ny, nx + nu))
        run_plan(self.runner, self.outlook, inputs, states, outputs, both)
        a, b, c, d = both[:, :nx, :nx], both[:, :nx, nx:], both[:, nx:, :nx], both[:, nx:, nx:]
        return Trajectory(states, outputs, a, b, c, d)

    def _scored(self, inputs: Floats, run: Trajectory) -> Plan:
        end = np.empty(len(self.terminal))
        scores = cost_of(self.weights, self.goal, inputs, run.states, run.outputs, end)
        return Plan(inputs, run, end, *scores)

    def best_step(self, plan: Plan) -> tuple[Floats, float]:
        """The best step if the model were linear, and how much it would then lower the cost."""
        run = plan.run if len(plan.run.a) else self._run(plan.inputs, slopes=True)
        model = self._quadratic
        fill_quadratic(self.weights, self.goal, plan.inputs, run, plan.end, model)
        fill_room(self.limits, self.goal.previous, plan.inputs, self._room)
        soft = self._soft_rows(run) if len(self._soft_places) else None
        step, change = solve(model.hessian, model.gradient, self._room, soft)
        return step, -change

    def _soft_rows(self, run: Trajectory) -> Constraints:
        weights, places, scale = self.weights, self._soft_places, self._soft_weights
        y = run.outputs + self.goal.offset
        lower, upper = (
            ((limit - y) / weights.y_span).take(places) * scale
            for limit in (weights.y_min, weights.y_max)
        )
        return Constraints(self._quadratic.slopes[places] * scale[:, None], lower, upper)
