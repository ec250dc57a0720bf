"""The controller's arguments, and what it does when things go wrong."""

import copy
import json
import pickle
import subprocess
import sys
import warnings

import daqp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import iddata
from tests.mpc.loops import arx, at_zero, state_space
from tests.random_models import linear_model

NAMES = {"output_names": ["level", "heat"], "input_names": ["hot", "wind", "cold"]}


@pytest.fixture(scope="module")
def model():
    return state_space(0.8 * np.eye(2), [[0.2, 0.1, 0.2], [0.2, -0.1, -0.2]], np.eye(2), **NAMES)


def controller(model, **options):
    return model.mpc(model.findop(u=[0, 0, 0]), **{"horizon": 8, "measured_inputs": 1} | options)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"horizon": 0}, ValueError, "horizon must be a whole number of at least 1"),
        ({"horizon": 2.5}, ValueError, "horizon"),
        ({"horizon": 10**9}, ValueError, "past the limit of 2000"),
        ({"u_min": [0, 2], "u_max": 1}, ValueError, "u_min = 2 is above u_max = 1 for 'cold'"),
        ({"y_min": 1, "y_max": {"heat": 0}}, ValueError, "above y_max = 0 for 'heat'"),
        ({"u_min": np.inf}, ValueError, "u_min is inf for 'hot'"),
        ({"u_max": np.nan}, ValueError, "u_max is nan"),
        ({"u_max": [1, 2, 3, 4]}, ValueError, "u_max has the shape"),
        ({"u_max": [[1, 2], [3]]}, TypeError, "u_max"),
        ({"u_max": "1"}, TypeError, "u_max must hold numbers"),
        ({"u_max": {"wind": 1}}, ValueError, r"u_max has 'wind'; it takes \['hot', 'cold'\]"),
        ({"u_max": {0: 1}}, ValueError, "u_max has 0"),
        ({"du_max": 0}, ValueError, "du_max is 0 for 'hot'"),
        ({"move_weights": -1}, ValueError, "move_weights is -1"),
        ({"output_weights": [1, np.inf]}, ValueError, "output_weights is inf for 'heat'"),
        ({"output_weights": np.eye(2)}, ValueError, "output_weights has the shape"),
        ({"output_weights": 0}, ValueError, "nothing to control"),
        ({"measured_inputs": "level"}, ValueError, "the inputs are"),
        ({"measured_inputs": 3}, ValueError, "the inputs are"),
        ({"measured_inputs": [1, "wind"]}, ValueError, "twice"),
        ({"measured_inputs": [0, 1, 2]}, ValueError, "every input"),
        ({"measured_inputs": [False, True, False]}, TypeError, "measured_inputs"),
    ],
)
def test_bad_settings_are_refused_at_once(model, options, error, message):
    with pytest.raises(error, match=message):
        controller(model, **options)


def test_a_horizon_whose_slopes_would_fill_the_memory_is_refused():
    data = iddata(*np.random.default_rng(0).normal(size=(2, 1100)))
    with pytest.raises(ValueError, match="limit of 100 for a model of 1000 states"):
        linear_model(data, 1, 1, 999, [[0.5, 1]]).mpc(data, horizon=1000)


def test_a_time_series_cannot_be_controlled():
    series = iddata([0, 1, 0.5])
    with pytest.raises(TypeError, match="no input"):
        linear_model(series, 1, 0, 1, [[0.5]]).mpc(series, horizon=5)


@pytest.mark.parametrize(
    "u_max",
    [[None, 0.1], [np.inf, None, 0.1], {"cold": 0.1}, pd.Series({"cold": 0.1, "hot": np.inf})],
)
def test_each_way_to_give_a_limit(model, u_max):
    hot, cold = controller(model, u_max=u_max).step([0, 0], [0.9, 0], 0)
    assert hot > 0.1
    assert cold == pytest.approx(0.1)


@pytest.mark.parametrize(
    "reference",
    [
        (0.5, 0.1),
        {"heat": 0.1, "level": 0.5},
        pd.Series({"heat": 0.1, "level": 0.5}),
        [[0.5, 0.1]] * 3,
        [[0.5, 0.1]] * 8 + [[9, np.nan]],
        {"heat": 0.1, "level": [0.5, 0.5]},
        pd.DataFrame({"heat": [0.1, 0.1], "level": 0.5}),
    ],
)
def test_each_way_to_give_a_reference(model, reference):
    expected = controller(model).step(np.zeros(2), np.array([0.5, 0.1]), 0.0)
    assert_allclose(controller(model).step([0, 0], reference, {"wind": 0}), expected)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([0], [0, 0], 0), ValueError, "y has the shape"),
        (([0, 0], [0, 0, 0], 0), ValueError, "reference has the shape"),
        (([0, 0], np.zeros((0, 2)), 0), ValueError, "reference has the shape"),
        (([0, 0], [0, np.nan], 0), ValueError, "no finite value for 'heat'"),
        (([0, 0], [0, 0]), TypeError, r"needs the measured inputs \['wind'\]"),
        (([0, 0], [0, 0], [[0, 0]]), ValueError, "measured_inputs has the shape"),
    ],
)
def test_a_wrong_call_leaves_no_trace(model, arguments, error, message):
    mpc, untouched = controller(model), controller(model)
    with pytest.raises(error, match=message):
        mpc.step(*arguments)
    assert_array_equal(*(each.step([0, 0], [0.5, 0], 0) for each in (mpc, untouched)))


@pytest.mark.parametrize("missing", [None, np.nan, np.inf, [None], np.ma.masked, pd.NA, [pd.NA]])
def test_without_measurements_it_follows_its_model(missing):
    model = arx([0.8], [0.1])
    mpc = model.mpc(at_zero(model), horizon=10)
    u = [mpc.step(missing, 0.2) for _ in range(60)]
    assert type(u[-1]) is float
    assert u[-1] == pytest.approx(0.4)


def test_a_preview_is_matched_by_name_as_a_sample_is(model):
    expected = controller(model).step([0, 0], [0.5, 0.1], 0)
    loose = pd.DataFrame({"Heat": [0.1, 0.1], "LEVEL": 0.5})
    with pytest.warns(UserWarning, match="spelled otherwise"):
        assert_allclose(controller(model).step([0, pd.NA], loose, pd.NA), expected)
    with pytest.raises(ValueError, match="expected values for"):
        controller(model).step([0, 0], pd.DataFrame({"heat": [0.1, 0.1], "depth": 0.5}), 0)
    with pytest.warns(UserWarning, match="depth"):
        controller(model).step([0, 0], pd.DataFrame({"depth": [0.1, 0.1], "warmth": 0.5}), 0)


def test_a_missing_measured_input_is_held(model):
    held, told = controller(model), controller(model)
    for wind in (0.3, np.nan, -9999, [np.inf, 0.3, np.nan]):
        assert_allclose(held.step([0, 0], 0, wind), told.step([0, 0], 0, 0.3))


def test_a_failed_solve_follows_the_last_plan_and_warns_once(monkeypatch):
    model = arx([0.8], [0.1])
    mpc = model.mpc(at_zero(model), horizon=4, du_max=0.1)
    mpc.step(0.0, 0.5)
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="sample 1") as caught:
        patch.setattr(daqp, "solve", lambda hessian, *_, **__: (np.nan * hessian[0], 0.0, -4, {}))
        u = [mpc.step(None, 0.5) for _ in range(6)]
    assert u == pytest.approx([0.2, 0.3, 0.4, 0.5, 0.5, 0.5])
    assert len(caught) == 1
    assert np.isnan(mpc.prediction).all()
    assert mpc.step(None, 0.5) == pytest.approx(0.6)


def test_a_plant_that_runs_away_never_gives_nan():
    model = arx([3.0], [0.1])
    mpc = model.mpc(np.array([0.5, 0.0]), horizon=8, u_min=-1, u_max=1)
    with pytest.warns(RuntimeWarning):
        u = [mpc.step(0.5 * 3.0**t, 0.0) for t in range(40)]
    assert (np.abs(u) <= 1).all()


@pytest.mark.parametrize("start", ["data", "point", "state"])
def test_it_takes_over_without_a_bump(start):
    model = arx([0.8], [0.1])
    data = iddata(np.full(30, 0.3), np.full(30, 0.6))
    init = {"data": data, "point": model.findop(u=0.6), "state": [0.3, 0.6]}[start]
    assert model.mpc(init, horizon=10).step(0.3, 0.3) == pytest.approx(0.6)


def test_a_start_outside_the_limits_ends_with_the_first_move():
    model = arx([0.8], [0.1])
    rest = model.findop(u=0.6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert model.mpc(rest, horizon=5, u_max=0.5, du_max=0.2).step(0.3, 0.3) == 0.5
    with pytest.warns(UserWarning, match="starts at 0.6"):
        assert model.mpc(rest, horizon=5, u_max=0.1, du_max=0.2).step(0.3, 0.3) == 0.1


@pytest.mark.parametrize(
    "clone", [lambda c: c.copy(), copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_goes_on_alike_and_on_its_own(model, clone):
    mpc = controller(model, du_max=0.1, y_max=0.3)
    mpc.step([0, 0.01], [0.5, 0], 0.1)
    twin, readings = clone(mpc), np.random.default_rng(0).normal(0, 0.02, (5, 2))
    assert_array_equal(*([each.step(y, [0.5, 0], 0.1) for y in readings] for each in (mpc, twin)))


IN_A_LOOP = """
import json, sys
import ehhnarx
from numba.core import event

mpc = ehhnarx.load(sys.argv[1]).mpc([0, 0], horizon=5, u_max=1, du_max=0.5, y_max=0.6)
before = set(sys.modules)
with event.install_recorder("numba:compiler_lock") as recorder:
    for y, reference in ((0, 9), (None, [0.1, 0.2]), (1e9, -0.5), (0.1, 0)):
        mpc.step(y, reference, applied=0.1), mpc.status, mpc.set(u_max=[0.9] * 5)
print(json.dumps([len(recorder.buffer), sorted(set(sys.modules) - before), sorted(before)]))
"""


def test_nothing_is_compiled_or_imported_in_the_loop(tmp_path):
    arx([0.8], [0.1]).save(tmp_path / "model.h5")
    command = [sys.executable, "-c", IN_A_LOOP, tmp_path / "model.h5"]
    compilations, imported, modules = json.loads(subprocess.check_output(command))
    assert (compilations, imported) == (0, [])
    assert not {"matplotlib", "pandas", "sippy_unipi", "control", "casadi"} & set(modules)
