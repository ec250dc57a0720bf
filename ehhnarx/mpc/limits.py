"""The hard limits on a plan's inputs and moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints, Mask
from ..dynamics.kernels.loops import loop
from ..dynamics.system import System
from .quadratic import Constraints
from .settings import ControllerSettings

# No input changes by more at once, in training ranges: no slope holds further than that.
TRUST_RADIUS = 1.0
# Where no limit is given, in training ranges: by how much the end of a nonlinear model's plan may
# move away from the data in one sample, and how far from them any input may go.
CREEP, FARTHEST_INPUT = 0.05, 0.5
# That bound stops wind-up. It recedes this many times as far as the outputs follow.
FOLLOWING = 4.0
# A move that ends exactly on its limit could pass it by rounding.
_ROUNDING = 4 * np.finfo(float).eps


class Limits(NamedTuple):
    """Of the manipulated inputs, in physical units, with a row for each sample of a plan."""

    manipulated: Ints
    span: Floats
    u_min: Floats
    u_max: Floats
    du_max: Floats

    @classmethod
    def of(cls, system: System, settings: ControllerSettings) -> Limits:
        span = system.ranges.span[system.ny + settings.manipulated]
        return cls(settings.manipulated, span, *map(settings.of_plan, cls._fields[2:]))

    def copy(self) -> Limits:
        return Limits(*self[:2], self.u_min.copy(), self.u_max.copy(), self.du_max.copy())

    def blank_rows(self) -> Constraints:
        """Bounds on each entry of a step, then on each move after the first, if any is limited."""
        m, n = len(self.manipulated), self.u_min.size
        limited = np.arange(m, n if np.isfinite(self.du_max).any() else m)
        moves, rows = np.zeros((len(limited), n)), np.arange(len(limited))
        moves[rows, limited], moves[rows, limited - m] = 1.0, -1.0
        return Constraints(moves, np.zeros(n + len(moves)), np.zeros(n + len(moves)))


class TrainingRanges(NamedTuple):
    """The training ranges, outputs first, which stand in for limits that are not given."""

    lower: Floats
    upper: Floats
    span: Floats
    is_linear: bool  # if not, the model is a guess beyond its data
    is_stepped: Mask  # of the manipulated inputs; these have their levels for limits

    @classmethod
    def of(cls, system: System, settings: ControllerSettings) -> TrainingRanges:
        ranges = system.ranges
        lower, upper, span = map(np.array, (ranges.lower, ranges.upper, ranges.span))
        return cls(lower, upper, span, system.is_linear, settings.is_stepped)


@loop
def fill_present(
    given: Limits,
    data: TrainingRanges,
    y: Floats,
    previous: Floats,
    inputs: Floats,
    present: Limits,
) -> None:
    """The limits of one sample, whose outputs are `y` and whose first plan is `inputs`."""
    outside = 0.0
    for i in range(len(y)):
        outside = max(outside, max(data.lower[i] - y[i], y[i] - data.upper[i]) / data.span[i])
    for j, place in enumerate(given.manipulated):
        lower, upper, span = data.lower[len(y) + place], data.upper[len(y) + place], given.span[j]
        room = np.inf if data.is_stepped[j] else (FARTHEST_INPUT + FOLLOWING * outside) * span
        least, most = lower - room, upper + room
        if not (data.is_linear or data.is_stepped[j]):
            lower = min(lower, inputs[-1, place] - CREEP * span)
            upper = max(upper, inputs[-1, place] + CREEP * span)
            for t in range(len(inputs)):
                lower, upper = min(lower, inputs[t, place]), max(upper, inputs[t, place])
            least, most = max(least, lower), min(most, upper)
        least, most = min(least, previous[j]), max(most, previous[j])
        for t in range(len(inputs)):
            u_min, u_max = given.u_min[t, j], given.u_max[t, j]
            present.u_min[t, j] = u_min if u_min > -np.inf else min(least, u_max)
            present.u_max[t, j] = u_max if u_max < np.inf else max(most, u_min)
            present.du_max[t, j] = given.du_max[t, j]
        if not data.is_stepped[j]:
            _reconcile(present, j, previous[j])


@loop
def _reconcile(limits: Limits, j: int, previous: float) -> None:
    """Make one input's limits such that no move within them leads to a dead end.

    Where a limit cannot be reached in time, du_max gives way.
    """
    u_min, u_max, du_max = limits.u_min, limits.u_max, limits.du_max
    lowest = highest = previous
    for t in range(len(u_min)):
        du_max[t, j] = max(du_max[t, j], u_min[t, j] - highest, lowest - u_max[t, j])
        lowest = min(max(lowest - du_max[t, j], u_min[t, j]), u_max[t, j])
        highest = max(min(highest + du_max[t, j], u_max[t, j]), u_min[t, j])
    for t in range(len(u_min) - 1, 0, -1):
        u_min[t - 1, j] = min(max(u_min[t - 1, j], u_min[t, j] - du_max[t, j]), u_max[t - 1, j])
        u_max[t - 1, j] = max(min(u_max[t - 1, j], u_max[t, j] + du_max[t, j]), u_min[t - 1, j])


@loop
def take_step(limits: Limits, previous: Floats, step: Floats, inputs: Floats) -> None:
    """Add a step in training ranges to `inputs`. They then keep the limits, whatever the step."""
    m = len(limits.manipulated)
    for j in range(m):
        place, last = limits.manipulated[j], previous[j]
        for t in range(len(inputs)):
            wanted = inputs[t, place] + limits.span[j] * step[t * m + j]
            most = max(limits.du_max[t, j] * (1 - _ROUNDING) - _ROUNDING * abs(last), 0.0)
            wanted = min(max(wanted, last - most), last + most)
            last = inputs[t, place] = min(max(wanted, limits.u_min[t, j]), limits.u_max[t, j])


@loop
def fill_room(limits: Limits, previous: Floats, inputs: Floats, rows: Constraints) -> None:
    """The steps that the limits leave to a plan which keeps them. The step 0 is always one."""
    _, lower, upper = rows
    m = len(limits.manipulated)
    n = len(inputs) * m
    for j in range(m):
        place, span = limits.manipulated[j], limits.span[j]
        for t in range(len(inputs)):
            u, p = inputs[t, place], t * m + j
            lower[p] = max((limits.u_min[t, j] - u) / span, -TRUST_RADIUS)
            upper[p] = min((limits.u_max[t, j] - u) / span, TRUST_RADIUS)
            move = u - (inputs[t - 1, place] if t else previous[j])
            down = min((-limits.du_max[t, j] - move) / span, 0.0)
            up = max((limits.du_max[t, j] - move) / span, 0.0)
            if t == 0:
                lower[p], upper[p] = max(lower[p], down), min(upper[p], up)
            elif len(lower) > n:
                lower[n + p - m], upper[n + p - m] = down, up
