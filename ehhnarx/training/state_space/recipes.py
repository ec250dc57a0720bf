"""The recipes that compete for a state-space model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

from ..choosing.problem import Problem
from ..fitting.objective import Freedom
from ..growing.recipe import Gain, Recipe

# A few samples tell a fast state poorly. Its errors there cross kinks, and would stall training.
SETTLING = 12


class Start(Enum):
    """No start finds the right states on every plant."""

    ARMAX = "an ARMAX model"
    REDUCED = "a reduced model of high order"
    SPARE = "a smaller model with spare states"
    NARX = "a NARX model"


@dataclass(frozen=True)
class StateRecipe(Recipe):
    start: Start = Start.REDUCED
    has_blocks: bool = False  # whether each network is a curve of one direction
    ridge: float = 0.03

    @property
    def freedom(self) -> Freedom:
        return replace(super().freedom, settling=SETTLING)

    def __str__(self) -> str:
        return f"started from {self.start.value}, {super().__str__()}"


_FOR_SIMULATION = (
    StateRecipe(Gain.LIGHT, has_blocks=True),
    StateRecipe(Gain.LIGHT, start=Start.SPARE, has_blocks=True),
    StateRecipe(Gain.FIRM, start=Start.ARMAX, has_blocks=True),
    StateRecipe(Gain.FIRM, start=Start.ARMAX, joins=True),
    StateRecipe(Gain.LIGHT, start=Start.NARX),
    StateRecipe(Gain.FIRM, start=Start.NARX, joins=True),
    StateRecipe(Gain.NONE, start=Start.ARMAX, offset=True),
)
_UNDER_FEEDBACK = (StateRecipe(Gain.FITTED, start=Start.NARX, bends_inputs=False),)
_FOR_SERIES = (
    StateRecipe(Gain.FITTED, start=Start.NARX, joins=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX),
)
_LINEAR = (
    StateRecipe(Gain.NONE, stays_linear=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, stays_linear=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, stays_linear=True, offset=True),
)


def state_recipes(problem: Problem) -> tuple[list[Recipe], list[Recipe]]:
    """Those that grow, and those that stay linear."""
    growing, linear = _FOR_SIMULATION + _UNDER_FEEDBACK * problem.has_feedback, list(_LINEAR)
    if problem.data.nu == 0:
        growing, linear = _FOR_SERIES, []
    if problem.options.max_neurons == 0:
        growing = tuple(replace(r, joins=False) for r in growing if r.start is not Start.NARX)
    return list(growing), list(linear)
