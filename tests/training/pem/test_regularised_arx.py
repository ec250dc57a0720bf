import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit

from ehhnarx import iddata
from ehhnarx.data.orders import Orders
from ehhnarx.training.pem.least_squares import least_squares
from ehhnarx.training.pem.predictor import Structure
from ehhnarx.training.pem.regularised_arx import regularised_arx
from tests.training import plants


def fitted(estimate, data, orders):
    record = plants.record_of(data, orders)
    return record, estimate(record, Structure.narx(orders), record.usable)


def test_it_is_the_posterior_mean_of_the_likeliest_gaussian_process():
    rng, orders = np.random.default_rng(0), Orders.broadcast(4, 5, 1, 1, 1)
    u = rng.normal(size=120)
    data = iddata(lfilter([0, 1, 0.5], [1, -0.6], u) + 0.3 * rng.normal(size=120), u)
    record, found = fitted(regularised_arx, data, orders)
    rows = np.flatnonzero(record.usable)
    x, y = orders.regressor_matrix(record.signals, 0, rows), record.signals[rows, 0]
    x, y = x - x.mean(axis=0), y - y.mean()

    def kernel(free):
        lags = [np.maximum.outer(np.arange(n), np.arange(n)) for n in (4, 5)]
        return block_diag(*(np.exp(free[i]) * expit(free[2 + i]) ** lags[i] for i in (0, 1)))

    def cost(free):
        covariance = x @ kernel(free) @ x.T + np.eye(len(y))
        return (
            len(y) * np.log(y @ np.linalg.solve(covariance, y)) + np.linalg.slogdet(covariance)[1]
        )

    best = kernel(minimize(cost, [4, 4, 0, 0], method="Nelder-Mead").x)
    expected = best @ x.T @ np.linalg.solve(x @ best @ x.T + np.eye(len(y)), y)
    np.testing.assert_allclose(found.networks[0].linear, expected, atol=2e-3)


def test_an_idle_input_gets_far_less_than_least_squares_gives_it():
    rng, orders = np.random.default_rng(0), Orders.broadcast(20, 20, 1, 1, 2)
    u = rng.normal(size=(300, 2))
    data = iddata(lfilter([0, 1], [1, -0.8], u[:, 0]) + 0.5 * rng.normal(size=300), u)
    ours, plain = (
        fitted(regularised_arx, data, orders)[1],
        fitted(least_squares, data, orders)[1][0],
    )
    idle = [np.linalg.norm(model.networks[0].linear[40:]) for model in (ours, plain)]
    assert idle[0] < 0.25 * idle[1]
