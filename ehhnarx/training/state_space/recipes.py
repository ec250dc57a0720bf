"""The recipes that compete for a state-space model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from ..choosing.problem import Problem
from ..growth.recipe import Gain, Recipe
from ..pem.objective import Freedom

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


class Recipes(NamedTuple):
    growing: list[Recipe]
    linear: list[Recipe]


# Each list begins with those that serve most plants, since orders are compared on them.
_FOR_SIMULATION = (
    StateRecipe(Gain.LIGHT, has_blocks=True),
    StateRecipe(Gain.FIRM, start=Start.ARMAX, has_blocks=True),
    StateRecipe(Gain.LIGHT, start=Start.SPARE, has_blocks=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, joins=True),
    StateRecipe(Gain.LIGHT, start=Start.NARX),
    StateRecipe(Gain.NONE, start=Start.ARMAX, offset=True),
)
# Under feedback an input follows the output, so a bend in it can stand in for one in a state.
_UNDER_FEEDBACK = (
    StateRecipe(Gain.LIGHT, has_blocks=True, bends_inputs=False),
    StateRecipe(Gain.FIRM, start=Start.ARMAX, has_blocks=True, bends_inputs=False),
    StateRecipe(Gain.LIGHT, start=Start.NARX, bends_inputs=False),
    StateRecipe(Gain.FITTED, start=Start.NARX, bends_inputs=False),
    StateRecipe(Gain.FIRM, start=Start.ARMAX, has_blocks=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, joins=True),
)
_FOR_SERIES = (
    StateRecipe(Gain.FITTED, start=Start.NARX, joins=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX),
)
_LINEAR = (
    StateRecipe(Gain.FITTED, stays_linear=True),
    StateRecipe(Gain.NONE, stays_linear=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, stays_linear=True),
    StateRecipe(Gain.FITTED, start=Start.ARMAX, stays_linear=True, offset=True),
)


def state_recipes(problem: Problem) -> Recipes:
    growing: tuple[Recipe, ...] = _UNDER_FEEDBACK if problem.has_feedback else _FOR_SIMULATION
    linear = list(_LINEAR)
    if problem.data.nu == 0:  # a free run means little without an input
        growing, linear = _FOR_SERIES, [r for r in linear if r.gain is Gain.FITTED]
    return Recipes([] if problem.options.max_neurons == 0 else list(growing), list(linear))
