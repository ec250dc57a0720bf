"""What an estimator chose, in a user's words."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._types import Floats, Mask
from ..data.orders import Orders
from ..data.ranges import Ranges
from .physics import Physics
from .selection.choice import Choice

_NO_GAIN = 0.995  # a ratio of errors that is printed as 1


def described(choice: Choice) -> str:
    """The kind of model, and how its held-out error compares with the best linear model's."""
    predictor, neurons = choice.predictor, choice.predictor.n_neurons
    structure = predictor.structure
    is_linear = all(formula.is_linear for formula in structure.formulas)
    integrator = " with an integrator" * bool(structure.integrating)
    if not neurons:
        kind = "a linear model" if is_linear else "lags and custom regressors alone"
        reason = ", since no network was clearly better on held-out data"
        return kind + integrator + reason * choice.tied_with_linear
    has_states = len(structure.targets) > structure.ny
    is_learned = any((network.axes < 0).any() for network in predictor.networks)
    place = "the states" if has_states else "learned directions" if is_learned else "the axes"
    note = f"{neurons} neuron{'s' * (neurons > 1)} on {place}{integrator}"
    if choice.errors is None or choice.linear_errors is None:
        return note
    ratio = np.exp(np.log((choice.errors + 1e-300) / (choice.linear_errors + 1e-300)).mean() / 2)
    peer = "the linear model's" if is_linear else "that without neurons"
    no_gain = ", so the neurons gain nothing there" * bool(ratio > _NO_GAIN)
    return f"{note}; held-out {choice.criterion} error {ratio:.2g} of {peer}{no_gain}"


def chosen_orders(orders: Orders, input_names: Sequence[str], physics: Physics) -> list[str]:
    lags = physics.as_lags(orders).nb.sum(axis=0)
    unused = [repr(name) for name in compress(input_names, lags == 0)]
    note = f"unused inputs, with no effect on held-out data: {', '.join(unused)}"
    return [f"orders chosen from the data: {orders}", *[note] * bool(unused)]


def drifting(output_names: Sequence[str], has_offset: Mask) -> list[str]:
    return [f"drift: {name!r} has a slow offset" for name in compress(output_names, has_offset)]


def rmse(mean_squares: Floats | None, ranges: Ranges) -> Floats | None:
    """In the data's units."""
    if mean_squares is None:
        return None
    return np.sqrt(mean_squares) * ranges.span[: len(mean_squares)]
