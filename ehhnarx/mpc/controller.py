"""The controller that `model.mpc` returns."""

from __future__ import annotations

import copy
import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._types import Floats
from ..data.iddata import IdData
from ..dynamics.filtering.start_fit import INPUT_CODE, without_input_codes
from ..dynamics.observer import Observer
from ..dynamics.starts import Init
from ..dynamics.steady import OperatingPoint
from ..dynamics.system import System
from .problem import Problem
from .quadratic import SolverFailure
from .search import best_plan
from .settings import Settings
from .signals import measurement, preview


class Controller:
    """A model-predictive controller. Build it with `model.mpc(init, horizon=...)`.

    It serves one thread; give each its own `copy()`.
    """

    def __init__(self, system: System, init: Init, settings: Settings) -> None:
        self._system, self._settings = system, settings
        self._observer = Observer(system, init)
        self._problem = Problem(system, settings)
        self._has_feedthrough = system.feedthrough
        self._measured_names = [system.channels.input_names[j] for j in settings.measured]
        channels = system.ny + settings.measured
        self._usual = system.ranges.mean[channels], INPUT_CODE * system.ranges.span[channels]
        self._applied = _last_inputs(system, init, self._observer.state)
        self._previous = self._start_within_limits()
        self._inputs = np.tile(self._applied, (settings.horizon + 1, 1))
        self._inputs[:, settings.manipulated] = np.clip(
            self._previous, settings.u_min, settings.u_max
        )
        self._outputs = np.full((settings.horizon + 1, system.ny), np.nan)
        self._promised: Floats | None = None  # the previewed reference of the coming sample
        self._samples, self._has_failed = 0, False
        self._prepare()

    def _start_within_limits(self) -> Floats:
        """The inputs from which the first move counts. A limit on an input outranks du_max."""
        settings = self._settings
        last = self._applied[settings.manipulated]
        within = np.clip(last, settings.u_min, settings.u_max)
        too_far = np.abs(within - last) > settings.du_max
        for j in np.flatnonzero(too_far):
            name = self._system.channels.input_names[settings.manipulated[j]]
            warn(
                f"{name!r} starts at {last[j]:g}, more than du_max outside its limits; its first "
                f"move counts from {within[j]:g}"
            )
        return np.where(too_far, within, last)

    def _prepare(self) -> None:
        """Compile and find the tail's cost now, rather than in the control loop."""
        missing = np.full(self._system.ny, np.nan)
        outlook = self._observer.outlook(self._applied, missing, len(self._inputs))
        reference = np.tile(self._system.ranges.mean[: self._system.ny], (len(self._inputs), 1))
        first = self._problem.pose(outlook, self._previous, reference, self._inputs)
        with suppress(SolverFailure):
            self._problem.after(first, self._problem.best_step(first)[0])

    def step(
        self, y: ArrayLike | None, reference: ArrayLike, measured_inputs: ArrayLike | None = None
    ) -> Any:
        """Take y(t), just measured, and return the u(t) to apply: a float for one input.

        Parameters
        ----------
        y : (ny,)
            None, NaN or infinity marks a missing measurement.
        reference : (ny,), or (samples, ny) for y(t+1), y(t+2), ...
            Its last row holds for the rest of the horizon.
        measured_inputs : (n,), or (samples, n) from the present sample on
            For a controller that has them. A missing or absurd value is taken as unchanged.
        """
        settings = self._settings
        measured = measurement("y", y, self._system.channels.output_names)
        targets, is_previewed = self._targets(reference)
        inputs = self._shifted_plan(measured_inputs)
        held = self._applied.copy()
        held[settings.measured] = inputs[0, settings.measured]

        outlook = self._observer.outlook(held, measured, len(inputs))
        first, failure = self._problem.pose(outlook, self._previous, targets, inputs), None
        try:
            plan = best_plan(self._problem, first)
            inputs, self._outputs = plan.inputs, plan.run.outputs + outlook.offset
        except SolverFailure as error:
            failure, self._outputs = error, np.full_like(self._outputs, np.nan)

        applied = inputs[0]
        if self._has_feedthrough and failure is None:
            # y was measured before the move, but the observer pairs it with the new input.
            measured += plan.run.outputs[0] - self._system.step(outlook.x, held)[1]
        self._observer.step(applied, y=measured)
        self._inputs, self._applied = inputs, applied
        self._previous = applied[settings.manipulated]
        self._promised = targets[1] if is_previewed else None
        self._samples += 1
        is_new, self._has_failed = not self._has_failed, failure is not None
        if failure and is_new:
            warn(
                f"the controller found no plan at sample {self._samples - 1}, as {failure}; it "
                "follows its last plan until it finds one",
                RuntimeWarning,
            )
        return self._previous.item() if len(self._previous) == 1 else self._previous.copy()

    def _targets(self, reference: ArrayLike) -> tuple[Floats, bool]:
        """The reference from y(t) on, and whether it was previewed."""
        names, weights = self._system.channels.output_names, self._settings.output_weights
        given = preview("reference", reference, names)[: self._settings.horizon]
        if not all(map(math.isfinite, given.flat)):
            unset = ~np.isfinite(given)
            for output in np.flatnonzero(unset.any(axis=0) & (weights > 0)):
                raise ValueError(
                    f"reference has no finite value for {names[output]!r}; only an output of "
                    "weight 0 can do without"
                )
            given = np.where(unset, 0.0, given)
        targets = np.empty((len(self._inputs), len(names)))
        targets[:] = given[-1]
        if len(given) > 1:
            targets[1 : len(given) + 1] = given
            targets[0] = given[0] if self._promised is None else self._promised
        return targets, len(given) > 1

    def _shifted_plan(self, measured_inputs: ArrayLike | None) -> Floats:
        """The last plan from this sample on, with the measured inputs as they are known now."""
        inputs = np.concatenate([self._inputs[1:], self._inputs[-1:]])
        names, places = self._measured_names, self._settings.measured
        if (measured_inputs is None) != (not names):
            raise TypeError(
                f"step needs the measured inputs {names} as its third argument; NaN marks a gap"
                if names
                else "this controller has no measured inputs; name them in model.mpc(...)"
            )
        if names:
            given = preview("measured_inputs", measured_inputs, names)[: len(inputs)]
            is_known = np.abs(given - self._usual[0]) < self._usual[1]
            if not is_known.all():
                given = _held_over_gaps(np.where(is_known, given, np.nan), self._applied[places])
            inputs[:, places] = given[-1]
            inputs[: len(given), places] = given
        return inputs

    @property
    def plan(self) -> Floats:
        """(horizon, manipulated inputs): u(t), u(t+1), ... as the last step planned them."""
        return self._inputs[:-1, self._settings.manipulated]

    @property
    def prediction(self) -> Floats:
        """(horizon, ny): y(t+1), y(t+2), ... under that plan; NaN if the step found none."""
        return self._outputs[1:].copy()

    def copy(self) -> Controller:
        """An independent controller in the same state."""
        return copy.deepcopy(self, {id(self._system): self._system})

    __copy__ = copy

    def __repr__(self) -> str:
        return f"<Controller(horizon={self._settings.horizon}) at sample {self._samples}>"


def _last_inputs(system: System, init: Init, state: Floats) -> Floats:
    """The inputs before the first step, as far as `init` tells them; else the training means."""
    if isinstance(init, OperatingPoint):
        return np.array(init.u, dtype=float)
    inputs = system.ranges.mean[system.ny :].copy()
    if isinstance(init, IdData):
        signals = without_input_codes(system, system.align(init, "init").signals)
        return _held_over_gaps(signals[:, system.ny :], inputs)[-1]
    channels, lags = system.state_layout
    newest = (lags == 1) & (channels >= system.ny) & (channels < system.ny + system.nu)
    inputs[channels[newest] - system.ny] = state[newest]
    return inputs


def _held_over_gaps(samples: Floats, before: Floats) -> Floats:
    known = np.vstack([before, samples])
    rows = np.where(np.isfinite(known), np.arange(len(known))[:, None], 0)
    return np.take_along_axis(known, np.maximum.accumulate(rows), axis=0)[1:]
