from itertools import product

import numpy as np
import pytest

from ehhnarx.training.descent.random_network import random_network


def test_knots_are_zero_and_the_inner_quantiles():
    x = np.linspace(0, 1, 101)[:, None] ** [1, 2]
    network = random_network(x, 4, 3, np.random.default_rng(0))
    np.testing.assert_allclose(network.knots, [0, 0.25, 0.5, 0.75, 0, 0.0625, 0.25, 0.5625])
    assert network.source_directions.tolist() == [0] * 4 + [1] * 4
    assert network.n_neurons == 11


def test_a_binary_regressor_has_one_source_and_a_constant_one_none():
    x = np.column_stack([np.arange(20) % 3 == 0, np.zeros(20)])
    network = random_network(x, 5, 10, np.random.default_rng(0))
    assert (network.source_directions.tolist(), network.n_neurons) == ([0], 1)


@pytest.mark.parametrize(("n", "q", "intermediates"), [(3, 2, 20), (2, 5, 25), (5, 2, 232)])
def test_a_full_network_interpolates_its_grid(n, q, intermediates):
    rng = np.random.default_rng(0)
    network = random_network(np.linspace(np.zeros(n), np.ones(n), 101), q, 1000, rng)
    assert len(network.parents) == intermediates == (q + 1) ** n - 1 - n * q
    grid = np.array(list(product(np.linspace(0, 1, q + 1), repeat=n)))
    basis = np.column_stack([np.ones(len(grid)), network.node_values(grid).T])
    wanted = rng.normal(size=len(grid))
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, wanted, None)[0], wanted, atol=1e-9)
