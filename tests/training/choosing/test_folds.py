from dataclasses import replace

import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.data.orders import Orders
from ehhnarx.training.choosing.folds import make_folds
from ehhnarx.training.choosing.scores import FILTERED, LONG, Score
from ehhnarx.training.pem.least_squares import least_squares
from ehhnarx.training.pem.predictor import Structure
from ehhnarx.training.pem.record import LEAD_IN
from tests.training import plants

ORDERS = Orders.broadcast(1, 2, 1, 1, 1)


def folds_of(data, estimation=None):
    record = plants.record_of(data, ORDERS)
    estimation = np.ones(len(data), dtype=bool) if estimation is None else estimation
    return record, make_folds(record, estimation, np.ones((len(data.bounds) - 1, 1)), 4)


def gappy_experiments():
    first = plants.product(200)
    y, u = first.y.copy(), first.u.copy()
    y[40:45] = u[130] = np.nan
    return merge(iddata(y, u), plants.product(3), plants.product(150, seed=1))


@pytest.mark.parametrize("data", [plants.product(42), plants.product(700), gappy_experiments()])
def test_each_complete_row_is_held_out_once_and_is_then_not_trained_on(data):
    _, folds = folds_of(data)
    complete = ORDERS.complete_rows(data, 0)
    assert (np.sum([fold.held_out for fold in folds], axis=0)[complete] == 1).all()
    for fold in folds:
        assert not (fold.training & fold.held_out).any()
        assert fold.training[complete].mean() > 0.5


def test_validation_data_are_held_out_in_place_of_blocks():
    estimation = np.arange(290) < 200
    for fold in folds_of(merge(plants.product(200), plants.product(90, seed=1)), estimation)[1]:
        np.testing.assert_array_equal(fold.training, estimation)
        np.testing.assert_array_equal(fold.held_out, ~estimation)


def test_a_score_is_the_error_on_the_held_out_rows_alone():
    record, (_, fold, *_) = folds_of(plants.product())
    structure = Structure.narx(ORDERS)
    arx = replace(least_squares(record, structure, fold.training)[0], gain=structure.copying_gain)
    y, u = record.signals.T
    one_step, free_run = y.copy(), y.copy()
    for t in np.flatnonzero(fold.held_out):
        one_step[t] = arx.networks[0]([y[t - 1], u[t - 1], u[t - 2]])
    first, last = np.flatnonzero(fold.held_out)[[0, -1]]
    for t in range(2 + LEAD_IN, last + 1):  # as early as a lead-in allows
        free_run[t] = arx.networks[0]([free_run[t - 1], u[t - 1], u[t - 2]])
    assert first > 2 + LEAD_IN
    expected = [np.mean((y - run)[fold.held_out] ** 2) for run in (one_step, free_run)]
    np.testing.assert_allclose(np.exp(fold.score(record, arx).losses[[FILTERED, LONG]]), expected)


def test_the_doubt_is_the_standard_error_of_a_difference_of_losses():
    rng, weights = np.random.default_rng(0), np.array([1.0, 0, 0])
    differences, doubts = [], []
    for _ in range(400):
        shared = rng.chisquare(20, (1, 16, 1))
        a, b = (
            Score(np.repeat(shared + rng.chisquare(5, shared.shape), 5, 0), np.full((16, 1), 25))
            for _ in "ab"
        )
        differences.append((a.losses - b.losses) @ weights)
        doubts.append(a.doubt(b, weights))
    assert np.mean(doubts) == pytest.approx(np.std(differences), rel=0.1)
