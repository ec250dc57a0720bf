"""The paper's structure step: give each intermediate its best parents, with the weights fixed.

By the paper's Rule 2, the parents of a node share no variable. So a node enters each of its
descendants once, and a descendant equals min(node, cap), where the cap is the minimum of its other
sources. A candidate is scored on the node and its descendants alone.
"""

from collections.abc import Sequence

import numpy as np

from ..._jit import kernel
from ..._types import Floats, Ints
from ..._workers import checkpoint
from ...network import graph
from ...network.network import EHHNetwork

_BLOCK = 256  # samples, after each of which a candidate that is already too bad is dropped
_KEPT_AT_ONCE = 4  # first parents that are scored together, so that their values stay in the cache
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
        search = _ParentSearch(self, node)
        if neighbourhood == "column":
            search.try_all_pairs()
        else:
            search.try_each_parent()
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


class _ParentSearch:
    """The best legal pair of parents seen so far for one node."""

    def __init__(self, wiring: _Wiring, node: int) -> None:
        self.wiring, self.node = wiring, node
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

    def try_all_pairs(self) -> None:
        for first in range(0, self.node, _KEPT_AT_ONCE):
            kept = range(first, min(first + _KEPT_AT_ONCE, self.node))
            for parent, errors in zip(kept, self._errors(kept, kept), strict=True):
                self._adopt_best(parent, errors)

    def try_each_parent(self) -> None:
        """Replace the first parent, then the second."""
        first, second = self.pair
        # The first parent seldom changes, so the second round is scored ahead, in the same pass.
        with_first, with_second = self._errors([first, second], [self.node] * 2)
        self._adopt_best(second, with_second)
        if self.improved:
            first = self.pair[1]
            (with_first,) = self._errors([first], [self.node])
        self._adopt_best(first, with_first)

    def _errors(self, kept: Sequence[int], stops: Sequence[int]) -> Floats:
        """Pair each kept parent with the nodes before its stop; infinite where Rule 2 forbids."""
        variables = self.wiring.variables
        errors = np.full((len(kept), self.node), np.inf)
        legal = np.zeros(errors.shape, dtype=bool)
        for row, parent, stop in zip(legal, kept, stops, strict=True):
            if not variables[parent] & self.barred_variables:
                barred = variables[parent] | self.barred_variables
                row[:stop] = [not used & barred for used in variables[:stop]]
        # Sorted by partner: fetching its values from memory takes longer than scoring them.
        partners, rows = np.nonzero(legal.T)
        pairs = np.column_stack([np.array(kept)[rows], partners])
        batch = 1 + _OPERATIONS_PER_CALL // (len(self.weights) * len(self.target))
        for first in range(0, len(pairs), batch):
            checkpoint()
            part = slice(first, first + batch)
            errors[rows[part], partners[part]] = _score(
                self.wiring.values, pairs[part], self.weights, self.caps, self.target, self.error
            )
        return errors

    def _adopt_best(self, kept: int, errors: Floats) -> None:
        """Take (kept, partner) for the best partner that gains and duplicates no node."""
        gaining = np.flatnonzero(errors < self.error * (1 - _LEAST_GAIN))
        for partner in gaining[np.argsort(errors[gaining], kind="stable")]:
            joined = self.wiring.sources[kept] | self.wiring.sources[partner]
            if self.taken.isdisjoint(joined | others for others in self.other_sources):
                self.pair, self.error, self.improved = (kept, partner), errors[partner], True
                return


@kernel
def _score(
    values: Floats, pairs: Ints, weights: Floats, caps: Floats, target: Floats, bound: float
) -> Floats:
    """The squared error with each pair of parents, or a part of it that is past `bound`."""
    errors, node, miss = np.empty(len(pairs)), np.empty(_BLOCK), np.empty(_BLOCK)
    for place in range(len(pairs)):
        error = 0.0
        for first in range(0, len(target), _BLOCK):
            wanted, weight = target[first : first + _BLOCK], weights[0]
            left, right = values[pairs[place, 0], first:], values[pairs[place, 1], first:]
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
    return errors
