"""A stepper that filters measurements instead of copying them."""

from __future__ import annotations

from .._types import Floats
from ..data.iddata import IdData
from .filtering.kalman import KalmanTracker
from .starts import Init, findstates, initial_state, last_inputs, one_experiment
from .stepper import Stepper
from .system import System


class Observer(Stepper):
    """A running estimate of the state and of an unmeasured load. Build it with `model.observer`.

    It ignores a measurement that is missing or wild.
    """

    _tracker: KalmanTracker

    @staticmethod
    def _tracker_for(system: System) -> KalmanTracker:
        return KalmanTracker(system)

    def _start(self, init: Init | Stepper) -> Floats:
        return start_filter(self._tracker, init)

    def _explain_nan(self) -> None:
        super()._explain_nan()
        self._tracker.restart()


def start_filter(tracker: KalmanTracker, init: Init | Stepper) -> Floats:
    """Start it wherever the user says; return the last inputs, NaN where they are unknown."""
    system = tracker.system
    if isinstance(init, IdData):
        found = findstates(system, one_experiment(system, init, "init"), "init")
        tracker.start_after(found)
        return found.inputs.copy()
    state = initial_state(system, init.state if isinstance(init, Stepper) else init)
    if isinstance(init, Observer) and init.system is system:
        tracker.start_as(init._tracker)
    else:
        tracker.start(state)
    return last_inputs(system, state)
