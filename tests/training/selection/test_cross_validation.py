from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.training.pem.least_squares import least_squares
from ehhnarx.training.pem.predictor import Structure
from ehhnarx.training.pem.record import LEAD_IN
from ehhnarx.training.selection.compare import FILTERED, LONG
from ehhnarx.training.selection.cross_validation import make_folds
from tests.training import plants

ORDERS = Orders.broadcast(1, 2, 1, 1, 1)


def folds_of(data, estimation=None):
    problem = plants.problem_of(data, estimation)
    record = problem.record(Structure.narx(ORDERS))
    return record, list(make_folds(problem, record).values())


def gappy_experiments():
    first = plants.product(200)
    y, u = first.y.copy(), first.u.copy()
    y[40:45] = u[130] = np.nan
    return merge(iddata(y, u), plants.product(3), plants.product(150, seed=1))


@pytest.mark.parametrize("data", [plants.product(42), plants.product(700), gappy_experiments()])
def test_each_complete_row_is_held_out_once_and_is_then_not_trained_on(data):
    _, folds = folds_of(data)
    complete = ORDERS.complete_rows(data, 0)
    assert (np.sum([~fold.training for fold in folds], axis=0)[complete] == 1).all()
    for fold in folds:
        assert fold.training[complete].mean() > 0.5


def test_validation_data_are_held_out_in_place_of_blocks():
    estimation = np.arange(290) < 200
    for fold in folds_of(merge(plants.product(200), plants.product(90, seed=1)), estimation)[1]:
        np.testing.assert_array_equal(fold.training, estimation)
        scored = fold.run_data.segments.rows[fold.run_data.weights[:, 0] > 0]
        assert scored.min() >= 200


def test_a_score_is_the_error_on_the_held_out_rows_alone():
    record, (_, fold, *_) = folds_of(plants.product())
    structure = Structure.narx(ORDERS)
    arx = replace(least_squares(record, structure, fold.training)[0], gain=structure.copying_gain)
    y, u = record.signals.T
    one_step, free_run = y.copy(), y.copy()
    for t in np.flatnonzero(~fold.training):
        one_step[t] = arx.networks[0]([y[t - 1], u[t - 1], u[t - 2]])
    first, last = np.flatnonzero(~fold.training)[[0, -1]]
    for t in range(2 + LEAD_IN, last + 1):  # as early as a lead-in allows
        free_run[t] = arx.networks[0]([free_run[t - 1], u[t - 1], u[t - 2]])
    assert first > 2 + LEAD_IN
    expected = [np.mean((y - run)[~fold.training] ** 2) for run in (one_step, free_run)]
    np.testing.assert_allclose(fold.score(record, arx).mean_squares[[FILTERED, LONG], 0], expected)


@pytest.mark.parametrize(("samples", "count"), [(2000, 4), (5000, 2), (20_000, 1)])
def test_a_longer_record_has_fewer_folds(samples, count):
    assert len(folds_of(plants.product(samples))[1]) == count
