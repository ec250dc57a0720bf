import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx.network.anova import decompose
from tests.random_models import random_network


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_components_add_up_to_the_output(seed, n):
    rng = np.random.default_rng(seed)
    network = random_network(rng, n)
    regressors = network.lower + network.span * rng.uniform(-1, 2, (50, n))
    components = decompose(network)
    total = network.bias + sum(component(regressors) for component in components)
    np.testing.assert_allclose(total, network.to_ahh()(regressors), atol=1e-12)
    assert len({component.variables for component in components}) == len(components)


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_a_component_on_axes_ignores_the_other_regressors(seed, n):
    rng = np.random.default_rng(seed)
    network = random_network(rng, n)
    regressors, other = rng.normal(size=(2, 50, n))
    for component in decompose(network):
        if max(component.variables) < n:
            mixed = np.where(np.isin(np.arange(n), component.variables), regressors, other)
            np.testing.assert_array_equal(component(mixed), component(regressors))
