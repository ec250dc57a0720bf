"""The hard limits on a plan's inputs and moves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Floats, Ints
from ..dynamics.kernels.loops import loop
from ..dynamics.system import System
from .quadratic import Rows
from .settings import Settings

# No input changes by more at once, in training ranges: no slope holds further than that.
_REACH = 1.0
# How far a plan may lead beyond the training range and its own end, in training ranges.
_VENTURE = 0.05
# A move that ends exactly on its limit could pass it by rounding.
_ROUNDING = 4 * np.finfo(float).eps


class Limits(NamedTuple):
    """Of the manipulated inputs, in physical units."""

    manipulated: Ints
    span: Floats
    u_min: Floats
    u_max: Floats
    du_max: Floats
    # The training range, where it stands in for a limit that was not given; else infinite.
    familiar_min: Floats
    familiar_max: Floats

    @classmethod
    def of(cls, system: System, settings: Settings) -> Limits:
        """Beyond its data a nonlinear model is a guess, on which no bold move should rest."""
        ranges, channels = system.ranges, system.ny + settings.manipulated
        is_nonlinear = any(network.n_neurons for network in system.networks)
        familiar = (
            np.where(is_nonlinear & np.isinf(limit), end[channels], np.copysign(np.inf, side))
            for limit, end, side in (
                (settings.u_min, ranges.lower, -1),
                (settings.u_max, ranges.upper, 1),
            )
        )
        hard = settings.u_min, settings.u_max, settings.du_max
        return cls(settings.manipulated, ranges.span[channels], *hard, *familiar)

    def blank_rows(self, length: int) -> Rows:
        """Bounds on each entry of a step, then on each move after the first, if any is limited."""
        m, n = len(self.manipulated), length * len(self.manipulated)
        moves = (np.eye(n) - np.eye(n, k=-m))[m : n if np.isfinite(self.du_max).any() else m]
        return Rows(moves, np.zeros(n + len(moves)), np.zeros(n + len(moves)))


@loop
def narrow(given: Limits, inputs: Floats, present: Limits) -> None:
    """Fill the limits of one sample, which its first plan keeps.

    Only a lasting need, shown by the plan's end, widens the familiar range, a little each sample.
    """
    for j in range(len(given.manipulated)):
        place, margin = given.manipulated[j], _VENTURE * given.span[j]
        least = min(given.familiar_min[j], inputs[-1, place] - margin)
        most = max(given.familiar_max[j], inputs[-1, place] + margin)
        for t in range(len(inputs)):
            least, most = min(least, inputs[t, place]), max(most, inputs[t, place])
        present.u_min[j], present.u_max[j] = max(given.u_min[j], least), min(given.u_max[j], most)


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
