"""The table of candidates for a NARX model. None wins on every plant, so held-out data choose."""

from __future__ import annotations

from dataclasses import replace

from ...data.orders import Orders
from ..growth.settings import Hinges, ObserverGain, Settings
from ..problem import Problem
from ..selection.candidate import Candidate
from ..selection.search import Search
from .integrators import proposed_integrators
from .starts import REGULARISED_ARX, NarxStructure

ZERO, LOW, HIGH, KALMAN, DEADBEAT = ObserverGain
NONE, AXES, LEARNED = Hinges

OUTPUT_ERROR = Settings(ZERO, NONE)
_FOR_SIMULATION = (
    Settings(LOW, LEARNED),
    Settings(HIGH, LEARNED, joins=True),  # disturbances that enter the dynamics
    Settings(DEADBEAT, LEARNED, joins=True),  # plants that no free run can follow
    Settings(LOW, LEARNED, offset=True),  # drift
    Settings(LOW, AXES, joins=True),
    OUTPUT_ERROR,
    Settings(KALMAN, NONE),  # ARMAX
    Settings(KALMAN, NONE, offset=True),
    REGULARISED_ARX,
)
# A controller answers loads, and a free run gains by learning that. An offset takes them up.
_UNDER_FEEDBACK = (
    Settings(LOW, LEARNED, offset=True),
    Settings(LOW, AXES, offset=True),
    Settings(DEADBEAT, LEARNED, joins=True),  # unstable plants
    Settings(KALMAN, NONE),
    Settings(KALMAN, NONE, offset=True),
    REGULARISED_ARX,
)
_FOR_PREDICTION = (
    Settings(DEADBEAT, LEARNED, joins=True),
    Settings(DEADBEAT, LEARNED),
    Settings(DEADBEAT, AXES, joins=True),
    REGULARISED_ARX,
)


def simulates(problem: Problem, orders: Orders) -> bool:
    """A free run means little without an input, and nothing without a past output."""
    read = problem.physics.as_lags(orders)
    return problem.options.focus == "simulation" and bool(read.nb.any() and read.na.any())


def candidates(problem: Problem, orders: Orders) -> list[Candidate]:
    """The table on these orders, as far as the user's options allow it."""
    options, table = problem.options, list(_FOR_PREDICTION)
    if simulates(problem, orders):
        table = list(_UNDER_FEEDBACK if problem.has_feedback else _FOR_SIMULATION)
    if options.max_neurons == 0:
        table = [settings for settings in table if settings.hinges is NONE]
    if options.directions != "auto":
        only = AXES if options.directions == "axes" else LEARNED
        table = [replace(s, hinges=only) if s.hinges else s for s in table]
    if len(problem.physics.integrating) == orders.ny:  # an offset is then the level itself
        table = [replace(settings, offset=False) for settings in table]
    if options.max_order == 1:
        table = [replace(settings, joins=False) for settings in table]
    return [Candidate(NarxStructure.of(orders), settings) for settings in dict.fromkeys(table)]


def with_integrators(search: Search, orders: Orders) -> list[Candidate]:
    """The table again with exact integrators, for the outputs that seem to integrate.

    An integrator adds up the error of a hinge that has fitted noise. So it gets hinges only if
    networks without an integrator have beaten the linear models.
    """
    problem, ranking = search.problem, search.ranking()
    if not (ranking and simulates(problem, orders)):
        return []
    if not (outputs := proposed_integrators(problem, orders)):
        return []
    table = [candidate.settings for candidate in candidates(problem, orders)]
    if search.linear_ties(ranking):
        table = [settings for settings in table if settings.hinges is NONE]
    structure = replace(NarxStructure.of(orders), integrating=outputs)
    return [
        Candidate(structure, replace(settings, offset=False, hinges=min(settings.hinges, AXES)))
        for settings in table
    ]
