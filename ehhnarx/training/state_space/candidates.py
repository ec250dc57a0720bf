"""The table of candidates for a state-space model."""

from __future__ import annotations

from dataclasses import replace

from ..growth.settings import Hinges, ObserverGain, Settings
from ..narx.order_family import OrderFamily
from ..problem import Problem
from ..selection.candidate import Candidate
from .path import SETTLING
from .starts import Start, StateStructure

ZERO, LOW, HIGH, KALMAN, _ = ObserverGain
ARMAX, REDUCED, SPARE, NARX = Start
CURVES, SURFACES = True, False  # whether each network reads one variable, or several
_RIDGE = 0.03

# Each table begins with those that serve most plants, since orders are compared on them.
_FOR_SIMULATION = (
    (REDUCED, CURVES, Settings(LOW)),
    (ARMAX, CURVES, Settings(HIGH)),
    (SPARE, CURVES, Settings(LOW)),
    (ARMAX, SURFACES, Settings(KALMAN, joins=True)),
    (NARX, SURFACES, Settings(LOW)),
    (ARMAX, SURFACES, Settings(ZERO, offset=True)),
)
_FOR_SERIES = (
    (NARX, SURFACES, Settings(KALMAN, joins=True)),
    (ARMAX, SURFACES, Settings(KALMAN)),
)
_LINEAR = (
    (REDUCED, SURFACES, Settings(KALMAN, Hinges.NONE)),
    (REDUCED, SURFACES, Settings(ZERO, Hinges.NONE)),
    (ARMAX, SURFACES, Settings(KALMAN, Hinges.NONE)),
    (ARMAX, SURFACES, Settings(KALMAN, Hinges.NONE, offset=True)),
)


def candidates(problem: Problem, family: OrderFamily, nx: int) -> list[Candidate]:
    """The table for so many states, as far as the user's options allow it."""
    table = [*_FOR_SIMULATION, *_LINEAR]
    if problem.data.nu == 0:  # a free run means little without an input
        table = [*_FOR_SERIES, *(row for row in _LINEAR if row[-1].gain is KALMAN)]
    return [
        Candidate(
            StateStructure(nx, first, curves, family),
            replace(settings, ridge=_RIDGE, settling=SETTLING),
        )
        for first, curves, settings in table
        if problem.options.max_neurons != 0 or not settings.hinges
    ]
