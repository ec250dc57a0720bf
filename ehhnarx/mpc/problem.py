"""The optimal control problem of one controller: what a plan costs, and how to improve it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats
from ..dynamics.kernels.slopes import Trajectory
from ..dynamics.observer import Outlook
from ..dynamics.system import System
from .cost import Goal, Quadratic, Weights, cost_of, fill_quadratic
from .limits import Limits, fill_room, narrow, take_step
from .quadratic import Rows, solve
from .settings import Settings
from .tail import advance_tail

_TAIL_STEPS, _FIRST_TAIL_STEPS = 4, 2000


class Plan(NamedTuple):
    """Inputs for the horizon and one more sample, which leads into the tail."""

    inputs: Floats  # (horizon + 1, nu), the measured ones included
    run: Trajectory  # its slopes may be left out
    end: Floats  # z
    cost: float
    missed: float  # the largest error at its end, in training ranges


class Problem:
    """`pose` sets it for a sample; the other methods then serve that sample."""

    def __init__(self, system: System, settings: Settings) -> None:
        self.system, self.weights = system, Weights.of(system, settings)
        length, places = settings.horizon + 1, settings.manipulated
        self._given_limits = given = Limits.of(system, settings)
        self._limits = given._replace(u_min=given.u_min.copy(), u_max=given.u_max.copy())
        self._room = self._limits.blank_rows(length)
        self._quadratic = Quadratic.blank(length, len(places), system.nx, system.ny)
        self._tail = np.zeros((system.nx + system.ny,) * 2)
        self._tail_steps = _FIRST_TAIL_STEPS
        is_limited = np.isfinite([settings.y_min, settings.y_max]).any(axis=0)
        excess = np.outer(self.weights.excess, is_limited).ravel()
        self._soft_places = np.flatnonzero(excess)
        self._soft_weights = excess[self._soft_places]

    def pose(self, outlook: Outlook, previous: Floats, reference: Floats, inputs: Floats) -> Plan:
        """Begin a sample with `inputs`, which keep the limits, as the first plan.

        The tail's cost follows the local model at the end of that plan by a few steps a sample.
        That is cheap, and keeps it from jumping at every kink.
        """
        self.outlook, self.goal = outlook, Goal(previous, outlook.offset, reference, self._tail)
        narrow(self._given_limits, inputs, self._limits)
        run = self.system.trajectory(outlook.x, inputs, outlook.pushes)
        advance_tail(self.weights, run, self._tail, self._tail_steps)
        self._tail_steps = _TAIL_STEPS
        return self._judged(inputs, run)

    def after(self, plan: Plan, step: Floats) -> Plan:
        """The plan after a step in training ranges, cut to the limits."""
        inputs, (x, pushes, _) = plan.inputs.copy(), self.outlook
        take_step(self._limits, self.goal.previous, step, inputs)
        return self._judged(inputs, self.system.trajectory(x, inputs, pushes, slopes=False))

    def _judged(self, inputs: Floats, run: Trajectory) -> Plan:
        end = np.empty(len(self._tail))
        scores = cost_of(self.weights, self.goal, inputs, run.states, run.outputs, end)
        return Plan(inputs, run, end, *scores)

    def best_step(self, plan: Plan) -> tuple[Floats, float]:
        """The best step if the model were linear, and how much it would then lower the cost."""
        run, model = plan.run, self._quadratic
        if len(run.a) == 0:
            run = self.system.trajectory(self.outlook.x, plan.inputs, self.outlook.pushes)
        fill_quadratic(self.weights, self.goal, plan.inputs, run, plan.end, model)
        fill_room(self._limits, self.goal.previous, plan.inputs, self._room)
        soft = self._soft_rows(run) if len(self._soft_places) else None
        step, change = solve(model.hessian, model.gradient, self._room, soft)
        return step, -change

    def _soft_rows(self, run: Trajectory) -> Rows:
        weights, places, scale = self.weights, self._soft_places, self._soft_weights
        y = run.outputs + self.goal.offset
        lower, upper = (
            ((limit - y) / weights.y_span).take(places) * scale
            for limit in (weights.y_min, weights.y_max)
        )
        return Rows(self._quadratic.slopes[places] * scale[:, None], lower, upper)
