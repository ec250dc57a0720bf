"""The hard limits on a plan's inputs and moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from ..dynamics.loops import loop
from .quadratic import Rows

# No input changes by more at once, in training ranges: no slope holds further than that.
_REACH = 1.0
# A move that ends exactly on its limit could pass it by rounding.
_ROUNDING = 4 * np.finfo(float).eps


class Limits(NamedTuple):
    manipulated: Ints
    span: Floats
    u_min: Floats
    u_max: Floats
    du_max: Floats

    def blank_rows(self, length: int) -> Rows:
        """Bounds on each entry of a step, then on each move after the first, if any is limited."""
        m, n = len(self.manipulated), length * len(self.manipulated)
        moves = (np.eye(n) - np.eye(n, k=-m))[m : n if np.isfinite(self.du_max).any() else m]
        return Rows(moves, np.zeros(n + len(moves)), np.zeros(n + len(moves)))


@loop
def take_step(limits: Limits, previous: Floats, step: Floats, inputs: Floats) -> None:
    """Add a step in training ranges to `inputs`. They then keep the limits, whatever the step."""
    m = len(limits.manipulated)
    for j in range(m):
        place, last = limits.manipulated[j], previous[j]
        for t in range(len(inputs)):
            wanted = inputs[t, place] + limits.span[j] * step[t * m + j]
            most = max(limits.du_max[j] * (1 - _ROUNDING) - _ROUNDING * abs(last), 0.0)
            wanted = min(max(wanted, last - most), last + most)
            last = inputs[t, place] = min(max(wanted, limits.u_min[j]), limits.u_max[j])


@loop
def fill_room(limits: Limits, previous: Floats, inputs: Floats, rows: Rows) -> None:
    """The steps that the limits leave to a plan which keeps them. The step 0 is always one."""
    _, lower, upper = rows
    m = len(limits.manipulated)
    n = len(inputs) * m
    for j in range(m):
        place, span = limits.manipulated[j], limits.span[j]
        for t in range(len(inputs)):
            u, p = inputs[t, place], t * m + j
            lower[p] = max((limits.u_min[j] - u) / span, -_REACH)
            upper[p] = min((limits.u_max[j] - u) / span, _REACH)
            move = u - (inputs[t - 1, place] if t else previous[j])
            down = min((-limits.du_max[j] - move) / span, 0.0)
            up = max((limits.du_max[j] - move) / span, 0.0)
            if t == 0:
                lower[p], upper[p] = max(lower[p], down), min(upper[p], up)
            elif len(lower) > n:
                lower[n + p - m], upper[n + p - m] = down, up
