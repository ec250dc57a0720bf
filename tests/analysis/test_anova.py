import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehhnarx import EHHNetwork, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import linear_model, model_of, random_model


def static_model(directions):
    """y = 1 + 2a + 3·h(a) + 5·min(h(a), h(v)), with v the second direction and c unused."""
    network = EHHNetwork(
        lower=np.zeros(3),
        span=np.ones(3),
        directions=directions,
        source_directions=[0, 1],
        knots=[0.5, 0.5],
        parents=[[0, 1]],
        weights=[3, 0, 5],
        linear=[2, 0, 0],
        bias=1,
    )
    rng = np.random.default_rng(0)
    u = rng.random((200, 3))
    data = iddata(network(u) + 0.1 * rng.normal(size=200), u, input_names=["a", "b", "c"])
    return model_of(Orders.broadcast(0, 1, 0, 1, 3), [network], data), data


def test_terms_sigma_and_gcv_worked_out_by_hand():
    model, data = static_model(np.eye(3)[:2])
    a, b, _ = data.u.T
    single = 2 * a + 3 * np.maximum(a - 0.5, 0)
    pair = 5 * np.maximum(np.minimum(a, b) - 0.5, 0)
    first, second = model.anova(data).terms
    assert (first.variables, second.variables) == (("a(t)",), ("a(t)", "b(t)"))
    assert [first.sigma, second.sigma] == pytest.approx([single.std(), pair.std()])
    # Left without the first term: 2 columns and 3 neurons. Without the pair: 3 and 1.
    assert first.gcv_without == pytest.approx(
        np.mean((data.y - 1 - pair) ** 2) / (1 - 11 / 200) ** 2
    )
    assert second.gcv_without == pytest.approx(
        np.mean((data.y - 1 - single) ** 2) / (1 - 6 / 200) ** 2
    )
    assert second.function([0.9, 0.7]) == pytest.approx(1.0)


def test_learned_directions_are_spelled_out_and_regressors_still_ranked():
    model, data = static_model([[1, 0, 0], [0.25, 0.75, 0]])
    result = model.anova(data)
    assert result.terms[1].variables == ("a(t)", "v1")
    assert result["y1"].directions == {"v1": {"a(t)": 0.25, "b(t)": 0.75, "c(t)": 0.0}}
    assert "v1 = 0.25 * a(t) + 0.75 * b(t)" in str(result)
    importance = result[0].importance
    assert list(importance) == ["a(t)", "b(t)", "c(t)"]
    assert importance["b(t)"] > importance["c(t)"] == 0


@given(st.integers(0, 10_000))
def test_terms_add_up_to_each_one_step_prediction(seed):
    model, data = random_model(seed, samples=150)
    result = model.anova(data)
    predicted = model.predict(data).y[model.max_lag :]
    for output, part in enumerate(result):
        regressors, _ = model._system.orders.regression(data, output)
        total = part.bias + sum(term(regressors) for term in part.terms)
        np.testing.assert_allclose(total, predicted[:, output], atol=1e-12)
        assert part.gcv == pytest.approx(model.report.gcv[output])
    assert len(result.to_pandas()) == len(result.terms)


def test_sigma_on_a_long_record_and_a_model_without_terms():
    model, data = random_model(5, samples=5000)
    regressors, _ = model._system.orders.regression(data, 0)
    for term in model.anova(data)[0].terms:
        assert term.sigma == pytest.approx(term(regressors).std())
    series = iddata(data.y[:, 0])
    assert linear_model(series, 1, 0, 1, [[0.0]]).anova(series).terms == ()


def test_rows_with_a_gap_are_left_out():
    model, data = static_model(np.eye(3)[:2])
    y = np.where(np.arange(200) < 50, np.nan, data.y)
    gappy = model.anova(iddata(y, data.u)).to_pandas()
    assert gappy.equals(model.anova(data[50:]).to_pandas())
    with pytest.raises(ValueError, match="no complete row"):
        model.anova(iddata(y[:50], data.u[:50]))
