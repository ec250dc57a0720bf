from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from ehhnarx import EHHNetwork
from tests.random_models import random_network

generators = st.integers(0, 10**6).map(np.random.default_rng)

# The worked example of Xu et al. (2020): D1..D4, then C1..C4.
EXAMPLE = EHHNetwork(
    lower=np.zeros(4),
    span=np.ones(4),
    directions=np.eye(4),
    source_directions=[0, 1, 2, 3],
    knots=[0.1, 0.2, 0.3, 0.4],
    parents=[[0, 2], [0, 3], [1, 4], [1, 5]],
    weights=np.arange(1, 9),
    linear=np.zeros(4),
    bias=0.5,
)


def points(rng, network):
    """Inside the training range, and far outside it."""
    x = np.vstack([rng.random((20, 4)), rng.normal(0, 10, (20, 4))])
    return network.lower + network.span * x


def as_rows(matrix):
    return ["".join(map(str, row)) for row in matrix.toarray()]


def test_the_matrices_of_the_papers_example():
    adjacency = ["00001100", "00000011", "00001000", "00000100", "00000010", "00000001"]
    interaction = ["00001111", "00000011", "00001010", "00000101"]
    assert as_rows(EXAMPLE.adjacency) == adjacency + 2 * ["00000000"]
    assert as_rows(EXAMPLE.interaction) == interaction + 4 * ["00000000"]


def test_the_value_of_the_papers_example():
    nodes = [0.9, 0.3, 0.5, 0, 0.5, 0, 0.3, 0]
    assert EXAMPLE([1, 0.5, 0.8, 0.1]) == pytest.approx(0.5 + np.arange(1, 9) @ nodes)


@pytest.mark.parametrize(
    ("zeroed", "left"),
    [
        ([8], [1, 2, 3, 4, 5, 6, 7]),
        ([6, 8], [1, 2, 3, 4, 5, 7]),
        ([6], [1, 2, 3, 4, 5, 0, 7, 8]),
        ([4, 6, 8], [1, 2, 3, 5, 7]),
    ],
)
def test_the_deletion_cases_of_the_papers_example(zeroed, left):
    weights = np.where(np.isin(EXAMPLE.weights, zeroed), 0, EXAMPLE.weights)
    assert replace(EXAMPLE, weights=weights).pruned().weights.tolist() == left


@given(generators)
def test_a_network_equals_its_ahh_model(rng):
    network = random_network(rng, 4)
    x = points(rng, network)
    np.testing.assert_allclose(network(x), network.to_ahh()(x), atol=1e-12)


@given(generators)
def test_pruning_keeps_the_function_and_leaves_no_idle_node(rng):
    network = random_network(rng, 4)
    network = replace(network, weights=network.weights * (rng.random(network.n_neurons) < 0.5))
    pruned, x = network.pruned(), points(rng, network)
    np.testing.assert_allclose(pruned(x), network(x), atol=1e-12)
    assert ((pruned.weights != 0) | (pruned.adjacency.sum(axis=1) > 0)).all()


@given(generators)
def test_the_interaction_matrix_is_reachability_from_sources(rng):
    network = random_network(rng, 4)
    steps = shortest_path(network.adjacency) if network.n_neurons else np.empty((0, 0))
    reached = np.isfinite(steps) & (steps > 0)
    reached[network.n_sources :] = False
    np.testing.assert_array_equal(network.interaction.toarray(), reached)


@given(generators)
def test_the_gradient_matches_finite_differences(rng):
    network = random_network(rng, 4)
    x, steps = points(rng, network)[0], 1e-7 * np.eye(4)
    slopes = (network(x + steps) - network(x - steps)) / 2e-7
    np.testing.assert_allclose(network.gradient(x), slopes, atol=1e-7)


def test_any_leading_shape_and_length():
    x = np.random.default_rng(0).random((3, 30_000, 4))
    np.testing.assert_allclose(EXAMPLE(x), EXAMPLE.to_ahh()(x))
    with pytest.raises(ValueError, match=r"shape \(samples, 4\)"):
        EXAMPLE(np.ones((4, 3)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parents": [[0, 5], [0, 3], [1, 4], [1, 5]]}, "node 4 breaks Rule 1"),
        ({"parents": [[0, -1], [0, 3], [1, 4], [1, 5]]}, "node 4 breaks Rule 1"),
        ({"parents": [[0, 2], [0, 3], [1, 4], [4, 5]]}, "node 7 breaks Rule 2"),
        ({"source_directions": [0, 1, 1, 3]}, "node 6 breaks Rule 2"),
        ({"parents": [[0, 2], [0, 1], [1, 4], [2, 5]]}, "node 7 duplicates node 6"),
        ({"weights": np.ones(7)}, "weights has the shape"),
        ({"knots": [0, 0, 0, np.nan]}, "not finite"),
    ],
)
def test_an_illegal_network_cannot_be_built(change, message):
    with pytest.raises(ValueError, match=message):
        replace(EXAMPLE, **change)
