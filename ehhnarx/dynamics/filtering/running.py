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
from ..kernels import gate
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
    """How measurements act on a system."""

    mode: int
    gains: Floats  # (1, nx + ny, ny): on the state, then on the offset
    spread: Floats  # (ny,), of ordinary innovations

    @classmethod
    def copying(cls, system: System, mode: int) -> Feedback:
        return cls(mode, np.zeros((1, 0, system.ny)), np.zeros(system.ny))

    def gate(self, system: System) -> Floats:
        """The table of a gate that has seen nothing yet."""
        ny, ranges = system.ny, system.ranges
        span, middle = ranges.span[:ny], (ranges.lower + ranges.upper)[:ny] / 2
        table = np.zeros((gate.ROWS, ny))
        table[[gate.VARIANCE, gate.FLOOR]] = np.maximum(self.spread, _LEAST_SPREAD * span) ** 2
        table[[gate.MIDDLE, gate.PLAUSIBLE]], table[gate.SPAN] = middle, span
        # An output that integrates may be found anywhere.
        table[gate.REACH] = np.where(system.integrating, gate.FARTHEST, gate.ABSURD) * span
        return table


class Tracker:
    """A system that follows measurements."""

    _compiled: ClassVar[dict[Any, Any]] = {}  # the kernels' arguments have the same types always

    def __init__(self, system: System, feedback: Feedback, start: State) -> None:
        nx, ny = system.nx, system.ny
        self.system, self.blank_gate = system, feedback.gate(system)
        sensors, table = np.zeros((rows.LOST + 1, ny)), self.blank_gate.copy()
        self.filter = Filter(feedback.mode, feedback.gains[0], sensors, table, np.zeros(ny + nx))
        self.work = np.tile(system.program.blank_values(), (2, 1))
        self.inputs = self.work[0, nx + ny : nx + ny + system.nu]  # those of the next step
        self.start(start)

    @property
    def state(self) -> State:
        ny, disturbance = self.system.ny, self.filter.disturbance
        return State(self.work[0, : self.system.nx], disturbance[:ny], disturbance[ny:])

    @state.setter
    def state(self, state: State) -> None:
        self.start(state)

    def start(self, state: State) -> None:
        """Go to this state, and forget the innovations so far."""
        ny, (_, _, sensors, table, disturbance) = self.system.ny, self.filter
        self.work[0, : len(state)] = state
        disturbance[:ny], disturbance[ny:] = state.offset, state.push
        sensors[: rows.LOST], sensors[rows.LOST], table[:] = np.nan, 0.0, self.blank_gate

    @property
    def memory(self) -> tuple[Floats, ...]:
        """The arrays that change as it runs."""
        return self.work, self.inputs, *self.filter[2:]

    def recall(self, memory: tuple[Floats, ...]) -> None:
        for own, saved in zip(self.memory, memory, strict=True):
            own[:] = saved

    def bound_step(self) -> Callable[[], float]:
        """The kernel `step` on this tracker's arrays."""
        arguments = (self.system.program, self.filter, self.work[0])
        if rows.step not in self._compiled:
            self._compiled[rows.step] = bound(rows.step, arguments).func  # type: ignore[attr-defined]
        return partial(self._compiled[rows.step], *arguments)

    def follow(self, signals: Floats, horizon: int = 1) -> tuple[Floats, int]:
        """Predictions from measurements `horizon` samples old, and the first that diverged.

        That is the length if none did. An outlier becomes what is believed of it.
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
