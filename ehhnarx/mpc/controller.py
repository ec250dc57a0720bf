"""The running controller: each step filters a measurement, and then improves the last plan."""

from __future__ import annotations

import copy
import math
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._types import Floats, Ints
from ..data.iddata import IdData
from ..dynamics.filtering.kalman import KalmanTracker
from ..dynamics.kernels.filter_loops import INNOVATION
from ..dynamics.kernels.gate import FARTHEST, FLOOR
from ..dynamics.observer import start_filter
from ..dynamics.starts import Init
from ..dynamics.stepper import Stepper
from ..dynamics.system import System
from . import sensor_watch
from .by_channel import ByChannel
from .problem import ControlProblem, Plan
from .quadratic import SolverFailure
from .search import MISSED, best_plan
from .settings import CHANGEABLE, ControllerSettings, changed, is_constant
from .signals import held_over_gaps, measurement, preview
from .start import resting_inputs, warn_if_outside_limits
from .status import Status, active_limits, status_of
from .stepped import Levels, best_stepped_plan, nearest, round_plan

LONG_HELD = 2**30  # samples; a dwell that is certainly over
# A load that is wrongly placed at an input can leave the model flat where the plant is not, and
# then no reading corrects it. So it fades by this share in each sample whose plan misses its goal.
LOAD_FORGETTING = 0.03
_WATCHED_PAST = 200  # samples from which it learns how the sensors usually behave
_Kind = TypeVar("_Kind", bound="RunningController")


class ControllerSnapshot(NamedTuple):
    """A copy of all that one step leaves to the next."""

    settings: ControllerSettings
    filter: KalmanTracker  # after the last measurement update, if it has started
    has_started: bool
    sensors: Floats
    inputs: Floats
    applied: Floats
    before: Floats
    promised: Floats | None
    held: Ints
    terminal: Floats


class RunningController:
    """The control loop's side of what `model.mpc` returns."""

    def __init__(self, system: System, init: Init | Stepper, settings: ControllerSettings) -> None:
        ny, length, places = system.ny, settings.planned + 1, settings.manipulated
        self._system, self._settings = system, settings
        self._problem = ControlProblem(system, settings)
        self._held = np.full(len(places), LONG_HELD)
        self._levels = Levels.of(settings, self._held) if settings.is_stepped.any() else None
        self._moved_names = [system.channels.input_names[j] for j in places]
        self._measured_names = [system.channels.input_names[j] for j in settings.measured]
        self._usual = system.ranges.mean[ny:], FARTHEST * system.ranges.span[ny:]

        # To a linear model, a load at an input is no different from one in its equations.
        self._filter = KalmanTracker(system, () if system.is_linear else places.tolist())
        last = start_filter(self._filter, init)
        self._is_start_guessed = bool(
            (np.isnan(last[places]) & (settings.du_max[0] < np.inf)).any()
        )
        self._applied = resting_inputs(system, self._filter.state, last)
        self._before = self._applied[places]  # the manipulated inputs one sample earlier
        self._inputs = np.tile(self._applied, (length, 1))
        self._inputs[:, places] = np.clip(self._before, settings.u_min[0], settings.u_max[0])
        self._outputs = np.full((length, ny), np.nan)
        warn_if_outside_limits(settings, self._before, self._moved_names)

        self._sensors = sensor_watch.blank_table(ny)
        self._scales = np.array([self._filter.blank_gate[FLOOR] ** 0.5, system.ranges.span[:ny]])
        if isinstance(init, IdData):
            self._learn_from(init.select(system.channels.columns_in(init.channels)).signals)
        self._promised: Floats | None = None  # the previewed reference of the coming sample
        self._failure: str | None = None
        self._samples = 0
        self._prepare()

    def _learn_from(self, past: Floats) -> None:
        """How the sensors behave, and for how long each stepped input has been at its level."""
        ny, places = self._system.ny, self._settings.manipulated
        for readings in past[-_WATCHED_PAST:, :ny]:
            finite = np.where(np.isfinite(readings), readings, np.nan)
            sensor_watch.watch(self._sensors, finite, finite, 0 * finite, self._scales)
        for j in np.flatnonzero(self._settings.is_stepped):
            column, levels = past[:, ny + places[j]], self._settings.u_levels[j]
            at = np.searchsorted((levels[1:] + levels[:-1]) / 2, column[np.isfinite(column)])
            if len(switches := np.flatnonzero(np.diff(at))):
                self._held[j] = len(at) - 1 - switches[-1]

    def _prepare(self) -> None:
        """Compile and find the terminal cost now, rather than in the control loop."""
        ny, length = self._system.ny, len(self._inputs)
        reference = np.tile(self._system.ranges.mean[:ny], (length, 1))
        outlook = self._filter.outlook(length)
        first = self._problem.pose(outlook, self._before, reference, self._inputs.copy())
        with suppress(SolverFailure):
            self._problem.after(first, self._problem.best_step(first)[0])
        self._compile_stepped()
        sensor_watch.watch(self._sensors.copy(), *np.zeros((3, ny)), self._scales)

    def _compile_stepped(self) -> None:
        if self._levels is not None:
            with suppress(SolverFailure):
                self._best_plan(self._problem.plan_of(self._inputs.copy()))
            round_plan(self._levels, self._problem.limits, self._before, self._inputs.copy(), False)
            nearest(self._levels, 0, 0.0)

    def step(
        self,
        y: ArrayLike | None,
        reference: ArrayLike | None,
        measured_inputs: ArrayLike | None = None,
        *,
        applied: ArrayLike | None = None,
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
        applied : (manipulated inputs,), optional
            What they really were during the last sample. By default, or where a value is missing
            or absurd, they were what the last step returned.
        """
        settings, tracker = self._settings, self._filter
        readings = measurement("y", y, self._system.channels.output_names)
        targets, is_previewed = self._targets(reference)
        inputs = self._shifted_plan(measured_inputs)
        last = self._applied if applied is None else self._really_applied(applied)
        if self._is_start_guessed and self._samples == 0 and applied is None:
            warn(
                "the state that the controller started from does not tell the last input, so "
                f"du_max counts from {last[settings.manipulated]}, which would hold that state; "
                "give the first step applied=..., or start from data"
            )

        previous = last[settings.manipulated]
        if self._samples:
            tracker.predict(last)
            self._count_dwell(previous)
        held = last  # y(t) was measured before the move
        if self._measured_names:
            held = last.copy()
            held[settings.measured] = inputs[0, settings.measured]
        tracker.correct(held, readings)
        outlook, innovations = tracker.outlook(len(inputs)), tracker.filter.sensors[INNOVATION]
        sensor_watch.watch(self._sensors, readings, outlook.y, innovations, self._scales)

        first, failure = self._problem.pose(outlook, previous, targets, inputs), None
        try:
            plan = self._best_plan(first)
            inputs, self._outputs = plan.inputs, plan.run.outputs + outlook.offset
            if plan.missed > MISSED:
                tracker.forget_input_loads(LOAD_FORGETTING)
        except SolverFailure as error:
            failure, self._outputs = str(error), np.full_like(self._outputs, np.nan)
            if self._levels is not None:
                round_plan(self._levels, self._problem.limits, previous, inputs, False)

        self._inputs, self._applied, self._before = inputs, inputs[0], previous
        self._promised = targets[1] if is_previewed else None
        self._samples += 1
        is_new, self._failure = self._failure is None, failure
        if failure and is_new:
            warn(
                f"the controller found no plan at sample {self._samples - 1}, as {failure}; it "
                "follows its last plan until it finds one",
                RuntimeWarning,
            )
        move = inputs[0, settings.manipulated]
        return move.item() if len(move) == 1 else move

    def _best_plan(self, first: Plan) -> Plan:
        if self._levels is None:
            return best_plan(self._problem, first)
        return best_stepped_plan(self._problem, self._levels, first)

    def _really_applied(self, applied: ArrayLike) -> Floats:
        inputs = self._applied.copy()
        inputs[self._settings.manipulated] = measurement("applied", applied, self._moved_names)
        return np.where(np.abs(inputs - self._usual[0]) < self._usual[1], inputs, self._applied)

    def _count_dwell(self, previous: Floats) -> None:
        if (levels := self._levels) is not None:
            for j, (now, before) in enumerate(zip(previous, self._before, strict=True)):
                stays = nearest(levels, j, now) == nearest(levels, j, before)
                self._held[j] = min(self._held[j] + 1, LONG_HELD) if stays else 1

    def _targets(self, reference: ArrayLike | None) -> tuple[Floats, bool]:
        """The reference from y(t) on, and whether it was previewed."""
        names, weights = self._system.channels.output_names, self._settings.output_weights
        given = preview("reference", reference, names)[: self._settings.planned]
        if not all(map(math.isfinite, given.flat)):
            unset = ~np.isfinite(given)
            for output in np.flatnonzero(unset.any(axis=0) & weights.any(axis=0)):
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
            is_known = np.abs(given - self._usual[0][places]) < self._usual[1][places]
            if not is_known.all():
                given = held_over_gaps(np.where(is_known, given, np.nan), self._applied[places])
            inputs[:, places] = given[-1]
            inputs[: len(given), places] = given
        return inputs

    def set(self, **settings: ByChannel) -> None:
        """Change limits, weights, targets or levels from the next step on.

        They take the forms of `model.mpc`. None restores a default, and a dict changes only the
        channels that it names. A wrong setting raises ValueError, and nothing is changed.
        """
        for name in settings.keys() - CHANGEABLE:
            raise ValueError(f"{name!r} cannot be set; these can: {', '.join(CHANGEABLE)}")
        try:
            new = changed(self._system, self._settings, settings)
        except TypeError as error:
            raise ValueError(str(error)) from None
        was_stepped, self._settings = self._levels is not None, new
        self._problem.configure(new)
        self._levels = Levels.of(new, self._held) if new.is_stepped.any() else None
        if not was_stepped:
            self._compile_stepped()

    def __getattr__(self, name: str) -> Any:
        """A setting: read-only, with one row unless it varies along the horizon."""
        if name not in CHANGEABLE:
            raise AttributeError(f"a controller has no attribute {name!r}")
        value = getattr(self._settings, name)
        if name == "u_levels":
            return value
        value = value[0] if value.ndim == 2 and is_constant(value) else value.view()
        value.flags.writeable = False
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name in CHANGEABLE:
            self.set(**{name: value})
        else:
            raise AttributeError(f"{name!r} cannot be set; these can: {', '.join(CHANGEABLE)}")

    @property
    def horizon(self) -> int:
        return self._settings.horizon

    @property
    def plan(self) -> Floats:
        """(horizon, manipulated inputs): u(t), u(t+1), ... as the last step planned them."""
        return self._inputs[:-1, self._settings.manipulated]

    @property
    def prediction(self) -> Floats:
        """(horizon, ny): y(t+1), y(t+2), ... under that plan; NaN if the step found none."""
        return self._outputs[1:].copy()

    @property
    def status(self) -> Status:
        """Whether the controller can be left in charge after its last step, and why not."""
        system, settings, inputs = self._system, self._settings, self._inputs
        outlook = self._filter.outlook(len(inputs))
        u = self._applied[settings.manipulated]
        limits = active_limits(system, settings, u, u - self._before, self._outputs[1:])
        plan = np.hstack([self._outputs, inputs])
        load = self._filter.load_effect(outlook, inputs)
        return status_of(system, self._failure, self._sensors, plan, load, limits)

    def _snapshot(self) -> ControllerSnapshot:
        twin = self.copy()
        if twin._problem.has_new_weights:
            twin._prepare()
        memory = twin._sensors, twin._inputs, twin._applied, twin._before, twin._promised
        started, terminal = twin._samples > 0, twin._problem.terminal
        return ControllerSnapshot(
            twin._settings, twin._filter, started, *memory, twin._held, terminal
        )

    def copy(self: _Kind) -> _Kind:
        """An independent controller in the same state."""
        return copy.deepcopy(self, {id(self._system): self._system})

    __copy__ = copy

    def __repr__(self) -> str:
        return f"<Controller(horizon={self._settings.planned}) at sample {self._samples}>"
