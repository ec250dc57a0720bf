"""The paper's structure step: give each intermediate its best parents, with the weights fixed.

By Rule 2 a node enters each of its descendants once, so a descendant equals min(node, cap), where
the cap joins its other sources. A candidate is scored on the node and its descendants alone.
"""

import numpy as np

from .._jit import kernel
from .._types import Floats, Ints
from ..network import graph
from ..network.network import EHHNetwork
from .workers import checkpoint

_BLOCK = 256  # samples between two chances to give a candidate up
_OPERATIONS_PER_CALL = 1 << 27  # Ctrl-C is only seen between kernel calls
_LEAST_GAIN = 1e-9  # of the squared error: less may be rounding


def sweep(network: EHHNetwork, values: Floats, target: Floats, neighbourhood: str) -> Ints:
    """Visit the intermediates in order and return their new parents.

    `values` holds the (nodes, samples) node values, and is brought up to date.
    """
    wiring = _Wiring(network, values, target)
    for node in range(network.n_sources, network.n_neurons):
        wiring.improve(node, neighbourhood)
    return wiring.parents


class _Wiring:
    """A network's graph, node values and residual, changed together."""

    def __init__(self, network: EHHNetwork, values: Floats, target: Floats) -> None:
        self.network, self.values = network, values
        self.parents = network.parents.copy()
        self.residual = target - network.bias - network.weights @ values
        self._trace_graph()

    def _trace_graph(self) -> None:
        self.sources = graph.union_masks(range(self.network.n_sources), self.parents)
        self.variables = graph.union_masks(self.network.source_directions.tolist(), self.parents)

    def improve(self, node: int, neighbourhood: str) -> None:
        search = _Search(self, node)
        if neighbourhood == "column":
            for kept in range(node):
                search.try_partners(kept, kept)
        else:
            first, second = search.pair
            search.try_partners(second, node)
            search.try_partners(search.pair[1] if search.improved else first, node)
        if search.improved:
            self.parents[node - self.network.n_sources] = search.pair
            self.residual = search.target
            for member in search.family:
                left, right = self.parents[member - self.network.n_sources]
                np.minimum(self.values[left], self.values[right], out=self.values[member])
                self.residual -= self.network.weights[member] * self.values[member]
            self._trace_graph()

    def family(self, node: int) -> list[int]:
        """The node and its descendants, in order."""
        found = {node}
        later = self.parents[node + 1 - self.network.n_sources :].tolist()
        for child, (left, right) in enumerate(later, node + 1):
            if left in found or right in found:
                found.add(child)
        return sorted(found)


class _Search:
    """The best legal pair of parents seen so far for one node."""

    def __init__(self, wiring: _Wiring, node: int) -> None:
        self.wiring = wiring
        self.family = wiring.family(node)
        self.pair = tuple(wiring.parents[node - wiring.network.n_sources].tolist())
        self.error = float(wiring.residual @ wiring.residual)
        self.improved = False

        self.other_sources = [wiring.sources[k] ^ wiring.sources[node] for k in self.family]
        self.taken = set(wiring.sources) - {wiring.sources[k] for k in self.family}
        self.barred_variables = 0
        for member in self.family:
            self.barred_variables |= wiring.variables[member] ^ wiring.variables[node]

        weights = wiring.network.weights[self.family]
        self.target = wiring.residual + weights @ wiring.values[self.family]
        weighted = np.flatnonzero(weights[1:]) + 1
        self.weights = weights[[0, *weighted]]
        self.caps = np.empty((len(weighted), len(self.target)))
        for cap, place in zip(self.caps, weighted, strict=True):
            wiring.values[list(graph.members(self.other_sources[place]))].min(axis=0, out=cap)

    def try_partners(self, kept: int, stop: int) -> None:
        """Pair `kept` with each node before `stop`. A better pair is (kept, partner)."""
        variables, sources = self.wiring.variables, self.wiring.sources
        if variables[kept] & self.barred_variables:
            return
        barred = variables[kept] | self.barred_variables
        partners = np.array([k for k in range(stop) if not variables[k] & barred], dtype=np.int64)
        batch = 1 + _OPERATIONS_PER_CALL // (len(self.weights) * len(self.target))
        for first in range(0, len(partners), batch):
            checkpoint()
            tried, bound = partners[first : first + batch], self.error * (1 - _LEAST_GAIN)
            errors = np.empty(len(tried))
            _score(
                self.wiring.values, kept, tried, self.weights, self.caps, self.target, bound, errors
            )
            for place in np.argsort(errors, kind="stable")[: np.count_nonzero(errors < bound)]:
                joined = sources[kept] | sources[tried[place]]
                if self.taken.isdisjoint(joined | others for others in self.other_sources):
                    self.pair, self.error = (kept, int(tried[place])), errors[place]
                    self.improved = True
                    break


@kernel
def _score(
    values: Floats,
    kept: int,
    partners: Ints,
    weights: Floats,
    caps: Floats,
    target: Floats,
    bound: float,
    errors: Floats,
) -> None:
    """Fill `errors` with each partner's squared error, or a part of it that is past `bound`."""
    node, miss = np.empty(_BLOCK), np.empty(_BLOCK)
    for place in range(len(partners)):
        error = 0.0
        for first in range(0, len(target), _BLOCK):
            wanted, weight = target[first : first + _BLOCK], weights[0]
            left, right = values[kept, first:], values[partners[place], first:]
            for t in range(len(wanted)):
                node[t] = left[t] if left[t] < right[t] else right[t]
                miss[t] = wanted[t] - weight * node[t]
            for descendant in range(len(caps)):
                cap, weight = caps[descendant, first:], weights[descendant + 1]
                for t in range(len(wanted)):
                    miss[t] -= weight * (node[t] if node[t] < cap[t] else cap[t])
            for t in range(len(wanted)):
                error += miss[t] * miss[t]
            if error >= bound:
                break
        errors[place] = error
