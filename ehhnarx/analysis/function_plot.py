"""The plot of a state-space model's scalar functions."""

import textwrap
from typing import Any

import numpy as np

from .. import _plotting as plotting
from ..dynamics.state_space import StateSpaceSystem
from ..network.anova import Variables
from ..network.network import EHHNetwork
from .printout import node_reach, spell_out

_MOST_VARIABLES = 3  # of one network
_SLIGHT = 0.05  # of the leading variable's weight; a lesser variable would only repeat its curve


def plot_functions(system: StateSpaceSystem, ax: Any) -> Any:
    """Each panel cuts through the training mean, along one variable of one network."""
    if not system.networks:
        raise ValueError("this state-space model is linear, so it has no function to draw")
    cuts = [
        (number, variable)
        for number, network in enumerate(system.networks)
        for variable in _leading_variables(network)
    ]
    axes = plotting.panels(ax, len(cuts), columns=min(len(cuts), 3), size=(4.2, 2.8))
    for panel, cut in zip(axes, cuts, strict=True):
        _plot_cut(panel, system, *cut)
    return plotting.as_returned(axes)


def _leading_variables(network: EHHNetwork) -> list[int]:
    """Those whose hinges weigh most; for a network without any, its steepest regressor."""
    variables = Variables.of(network)
    sizes = np.zeros(len(variables.span))
    for reach, sources in zip(node_reach(network), network.node_sources, strict=True):
        for source in sources:
            sizes[variables.of_direction[network.source_directions[source]]] += reach
    weighty = np.count_nonzero(sizes > _SLIGHT * sizes.max(initial=0))
    ranked = np.argsort(-sizes, kind="stable")[: min(weighty, _MOST_VARIABLES)]
    return ranked.tolist() or [int(np.abs(network.linear).argmax())]


def _plot_cut(ax: Any, system: StateSpaceSystem, number: int, variable: int) -> None:
    network, equation = system.networks[number], system.equations[number]
    variables, regressors = Variables.of(network), system.regressor_names(number)
    row, levels = variables.coefficients[variable], system.levels
    mean, span = levels.mean[equation.channels], levels.span[equation.channels]
    is_own = np.take(variables.of_direction, network.source_directions) == variable
    knots = variables.lower[variable] + variables.span[variable] * network.knots[is_own]
    middle = row @ (levels.lower + levels.upper)[equation.channels] / 2
    reach = np.linalg.norm(row * span) / 2
    ends = np.append(knots, [middle - reach, middle + reach])
    along = np.union1d(np.linspace(ends.min(), ends.max(), 200), knots)
    # The shortest move, in ranges, that changes the variable by 1
    move = row * span**2 / ((2 * reach) ** 2 or 1.0)
    values = network(mean + np.outer(along - row @ mean, move))
    ax.plot(along, values, marker=".", markevery=np.isin(along, knots).tolist())

    label = variables.names(regressors)[variable]
    if variable >= len(regressors):
        terms = spell_out(row, network, regressors, short=True).replace(" * ", "·")
        label = textwrap.fill(f"{label} = {terms}", 48)
    ax.set_xlabel(plotting.plain(label), fontsize="small")
    ax.set_ylabel(system.network_names[number])
    ax.grid(alpha=0.3)
