from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx.network.average import average
from ehhnarx.training.descent import random_network as descent_start
from tests.random_models import random_network

generators = st.integers(0, 10**6).map(np.random.default_rng)


def assert_is_mean(members, rng):
    x = rng.normal(0, 2, (50, 3))
    expected = np.mean([member(x) for member in members], axis=0)
    np.testing.assert_allclose(average(members)(x), expected, atol=1e-12)


@given(generators, st.integers(1, 5))
def test_an_average_equals_the_mean_of_its_members(rng, count):
    assert_is_mean([random_network(rng, 3, np.ones(3), np.full(3, 2)) for _ in range(count)], rng)


@given(generators)
def test_equal_nodes_are_shared_however_they_are_wired(rng):
    x = rng.random((20, 3))
    full = [descent_start.random_network(x, 2, 20, rng) for _ in range(3)]
    members = [replace(network, weights=rng.normal(size=26)) for network in full]
    assert average(members).n_neurons == 26
    assert_is_mean(members, rng)


@given(generators)
def test_members_may_repeat_a_source_or_a_direction(rng):
    network = random_network(rng, 3)
    network = replace(network, knots=network.knots.round(), directions=network.directions.round())
    assert_is_mean([network, replace(network, weights=network.weights[::-1])], rng)


def test_normalisations_must_agree():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="same normalisation"):
        average([random_network(rng, 3), random_network(rng, 3)])
