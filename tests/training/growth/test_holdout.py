import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.training.growth.holdout import make_folds
from ehhnarx.training.growth.least_squares import fit_linear, networks_of
from ehhnarx.training.growth.objective import Runner
from tests.training.growth import plants

ORDERS = Orders.broadcast(1, 2, 1, 1, 1)
HORIZONS = (1, 10, np.inf)


def gappy_experiments():
    first = plants.product(200)
    y, u = first.y.copy(), first.u.copy()
    y[40:45] = u[130] = np.nan
    return merge(iddata(y, u), plants.product(3), plants.product(150, seed=1))


@pytest.mark.parametrize("data", [plants.product(42), plants.product(), gappy_experiments()])
def test_each_complete_row_is_held_out_once_and_is_then_not_trained_on(data):
    problem = plants.problem_of(data, ORDERS)
    folds = make_folds(problem, np.ones(len(data), dtype=bool), HORIZONS)
    complete = ORDERS.complete_rows(data, 0)
    assert (np.sum([fold.held_out for fold in folds], axis=0)[complete] == 1).all()
    for fold in folds:
        assert not (fold.training & fold.held_out).any()
        assert fold.training[complete].mean() > 0.5
        for horizon, run in zip(HORIZONS, fold.runs, strict=True):
            assert not fold.held_out[problem.coverage.segments(fold.training, horizon).rows].any()
            assert set(complete[fold.held_out[complete]]) <= set(run.rows)


def test_validation_data_are_held_out_in_place_of_blocks():
    problem = plants.problem_of(merge(plants.product(200), plants.product(90, seed=1)), ORDERS)
    estimation = np.arange(290) < 200
    for fold in make_folds(problem, estimation, HORIZONS):
        np.testing.assert_array_equal(fold.training, estimation)
        np.testing.assert_array_equal(fold.held_out, ~estimation)


def test_a_score_is_the_error_on_the_held_out_rows_alone():
    problem = plants.problem_of(plants.product(), ORDERS)
    fold = make_folds(problem, np.ones(300, dtype=bool), HORIZONS)[1]
    networks = networks_of(fit_linear(problem, fold.training))
    y, u = problem.signals.T
    one_step, free_run = y.copy(), y.copy()
    for t in range(2, 300):
        one_step[t] = networks[0]([y[t - 1], u[t - 1], u[t - 2]])
        free_run[t] = networks[0]([free_run[t - 1], u[t - 1], u[t - 2]])
    expected = [np.mean((y - run)[fold.held_out] ** 2) for run in (one_step, free_run)]
    scored = fold.score(Runner(problem), networks).mean_squares[[0, -1], 0]
    np.testing.assert_allclose(scored, expected, rtol=1e-6)
