"""Driving the kernels over arrays of signals, (samples, ny + nu) and C-ordered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._jit import bound
from ..._types import Floats
from ..kernels import filter_loops as rows
from ..kernels.filter_loops import Filter, follow
from ..kernels.loops import run
from ..state import State
from ..system import System

_OPERATIONS_PER_CALL = 1 << 27  # Ctrl-C is only seen between kernel calls
_LEAST_SPREAD = 0.002  # of the training range: the gate never shuts out errors within 1 % of it


def run_free(system: System, start: State, signals: Floats) -> int:
    """Overwrite the outputs with the free run; return where it diverged, or the length."""
    program, ny = system.program, system.ny
    values = program.blank_values()
    values[: len(start)] = start
    push = start.push if start.push.any() else np.empty(0)
    block, end = _block(system, 1), 0
    for first in range(0, len(signals), block):
        stop = min(first + block, len(signals))
        if (end := run(program, values, push, signals, first, stop)) < stop:
            signals[end:, :ny] = np.nan
            break
    if start.offset.any():
        signals[:, :ny] += start.offset
    return end


def _block(system: System, horizon: int) -> int:
    return 1 + _OPERATIONS_PER_CALL // (horizon * (len(system.program.theta) + system.nx))


@dataclass(frozen=True, eq=False)
class Feedback:
    """How measurements act on a system. The fields are those of a `Filter`."""

    mode: int
    gains: Floats
    spread: Floats  # (ny,), of ordinary innovations

    @classmethod
    def copying(cls, system: System, mode: int) -> Feedback:
        return cls(mode, np.zeros((1, 0, system.ny)), np.zeros(system.ny))

    def sensors(self, system: System) -> Floats:
        """Those of a filter that has seen nothing yet."""
        ny, ranges = system.ny, system.ranges
        span = ranges.span[:ny]
        sensors = np.zeros((rows.ALERT + 1, ny))
        sensors[[rows.MEASURED, rows.LAST_READING]] = np.nan
        sensors[[rows.VARIANCE, rows.FLOOR]] = np.maximum(self.spread, _LEAST_SPREAD * span) ** 2
        sensors[rows.MIDDLE], sensors[rows.SPAN] = (ranges.lower + ranges.upper)[:ny] / 2, span
        return sensors


class Tracker:
    """A system that follows measurements."""

    _compiled_step: ClassVar[Any] = None  # its arguments have the same types for every system

    def __init__(self, system: System, feedback: Feedback, start: State) -> None:
        self.system = system
        self._blank_sensors = feedback.sensors(system)
        disturbance = np.zeros(system.ny + system.nx)
        self.filter = Filter(feedback.mode, feedback.gains, self._blank_sensors.copy(), disturbance)
        self.work = np.tile(system.program.blank_values(), (2, 1))
        self.state = start

    @property
    def state(self) -> State:
        """Assigning one also forgets the innovations so far."""
        ny, disturbance = self.system.ny, self.filter.disturbance
        return State(self.work[0, : self.system.nx], disturbance[:ny], disturbance[ny:])

    @state.setter
    def state(self, start: State) -> None:
        ny, disturbance = self.system.ny, self.filter.disturbance
        self.work[0, : len(start)] = start
        disturbance[:ny], disturbance[ny:] = start.offset, start.push
        self.filter.sensors[:] = self._blank_sensors

    def bound_step(self) -> Callable[[], float]:
        """The kernel `step` on this tracker's arrays."""
        arguments = (self.system.program, self.filter, self.work[0])
        if Tracker._compiled_step is None:
            Tracker._compiled_step = bound(rows.step, arguments).func  # type: ignore[attr-defined]
        return partial(Tracker._compiled_step, *arguments)

    def follow(self, signals: Floats, horizon: int = 1) -> tuple[Floats, int]:
        """Predictions from measurements `horizon` samples old, and the first that diverged.

        That is the length if none did. A doubted measurement becomes what is believed of it.
        """
        system, length = self.system, len(signals)
        horizon = max(1, min(horizon, length))
        predicted, ahead, diverged = np.full((length, system.ny), np.nan), signals, length
        if horizon > 1:  # the first predictions are all points of one run from the start
            ahead = signals.copy()
            if (end := run_free(system, self.state, ahead[: horizon - 1])) < horizon - 1:
                diverged = end
            predicted[: horizon - 1] = ahead[: horizon - 1, : system.ny]
        arrays = (system.program, self.filter, self.work, signals, ahead, predicted)
        block = _block(system, horizon)
        for first in range(0, length, block):
            diverged = min(diverged, follow(*arrays, first, min(first + block, length), horizon))
        return predicted, diverged
