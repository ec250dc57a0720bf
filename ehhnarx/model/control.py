"""A model's calls for following and controlling a running plant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.starts import Init, findstates, one_experiment, plainest, state_after
from ..dynamics.state import State
from .core import Kind, ModelCore

if TYPE_CHECKING:
    from ..dynamics.observer import Observer
    from ..dynamics.stepper import Stepper
    from ..mpc.by_channel import ByChannel
    from .controller import Controller


class ControlCalls(ModelCore[Kind]):
    def data2state(self, past: IdData) -> Floats:
        """The state after `past`, without an offset.

        A NARX model's is its newest samples: outputs, then inputs, by channel, newest first.
        """
        past = one_experiment(self._system, past, "past")
        return plainest(self._system, state_after(self._system, past, "past"))

    def findstates(self, past: IdData) -> State:
        """The best estimate of the state after `past`, from all its samples.

        It is shaped as that of `data2state`, and carries the outputs' offset as `.offset`.
        """
        system = self._system_with_noise
        return findstates(system, one_experiment(system, past, "past")).state

    def stepper(self, init: Init | Stepper) -> Stepper:
        """A sample-by-sample simulator that starts after data, at rest, or from a state."""
        from ..dynamics.stepper import Stepper

        return Stepper(self._system, init)

    def observer(self, init: Init | Stepper) -> Observer:
        """A stepper that filters measurements, and estimates an unmeasured load."""
        from ..dynamics.observer import Observer

        return Observer(self._system_with_noise, init)

    def mpc(
        self,
        init: Init | Stepper,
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
        u_target: ByChannel = None,
        input_weights: ByChannel = None,
        u_levels: ByChannel = None,
        min_dwell: ByChannel = None,
    ) -> Controller:
        """A model-predictive controller, whose `step(y, reference)` returns the input to apply.

        Each limit or weight is one number for all channels, a list, or a dict by name. A 2-D
        array has a row for each sample of the horizon.

        Parameters
        ----------
        init : IdData, operating point, state or observer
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
        u_target, input_weights
            Where an input should rest when it is free to, and the weight on its distance from
            there: 0.05 by default, or 0.2 for an input with levels.
        u_levels : list, or dict of lists by name
            The only values that an input can take.
        min_dwell : int
            The fewest samples between two switches of an input with levels.
        """
        from ..mpc.settings import checked_settings
        from .controller import Controller

        given = {"u_min": u_min, "u_max": u_max, "du_max": du_max, "y_min": y_min, "y_max": y_max}
        given |= {"output_weights": output_weights, "move_weights": move_weights}
        given |= {"u_target": u_target, "input_weights": input_weights}
        given |= {"u_levels": u_levels, "min_dwell": min_dwell}
        settings = checked_settings(self._system, horizon, measured_inputs, given)
        return Controller(self._system_with_noise, init, settings)
