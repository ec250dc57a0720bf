"""Long lags, given or found, and the limit on a neuron's order."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import Growth, ehh_narx, iddata
from ehhnarx.data.orders import Orders
from tests.random_models import model_of, random_network
from tests.training.plants import product

NOISE, INPUT = np.random.default_rng(0).normal(size=(2, 1500))
SEASONAL = iddata(lfilter([1], [1, -0.1, *[0] * 22, -0.85], NOISE)[300:], output_names="y")
LINEAR = Growth(max_neurons=0)


@pytest.mark.parametrize("lags", [{"y": [1, 24]}, None], ids=["given", "found"])
def test_a_season_takes_two_regressors(lags):
    model = ehh_narx(SEASONAL, lags=lags, n_jobs=1)
    assert model.regressors == (("y(t-1)", "y(t-24)"),)
    assert model.networks[0].gradient(np.zeros(2)) == pytest.approx([0.1, 0.85], abs=0.04)


def test_an_echo_of_the_input_is_found():
    y = lfilter([0, 1, *[0] * 28, 0.6], [1, -0.5], INPUT) + 0.05 * NOISE
    data = iddata(y[:500], INPUT[:500], output_names="y", input_names="u")
    assert ehh_narx(data, method=LINEAR, n_jobs=1).regressors == (("y(t-1)", "u(t-1)", "u(t-30)"),)


@pytest.mark.parametrize(("directions", "order"), [("axes", 1), ("axes", 2), ("auto", 1)])
def test_the_distilled_model_keeps_max_order(directions, order):
    method = Growth(directions=directions, max_order=order, max_neurons=16)
    model = ehh_narx(product(), 1, 2, 1, method=method, n_jobs=1)
    assert max(map(len, model.networks[0].node_sources)) == order
    assert f"max_order={order}" in str(model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_order": 1}, "past max_order=1"),
        ({"max_neurons": 1}, "past max_neurons=1"),
        ({"directions": "axes"}, "has learned directions"),
    ],
)
def test_options_that_an_earlier_model_breaks_are_refused(options, message):
    rng, data = np.random.default_rng(0), product()
    drawn = iter(lambda: random_network(rng, 3), None)
    network = next(n for n in drawn if len(n.parents) and (n.axes < 0).any())
    earlier = model_of(Orders.broadcast(1, 2, 1, 1, 1), [network], data)
    with pytest.raises(ValueError, match=message):
        ehh_narx(data, earlier, method=Growth(**options))
