"""A stepper that filters measurements instead of copying them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats
from ..data.iddata import IdData
from .filtering.feedback import observer_feedback
from .filtering.running import Feedback, Tracker
from .kernels import filter_loops
from .starts import Init, filter_past, findstates, initial_state, one_experiment
from .state import State
from .stepper import Stepper
from .system import System


class Outlook(NamedTuple):
    """The outputs from now on are `system.trajectory(x, plan, pushes).outputs + offset`."""

    x: Floats
    pushes: Floats  # (horizon, nx)
    offset: Floats


class Observer(Stepper):
    """A running estimate of the state and of an unmeasured load. Build it with `model.observer`.

    It ignores a measurement that is missing or wild. Past data start it as in `findstates`.
    """

    @staticmethod
    def _feedback_for(system: System) -> Feedback:
        return observer_feedback(system)

    def _allocate(self, system: System, feedback: Feedback) -> None:
        super()._allocate(system, feedback)
        self._twin = twin = Tracker(system, feedback, self._tracker.state)
        self._step_twin = twin.bound_step()

    def _compile(self) -> None:
        super()._compile()
        self._twin.follow(np.zeros((1, self.system.ny + self.system.nu)))  # for a restart

    def _initial_state(self, init: Init) -> State:
        if isinstance(init, IdData):
            past = one_experiment(self.system, init, "init")
            return findstates(self.system, past, "init").tracker.state
        return initial_state(self.system, init)

    def _explain_nan(self) -> None:
        """After a divergence, start afresh from measurements: a controller cannot reset it."""
        super()._explain_nan()
        system = self.system
        sample = np.append(self._tracker.filter.sensors[filter_loops.TAKEN], self._inputs)
        if (system.ranges.spans_outside(sample)[: system.ny] <= filter_loops.ABSURD).all():
            resting = np.tile(sample, (system.max_lag + 1, 1))
            self._tracker.state = filter_past(system, resting).tracker.state

    def outlook(self, u: ArrayLike, y: ArrayLike, horizon: int) -> Outlook:
        """What a controller knows once y(t) is measured, before it chooses u(t). Changes nothing.

        `u` is the input under which `y` was measured, which matters only with feedthrough.
        """
        nx, ny = self.system.nx, self.system.ny
        before = self._tracker.filter.disturbance[ny:]
        unmeasured = self._try_step(u, np.nan).copy()
        correction = self._try_step(u, y) - unmeasured
        after = self._twin.filter.disturbance
        pushes = np.empty((horizon, nx))
        pushes[0], pushes[1:] = before + correction, after[ny:]
        return Outlook(self._tracker.work[0, :nx].copy(), pushes, after[:ny].copy())

    def _try_step(self, u: ArrayLike, y: ArrayLike) -> Floats:
        """Step the twin from the present state, and return its next one."""
        system, own, twin = self.system, self._tracker, self._twin
        values, inputs_at = twin.work[0], system.nx + system.ny
        values[:inputs_at], values[inputs_at : inputs_at + system.nu] = own.work[0, :inputs_at], u
        twin.filter.sensors[:], twin.filter.disturbance[:] = own.filter[2:]
        twin.filter.sensors[filter_loops.MEASURED] = y
        self._step_twin()
        return values[: system.nx]
