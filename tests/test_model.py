import pickle

import numpy as np
import pytest

from ehhnarx import EHHNARX, Descent, Growth, ehh_narx, iddata
from tests.random_models import linear_model, random_model

LINEAR = Descent(knots=1, intermediates=0)
NOISE = np.random.default_rng(0).normal(size=(60, 4))
DATA = iddata(NOISE[:, 0], NOISE[:, 1])


def test_the_constructor_stores_and_estimate_returns_the_model():
    model = EHHNARX(2, 3, method=LINEAR, seed=4)
    assert (model.na, model.nb, model.seed) == (2, 3, 4)
    assert "not estimated" in str(model)
    assert model.estimate(DATA) is model
    assert (model.nk.tolist(), model.max_lag, model.report.options) == ([[1]], 3, LINEAR)
    assert model.regressors == (("y1(t-1)", "y1(t-2)", "u1(t-1)", "u1(t-2)", "u1(t-3)"),)


def test_a_model_can_be_estimated_again_and_a_failure_keeps_the_last_result():
    model = ehh_narx(DATA, 1, 1, method=LINEAR).estimate(iddata(NOISE[:, :2], NOISE[:, 2:]))
    with pytest.raises(ValueError, match="too few"):
        model.estimate(DATA[:3])
    assert model.nb.shape == (2, 2)


def test_nothing_runs_before_estimate(tmp_path):
    model = EHHNARX(1, 1)
    for use in (lambda: model.sim(DATA), lambda: model.report, lambda: model.save(tmp_path / "m")):
        with pytest.raises(RuntimeError, match=r"call estimate\(data\) first"):
            use()


def test_the_state_lists_outputs_then_inputs_newest_first():
    model = linear_model(iddata(NOISE[:, 0], NOISE[:, 1:3]), 2, [1, 2], [0, 2], [np.zeros(5)])
    past = iddata([1, 2, 3, 4], [[10, 100], [20, 200], [30, 300], [40, 400]])
    assert model.data2state(past).tolist() == [4, 3, 400, 300, 200]


def test_a_model_can_be_sent_to_another_process():
    model, data = random_model(0)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).sim(data).y, model.sim(data).y)


@pytest.mark.parametrize(
    ("kind", "options", "error", "message"),
    [
        (EHHNARX, {"na": -1}, ValueError, "na must be"),
        (EHHNARX, {"method": "descent"}, TypeError, r"Growth\(...\) or Descent\(...\)"),
        (EHHNARX, {"method": Descent}, TypeError, r"Growth\(...\) or Descent\(...\)"),
        (EHHNARX, {"seed": -1}, ValueError, "seed must be"),
        (EHHNARX, {"seed": True}, TypeError, "seed must be"),
        (EHHNARX, {"n_jobs": 0}, ValueError, "n_jobs cannot be 0"),
        (EHHNARX, {"progress": "yes"}, TypeError, "progress must be"),
        (Growth, {"focus": "sim"}, ValueError, "'simulation', 'prediction'"),
        (Growth, {"max_neurons": 10**400}, ValueError, "past the limit"),
        (Descent, {"neighbourhood": "row"}, ValueError, "'element', 'column'"),
        (Descent, {"knots": [5, 0]}, ValueError, "knots must be"),
        (Descent, {"intermediates": []}, ValueError, "is empty"),
        (Descent, {"zeta": -1}, ValueError, "zeta must be"),
        (Descent, {"restarts": 0.5}, ValueError, "restarts must be"),
    ],
)
def test_bad_options(kind, options, error, message):
    with pytest.raises(error, match=message):
        kind(**options)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (NOISE, {}, TypeError, "data must be an IdData"),
        (DATA, {"validation": NOISE}, TypeError, "validation must be an IdData"),
        (DATA, {"validation": DATA[:2]}, ValueError, "validation has no complete row"),
        (DATA, {"nb": 2000}, ValueError, "past the limit of 1000"),
        (iddata(DATA.y, DATA.u * np.nan), {}, ValueError, "every sample of 'u1' is missing"),
    ],
)
def test_bad_data(data, options, error, message):
    with pytest.raises(error, match=message):
        ehh_narx(data, **{"na": 2, "nb": 2, **options})
