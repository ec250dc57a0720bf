from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehhnarx.training.descent import rewiring
from ehhnarx.training.descent.random_network import random_network


def case(seed, intermediates=7):
    rng = np.random.default_rng(seed)
    x = rng.random((300, 4))
    network = random_network(x, 2, intermediates, rng)
    weights = rng.normal(size=network.n_neurons) * (rng.random(network.n_neurons) < 0.8)
    return replace(network, weights=weights, bias=0.3), x, rng.normal(size=300) + x.min(axis=1)


def squared_error(network, x, target):
    return np.sum((target - network(x)) ** 2)


def best_of(network, join, pairs, x, target):
    """Rebuild the whole network for each pair of parents; the constructor refuses illegal ones."""
    for pair in pairs:
        parents = network.parents.copy()
        parents[join] = pair
        try:
            other = replace(network, parents=parents)
        except ValueError:
            continue
        if squared_error(other, x, target) < squared_error(network, x, target) * (1 - 1e-9):
            network = other
    return network


def plain_sweep(network, x, target, neighbourhood):
    for join in range(len(network.parents)):
        earlier = range(network.n_sources + join)
        if neighbourhood == "column":
            pairs = [(later, sooner) for later in earlier for sooner in range(later)]
            network = best_of(network, join, pairs, x, target)
        else:
            second = network.parents[join, 1]
            network = best_of(network, join, [(second, k) for k in earlier], x, target)
            (first,) = set(network.parents[join]) - {second}
            network = best_of(network, join, [(first, k) for k in earlier], x, target)
    return network


@pytest.mark.parametrize("neighbourhood", ["element", "column"])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_sweep_equals_trying_every_network(neighbourhood, seed):
    network, x, target = case(seed)
    parents = rewiring.sweep(network, network.node_values(x), target, neighbourhood)
    expected = plain_sweep(network, x, target, neighbourhood)
    assert replace(network, parents=parents).node_sources == expected.node_sources


@given(st.integers(0, 10**6), st.integers(1, 72), st.sampled_from(["element", "column"]))
def test_rules_and_values_hold_all_the_way_down_and_the_cost_does_not_rise(seed, size, kind):
    network, x, target = case(seed, size // 2 if kind == "column" else size)
    values = network.node_values(x)
    rewired = replace(network, parents=rewiring.sweep(network, values, target, kind))
    joined = rewired.node_sources
    assert len(set(joined)) == len(joined)
    for sources in joined:
        assert all(a != b for a, b in combinations(rewired.source_directions[list(sources)], 2))
    np.testing.assert_array_equal(values, rewired.node_values(x))
    assert squared_error(rewired, x, target) <= squared_error(network, x, target)


def test_short_kernel_calls_change_nothing(monkeypatch):
    network, x, target = case(1, 20)
    expected = rewiring.sweep(network, network.node_values(x), target, "element")
    monkeypatch.setattr(rewiring, "_OPERATIONS_PER_CALL", 700)
    found = rewiring.sweep(network, network.node_values(x), target, "element")
    np.testing.assert_array_equal(found, expected)
