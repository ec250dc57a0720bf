import numpy as np
import pytest

from ehhnarx import iddata
from ehhnarx.diagnostics.dead_time import find_dead_times
from tests.training import plants
from tests.training.plants import error, estimate


def delayed(delay, shape, seed=0, noise=0.02):
    def step(y, u, t):
        return 1.2 * y[t - 1] - 0.5 * y[t - 2] + shape(u[t - delay])

    return plants.record(step, 500, seed, noise, lag=max(delay, 2))


@pytest.mark.parametrize("shape", [np.positive, np.square])
@pytest.mark.parametrize("delay", [0, 1, 7, 60])
def test_a_dead_time_is_found_behind_an_odd_or_an_even_nonlinearity(delay, shape):
    assert find_dead_times(delayed(delay, shape)).tolist() == [[delay]]


def test_each_input_has_its_own_dead_time_to_each_output():
    rng = np.random.default_rng(0)
    u, y = rng.normal(size=(800, 2)), np.zeros((800, 2))
    for t in range(25, 800):
        y[t] = 0.5 * y[t - 1] + [u[t - 3, 0] + u[t - 25, 1], u[t - 12, 0] - u[t - 1, 1]]
    y += 0.05 * rng.normal(size=y.shape)
    y[300, 0] = u[500, 1] = np.nan
    assert find_dead_times(iddata(y, u)).tolist() == [[3, 25], [12, 1]]


def test_orders_and_a_long_dead_time_are_chosen_and_reported():
    model = estimate(delayed(30, abs), None, None, None, max_neurons=2)
    na, nb, nk = model.na.item(), model.nb.item(), model.nk.item()
    assert nk <= 30 < nk + nb
    assert 2 <= na <= 4
    assert nb <= 4
    assert f"orders chosen from the data: na={na}, nb={nb}, nk={nk}" in str(model)
    assert error(model, delayed(30, abs, seed=1, noise=0)) < 0.1


def test_a_noise_free_linear_plant_gets_its_own_orders():
    model = estimate(plants.linear(), None, None, None)
    assert (model.na.item(), model.nb.item(), model.nk.item()) == (2, 2, 1)


def test_given_orders_are_kept():
    data = plants.linear()
    assert estimate(data, 5, None, None, max_neurons=0).na.item() == 5
    model = estimate(data, None, 5, 0, max_neurons=0)
    assert (model.na.item(), model.nb.item(), model.nk.item()) == (2, 5, 0)
    assert "chosen from the data" not in str(estimate(data, 2, 2))


def test_the_order_of_a_series_is_chosen():
    shocks, y = np.random.default_rng(0).normal(size=500), np.zeros(500)
    for t in range(3, 500):
        y[t] = 0.2 * y[t - 1] - 0.7 * y[t - 3] + shocks[t]
    assert estimate(iddata(y), None, None, None, max_neurons=2).na.item() in (3, 4)


@pytest.mark.parametrize("samples", [8, 35])
def test_a_very_short_record_gets_low_orders(samples):
    model = estimate(plants.rectifier(samples), None, None, None)
    assert model.max_lag <= 2
