"""The recipes that compete for a NARX model."""

from __future__ import annotations

from dataclasses import replace

from ..data.orders import Orders
from .choosing.problem import Problem
from .growth.recipe import Gain, Recipe

# Light correction lets no output noise into the model; firm correction is easier to optimise,
# and suits disturbances that enter the dynamics. Without joins, knots are placed better.
_FOR_SIMULATION = (
    Recipe(Gain.LIGHT),
    Recipe(Gain.LIGHT, joins=True),
    Recipe(Gain.NONE),
    Recipe(Gain.FIRM, joins=True),
    Recipe(Gain.LIGHT, offset=True),
    Recipe(Gain.NONE, offset=True),
    Recipe(Gain.COPY, joins=True),
)
# Under feedback an input follows the output, so a bend in one can stand in for one in the other.
_UNDER_FEEDBACK = (
    Recipe(Gain.FITTED, bends_inputs=False),
    Recipe(Gain.LIGHT, bends_inputs=False),
    Recipe(Gain.COPY, joins=True, bends_inputs=False),
)
_FOR_PREDICTION = (Recipe(Gain.COPY, joins=True), Recipe(Gain.COPY))
_LINEAR = (
    Recipe(Gain.NONE, stays_linear=True),
    Recipe(Gain.FITTED, stays_linear=True),
    Recipe(Gain.FITTED, offset=True, stays_linear=True),
)
_WIDE = 20  # regressors from which a learned direction costs as much as ten hinges on the axes
_LONG = 5000  # samples


def simulates(problem: Problem, orders: Orders) -> bool:
    """A free run means little without an input, and nothing without a past output."""
    return problem.options.focus == "simulation" and bool(orders.nb.any() and orders.na.any())


def recipes_for(problem: Problem, orders: Orders) -> tuple[list[Recipe], list[Recipe]]:
    """Those that grow, and those that stay linear."""
    options, growing, linear = problem.options, list(_FOR_PREDICTION), []
    if simulates(problem, orders):
        growing, linear = list(_FOR_SIMULATION), list(_LINEAR)
        if len(problem.data) > _LONG:  # there a light gain is as good as none, and safer
            growing = [recipe for recipe in growing if recipe.gain is not Gain.NONE]
        growing += _UNDER_FEEDBACK * problem.has_feedback
    on_axes = [replace(recipe, learns_directions=False) for recipe in growing]
    if options.directions == "axes":
        growing = on_axes
    elif options.directions == "auto" and orders.counts.max() >= _WIDE:
        growing.append(replace(on_axes[0], joins=True))
    if options.max_order == 1:
        growing = [replace(recipe, joins=False) for recipe in growing]
    return list(dict.fromkeys(growing)), linear
