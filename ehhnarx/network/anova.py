"""The ANOVA decomposition: a network as its bias plus one function for each set of variables."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Mask
from . import graph
from .gcv import gcv
from .network import EHHNetwork

_BLOCK_ROWS = 2048  # node values are held for this many samples at once


@dataclass(frozen=True, eq=False)
class Variables:
    """What the terms of a network act on: its regressors, then its learned directions.

    In physical units they are `coefficients @ regressors`. The network's own, normalised value
    of each is that, minus `lower`, over `span`.
    """

    coefficients: Floats  # (variables, regressors)
    lower: Floats
    span: Floats
    of_direction: tuple[int, ...]  # the variable of each of the network's directions

    @classmethod
    def of(cls, network: EHHNetwork) -> "Variables":
        n, learned = network.n_regressors, network.axes < 0
        rows = network.directions[learned] / network.span
        return cls(
            coefficients=np.vstack([np.eye(n), rows]),
            lower=np.concatenate([network.lower, rows @ network.lower]),
            span=np.concatenate([network.span, np.ones(len(rows))]),
            of_direction=tuple(
                np.where(learned, n + np.cumsum(learned) - 1, network.axes).tolist()
            ),
        )

    def names(self, regressors: tuple[str, ...]) -> tuple[str, ...]:
        return (*regressors, *(f"v{i + 1}" for i in range(len(self.span) - len(regressors))))


@dataclass(frozen=True, eq=False)
class Component:
    """The sum of all terms of a network that involve exactly `variables`."""

    variables: tuple[int, ...]
    function: EHHNetwork  # of the variables, in physical units
    coefficients: Floats  # (variables, regressors)
    nodes: Mask  # the network's nodes that it sums

    def __call__(self, regressors: ArrayLike) -> Floats:
        return self.function(np.asarray(regressors, dtype=float) @ self.coefficients.T)


def decompose(network: EHHNetwork) -> list[Component]:
    """Components that add up to the network minus its bias. A linear term joins its regressor's."""
    variables = Variables.of(network)
    of_source = [variables.of_direction[row] for row in network.source_directions]
    sets = graph.union_masks(of_source, network.parents)
    groups: dict[int, list[int]] = {1 << j: [] for j in np.flatnonzero(network.linear).tolist()}
    for node in np.flatnonzero(network.weights).tolist():
        groups.setdefault(sets[node], []).append(node)
    return [
        _component(network, variables, list(graph.members(involved)), nodes)
        for involved, nodes in groups.items()
    ]


def _component(
    network: EHHNetwork, variables: Variables, involved: list[int], members: list[int]
) -> Component:
    nodes = np.zeros(network.n_neurons, dtype=bool)
    nodes[members] = True
    kept = graph.with_ancestors(nodes, network.parents)
    used = np.unique(network.source_directions[kept[: network.n_sources]])
    is_regressor = len(involved) == 1 and involved[0] < network.n_regressors
    function = replace(
        network.subnetwork(nodes),
        lower=variables.lower[involved],
        span=variables.span[involved],
        directions=np.equal.outer(np.take(variables.of_direction, used), involved),
        weights=(network.weights * nodes)[kept],
        linear=network.linear[involved] if is_regressor else np.zeros(len(involved)),
        bias=0.0,
    )
    return Component(tuple(involved), function, variables.coefficients[involved], nodes)


def score(
    network: EHHNetwork, components: list[Component], regressors: Floats, target: Floats
) -> tuple[float, Floats, Floats]:
    """The network's GCV; each component's standard deviation; the GCV without each component."""
    from scipy.sparse import csr_array

    # A row of weights for each component, over the regressors and then the nodes.
    n, samples = network.n_regressors, len(target)
    owned = np.zeros((len(components), n + network.n_neurons), dtype=bool)
    for row, component in zip(owned, components, strict=True):
        row[n:] = component.nodes
        if component.function.linear.any():
            row[component.variables[0]] = True
    weights = np.concatenate([network.linear, network.weights])
    mixing = csr_array(owned * weights)

    errors = target - network(regressors)
    first = np.array([component(regressors[0]) for component in components])
    sums, squares, errors_without = np.zeros((3, len(components)))
    for start in range(0, samples, _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        x = network.normalise(regressors[block])
        values = mixing @ np.vstack([x.T, network.node_values(x)])
        errors_without += ((values + errors[block]) ** 2).sum(axis=1)
        values -= first[:, None]  # or a large mean would swamp a small variance
        sums += values.sum(axis=1)
        squares += (values**2).sum(axis=1)

    without = []
    for kept, squared_error in zip((weights != 0) & ~owned, errors_without, strict=True):
        neurons = graph.with_ancestors(kept[n:], network.parents).sum()
        without.append(gcv(squared_error, samples, 1 + int(kept.sum()), int(neurons)))
    rank = 1 + int(np.count_nonzero(weights))
    sigmas = np.sqrt(np.maximum(squares / samples - (sums / samples) ** 2, 0.0))
    return gcv(float(errors @ errors), samples, rank, network.n_neurons), sigmas, np.array(without)
