"""A model's calls for following and controlling a running plant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.starts import Init, findstates, one_experiment, state_after
from ..dynamics.state import State
from .core import Kind, ModelCore

if TYPE_CHECKING:
    from ..dynamics.observer import Observer
    from ..dynamics.stepper import Stepper
    from ..mpc.controller import Controller
    from ..mpc.settings import ByChannel


class ControlCalls(ModelCore[Kind]):
    def data2state(self, past: IdData) -> Floats:
        """The state after `past`, without an offset.

        A NARX model's is its newest samples: outputs, then inputs, by channel, newest first.
        """
        past = one_experiment(self._system, past, "past")
        return np.asarray(state_after(self._system, past, "past"))

    def findstates(self, past: IdData) -> State:
        """The best estimate of the state after `past`, from all its samples.

        It is shaped as that of `data2state`, and carries the outputs' offset as `.offset`.
        """
        system = self._system_with_noise
        return findstates(system, one_experiment(system, past, "past")).tracker.state

    def stepper(self, init: Init) -> Stepper:
        """A sample-by-sample simulator that starts after data, at rest, or from a state."""
        from ..dynamics.stepper import Stepper

        return Stepper(self._system, init)

    def observer(self, init: Init) -> Observer:
        """A stepper that filters measurements, and estimates an unmeasured load."""
        from ..dynamics.observer import Observer

        return Observer(self._system_with_noise, init)

    def mpc(
        self,
        init: Init,
        *,
        horizon: int,
        u_min: ByChannel = None,
        u_max: ByChannel = None,
        du_max: ByChannel = None,
        y_min: ByChannel = None,
        y_max: ByChannel = None,
        output_weights: ByChannel = None,
        move_weights: ByChannel = None,
        measured_inputs: str | int | Sequence[str | int] | None = None,
    ) -> Controller:
        """A model-predictive controller, whose `step(y, reference)` returns the input to apply.

        Each limit or weight is one number for all channels, a list, or a dict by name.

        Parameters
        ----------
        init : IdData, operating point or state
            Where the plant is now, as for `observer`.
        horizon : int
            The samples that it plans ahead.
        u_min, u_max, du_max
            Hard limits on the inputs and on their change in one sample, in physical units.
        y_min, y_max
            Soft limits on the outputs.
        output_weights, move_weights
            On errors and on moves, both in training ranges, before they are squared.
            1 and 0.2 by default.
        measured_inputs : names or numbers, optional
            Inputs that the controller is told of and does not move.
        """
        from ..mpc.controller import Controller
        from ..mpc.settings import checked_settings

        given = {"u_min": u_min, "u_max": u_max, "du_max": du_max, "y_min": y_min, "y_max": y_max}
        given |= {"output_weights": output_weights, "move_weights": move_weights}
        settings = checked_settings(self._system, horizon, measured_inputs, given)
        return Controller(self._system_with_noise, init, settings)
