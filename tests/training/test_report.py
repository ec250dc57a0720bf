import math

import numpy as np
import pytest

from ehhnarx import iddata, merge
from ehhnarx.network.gcv import gcv
from tests.random_models import linear_model

LOG_2PI = math.log(2 * math.pi)


def test_gcv_charges_three_for_each_neuron():
    assert gcv(8.0, samples=20, rank=4, neurons=2) == pytest.approx(8 / (20 * 0.5**2))
    assert gcv(8.0, samples=10, rank=4, neurons=2) == math.inf


def test_the_figures_of_one_output_by_hand():
    # y(t) = y(t-1) / 2 on the targets 4, 0, 4, 0: N = 4, d = 2, spread 4.
    # One step predicts 4, 2, 0, 2 (squared error 24); the free run 4, 2, 1, 0.5 (13.25).
    report = linear_model(iddata([8, 4, 0, 4, 0]), 1, 0, 1, [[0.5]]).report
    assert (report.n_samples, report.n_parameters, report.n_neurons) == (4, 2, 0)
    assert report.fit_one_step == pytest.approx([100 * (1 - math.sqrt(24) / 4)])
    assert report.fit_free_run == pytest.approx([100 * (1 - math.sqrt(13.25) / 4)])
    assert report.gcv == pytest.approx([6 / 0.5**2])
    assert report.fpe == pytest.approx(6 * 1.5 / 0.5)
    assert report.aic == pytest.approx(4 * math.log(6) + 4 + 4 * (LOG_2PI + 1))
    assert report.bic == pytest.approx(4 * math.log(6) + 2 * math.log(4) + 4 * (LOG_2PI + 1))
    assert "one-step fit -22.47 %, free-run fit 9.00 %" in repr(report)


def test_several_outputs_use_the_determinant():
    # A model that predicts zero: EᵀE / N = [[1, 1/2], [1/2, 1]], N = 4, d = 2.
    data = iddata([[0, 0], [1, 1], [1, 1], [-1, -1], [1, -1]])
    report = linear_model(data, 1, 0, 1, [[0, 0], [0, 0]]).report
    assert report.fpe == pytest.approx(0.75 * 3)
    assert report.aic == pytest.approx(4 * math.log(0.75) + 4 + 4 * (2 * LOG_2PI + 1))
    assert report.to_pandas().loc["y2", "gcv"] == pytest.approx(1 / 0.75**2)


def test_the_free_run_restarts_after_a_missing_input_and_at_a_join():
    gappy = iddata([0, 1, 2, 50, 51, 52], [1, 1, np.nan, 1, 1, 1])
    report = linear_model(merge(gappy, iddata([7, 8], [1, 1])), 1, 1, 1, [[1, 1]]).report
    assert (report.fit_free_run[0], report.n_samples, report.n_missing) == (100, 5, 1)


@pytest.mark.filterwarnings("error")
def test_a_diverging_model_has_no_free_run_fit():
    report = linear_model(iddata(np.cos(np.arange(50))), 1, 0, 1, [[2]]).report
    assert np.isnan(report.fit_free_run[0])
    assert np.isfinite(report.fit_one_step[0])
