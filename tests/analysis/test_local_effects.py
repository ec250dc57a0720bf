import numpy as np
import pytest
from numpy.testing import assert_allclose

from ehhnarx import EHHNetwork, iddata
from ehhnarx.analysis.local_effects import local_effects
from ehhnarx.data.orders import Orders
from tests.linear_plants import log
from tests.random_models import linear_model, model_of

RNG = np.random.default_rng(0)
INDEPENDENT = RNG.uniform(-1, 1, (4000, 3))
CORRELATED = INDEPENDENT @ [[1, 0.9, 0], [0, 0.3, 0], [0, 0, 1]]


@pytest.mark.parametrize("sample", [INDEPENDENT, CORRELATED])
def test_an_additive_function_gives_back_its_parts(sample):
    bias, effects, unexplained = local_effects(lambda x: np.abs(x[:, 0]) - 2 * x[:, 1], sample)
    assert [effect.variables for effect in effects] == [(0,), (1,)]
    for effect, part in zip(effects, [np.abs(sample[:, 0]), -2 * sample[:, 1]], strict=True):
        assert_allclose(effect(sample), part - part.mean(), atol=0.02)
    assert bias == pytest.approx(np.mean(np.abs(sample[:, 0]) - 2 * sample[:, 1]))
    assert unexplained < 1e-5


@pytest.mark.parametrize("sample", [INDEPENDENT, CORRELATED])
def test_a_product_gets_a_term_of_its_two_factors(sample):
    _, effects, unexplained = local_effects(lambda x: x[:, 0] * x[:, 1] + x[:, 2], sample)
    assert [effect.variables for effect in effects if len(effect.variables) > 1] == [(0, 1)]
    assert unexplained < 1e-3


def test_what_three_regressors_do_together_is_unexplained():
    unexplained = local_effects(lambda x: x[:, 0] + 3 * x.prod(axis=1), INDEPENDENT)[2]
    assert unexplained == pytest.approx(0.5, abs=0.05)


def test_a_learned_direction_is_read_in_regressors():
    """A valve that saturates at 0.3, along a direction that is nearly its own axis."""
    data = iddata(INDEPENDENT[:, 0], INDEPENDENT[:, 1])
    network = EHHNetwork(
        lower=[0, 0], span=[1, 1], directions=[[0.01, 2]], source_directions=[0], knots=[0.6],
        parents=np.empty((0, 2)), weights=[-0.5], linear=[0.5, 1], bias=0,
    )  # fmt: skip
    model = model_of(Orders.broadcast(1, 1, 1, 1, 1), [network], data)
    found = model.anova(data, by_regressor=True)
    terms = {term.variables: term for term in found.terms if term.sigma > 0.01}
    assert set(terms) == {("u1(t-1)",), ("y1(t-1)",)}
    curve = terms["u1(t-1)",].function([[-0.7], [0.2], [0.4], [0.9]])
    assert_allclose(np.diff(curve), [0.9, 0.1, 0], atol=0.005)
    rows = data.signals[:-1]
    assert_allclose(
        found[0].bias + sum(term(rows) for term in found.terms), network(rows), atol=0.01
    )
    assert found.unexplained[0] < 1e-4
    assert found.plot()[1].get_xlabel() == "u1(t-1)"


def test_an_input_is_ranked_by_its_effect_on_the_free_run():
    true, data = log("stable", 2000)
    data = iddata(true, np.c_[data.u, RNG.normal(size=2000)], input_names=["heater", "idle"])
    found = linear_model(data, 2, [1, 0], 1, [[1.7, -0.72, 0.02]]).anova(data)[0]
    assert list(found.importance)[-1] == "heater(t-1)"
    assert found.input_importance == pytest.approx({"heater": true.std(), "idle": 0}, rel=0.02)
