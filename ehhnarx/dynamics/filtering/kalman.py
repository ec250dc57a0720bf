"""The running Kalman filter behind the observer and the controller; see `kalman_loops`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._jit import bound
from ..._types import Floats
from ..kernels import gate, kalman_loops
from ..kernels.filter_loops import CORRECT_IF_SANE, LOST, MEASURED, PREDICTED, TAKEN
from ..kernels.kalman_loops import LARGEST, Kalman
from ..local_models import design_units, measurement_entry
from ..state import State
from ..system import System
from .feedback import local_models, per_system
from .load_variances import load_variances
from .running import Feedback, Tracker
from .start_fit import Found

_REPLAYED = 1000  # samples of the past; the filter has forgotten those before


class Outlook(NamedTuple):
    """The outputs from now on are `system.trajectory(x, plan + load, pushes).outputs + offset`."""

    x: Floats
    pushes: Floats  # (samples, nx)
    load: Floats  # (nu,)
    offset: Floats
    y: Floats  # the present outputs, as predicted


@per_system
def _designs(system: System) -> dict[tuple[int, ...], Floats]:
    """`Kalman.variances`, by the inputs that have a load."""
    return {}


@per_system
def _gains(system: System) -> tuple[Floats, Floats]:
    """`Kalman.gain` and `Kalman.entry`."""
    ny, noise, units = system.ny, system.noise_model, design_units(system)
    entry = measurement_entry(system, local_models(system)) * units[:-ny, None] / units[-ny:]
    gain = np.vstack([noise.gain[system.fed_back], np.diag(noise.offset_gain)])
    return np.ascontiguousarray(gain), np.ascontiguousarray(entry)


class KalmanTracker(Tracker):
    """A tracker that also estimates loads. The inputs `loaded` get one of their own."""

    def __init__(self, system: System, loaded: Sequence[int] = ()) -> None:
        ny = system.ny
        feedback = Feedback(CORRECT_IF_SANE, np.zeros((1, 0, ny)), system.noise_model.spread)
        designs, key = _designs(system), tuple(loaded)
        if key not in designs:
            designs[key] = load_variances(system, feedback.gate(system)[gate.FLOOR], key)
        gain, entry = _gains(system)
        by_channel, n = system._trace_arrays[-1].copy(), designs[key].shape[1]
        load_of_channel = np.full(len(by_channel), -1)
        load_of_channel[[ny + place for place in key]] = np.arange(len(key))
        self.kalman = Kalman(
            fed=system.fed_back.copy(),
            loaded=np.array(key, dtype=np.int64),
            load_of_state=load_of_channel[system.state_layout[0]],
            gain=gain,
            entry=entry,
            variances=designs[key],
            covariance=np.zeros((n, n)),
            load=np.zeros(len(key)),
            noise=np.zeros(ny),
            by_channel=by_channel,
            slopes=np.zeros((len(by_channel), n)),
            rows=np.zeros((len(by_channel), n)),
        )
        super().__init__(system, feedback, State(np.zeros(system.nx), np.zeros(ny)))
        self.inputs = np.zeros(system.nu)
        self._correct = self._bound(kalman_loops.correct)
        self._predict = self._bound(kalman_loops.predict, True)
        self.outlook(1)  # compiles it

    def __reduce__(self) -> tuple[Any, ...]:
        """The default would cut the bound kernels loose from the arrays."""
        return KalmanTracker, (self.system, self.kalman.loaded.tolist()), self.memory

    def __setstate__(self, memory: tuple[Floats, ...]) -> None:
        self.recall(memory)

    def correct(self, inputs: Floats, readings: Floats) -> None:
        """The measurement update, for readings that were taken under `inputs`."""
        self.inputs[:], self.filter.sensors[MEASURED] = inputs, readings
        self._correct()
        if self.is_lost:
            self.restart()

    def predict(self, inputs: Floats) -> None:
        """The time update, over a sample in which `inputs` were applied."""
        self.inputs[:] = inputs
        self._predict()

    def forget_input_loads(self, share: float) -> None:
        """Drop this share of them. If readings bear it out, the other loads take it over."""
        if len(load := self.kalman.load):
            self.work[0, : self.system.nx] -= (
                share * np.append(load, 0.0)[self.kalman.load_of_state]
            )
            load -= share * load

    def outlook(self, samples: int) -> Outlook:
        """What a controller knows after `correct`."""
        system, y = self.system, self.filter.sensors[PREDICTED].copy()
        pushes, load, offset = np.empty((samples, system.nx)), np.zeros(system.nu), y.copy()
        kalman_loops.look_ahead(self.filter, self.kalman, pushes, load, offset)
        return Outlook(self.work[0, : system.nx].copy(), pushes, load, offset, y)

    def load_effect(self, outlook: Outlook, inputs: Floats) -> Floats:
        """How far the loads move the outputs by the end of a run under `inputs`."""
        system, carried = self.system, self.kalman.load_of_state
        bare = outlook.x - np.append(self.kalman.load, 0.0)[carried]
        loaded = system.trajectory(outlook.x, inputs + outlook.load, outlook.pushes, slopes=False)
        unloaded = system.trajectory(bare, inputs, slopes=False)
        return loaded.outputs[-1] + outlook.offset - unloaded.outputs[-1]

    def start(self, state: State) -> None:
        """Trust the state, but leave the sensors' bias to the first readings."""
        super().start(state)
        kalman, first = self.kalman, len(self.kalman.fed)
        kalman.covariance[:] = kalman.load[:] = kalman.noise[:] = 0.0
        biases = np.arange(first, first + self.system.ny)
        kalman.covariance[biases, biases] = kalman.variances[LARGEST, biases]

    def start_after(self, found: Found) -> None:
        """Replay the past, so that a load which was there is known before the first step."""
        system, kalman, signals = self.system, self.kalman, found.believed
        earlier = Tracker(system, found.feedback, found.start)
        earlier.follow(signals[:-_REPLAYED].copy())
        self.start(earlier.state)
        # In a steady log all kinds of load look alike. It goes to the equations, where most act.
        ny, fed = system.ny, len(kalman.fed)
        unknown = np.r_[:fed, fed + ny : fed + 2 * ny]
        kalman.covariance[:] = 0.0
        kalman.covariance[unknown, unknown] = kalman.variances[LARGEST, unknown]
        for row in signals[-_REPLAYED:]:
            self.correct(row[ny:], row[:ny])
            self._predict()
        if self.is_lost:
            self.start(found.tracker.state)

    def start_as(self, other: KalmanTracker) -> None:
        """Go on from another filter of this system, which has no loads at its inputs."""
        self.start(other.state)
        self.filter.gate[:], self.filter.sensors[:] = other.filter.gate, other.filter.sensors
        shared = len(other.kalman.covariance) - self.system.ny
        self.kalman.covariance[:shared, :shared] = other.kalman.covariance[:shared, :shared]

    @property
    def is_lost(self) -> bool:
        return bool(self.filter.sensors[LOST, 0])

    def restart(self) -> None:
        """After a divergence, start from the last readings at rest, if they are plausible."""
        system, readings = self.system, self.filter.sensors[TAKEN].copy()
        table, levels = self.filter.gate, system.levels.mean.copy()
        if (np.abs(readings - table[gate.MIDDLE]) <= gate.FARTHEST * table[gate.SPAN]).all():
            levels[: system.ny + system.nu] = np.append(readings, self.inputs)
            self.start(State(levels[system.state_layout[0]], np.zeros(system.ny)))
            states, kalman = np.arange(len(system.fed_back)), self.kalman
            kalman.covariance[:] = 0.0
            kalman.covariance[states, states] = kalman.variances[LARGEST, states]

    @property
    def memory(self) -> tuple[Floats, ...]:
        return (*super().memory, self.kalman.covariance, self.kalman.load, self.kalman.noise)

    def bound_step(self) -> Callable[[], float]:
        return self._bound(kalman_loops.step)

    def _bound(self, kernel: Callable[..., float], *more: bool) -> Callable[[], float]:
        """`step`, `correct` or `predict` on this filter's arrays, and its `inputs`."""
        arguments = (self.system.program, self.filter, self.kalman, self.work, self.inputs, *more)
        if kernel not in self._compiled:
            self._compiled[kernel] = bound(kernel, arguments).func  # type: ignore[attr-defined]
        return partial(self._compiled[kernel], *arguments)
