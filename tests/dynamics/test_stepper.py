import copy
import json
import pickle
import subprocess
import sys
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import DivergenceWarning, iddata
from ehhnarx.dynamics.kernels import filter_loops
from tests.random_models import linear_model, random_model, reference_run

seeds = st.integers(0, 10_000)


def record(ny=1, nu=1):
    signals = np.random.default_rng(0).uniform(-1, 1, (12, ny + nu))
    return iddata(signals[:, :ny], signals[:, ny:] if nu else None)


def first_order(pole=0.5):
    """y(t) = pole·y(t-1) + u(t-1); the state is y(t-1), u(t-1)."""
    return linear_model(record(), 1, 1, 1, [[pole, 1]])


def two_by_two():
    """y_i(t) = 0.5·y_i(t-1) + u_i(t)."""
    return linear_model(record(2, 2), np.eye(2), np.eye(2), 0, [[0.5, 1], [0.5, 1]])


def test_steps_worked_out_by_hand():
    stepper = first_order().stepper([2, 1])
    first = stepper.step(4)
    assert type(first) is float
    assert (first, stepper.step(0, y=8), stepper.step(1)) == (2, 5, 4)
    assert_array_equal(stepper.state, [4, 1])


@given(seeds)
def test_open_loop_is_the_free_run_and_closed_loop_is_the_one_step_prediction(seed):
    model, data = random_model(seed)
    start, ny = max(model.max_lag, 1), data.ny
    free, fed = model.stepper(data[:start]), model.stepper(data[:start])
    rows = data.signals[start:]
    simulated = np.reshape([free.step(row[ny:]) for row in rows], (-1, ny))
    predicted = np.reshape([fed.step(row[ny:], y=row[:ny]) for row in rows], (-1, ny))
    assert_allclose(simulated, reference_run(model, data.signals)[start:], atol=1e-12)
    assert_allclose(predicted, model.predict(data).y[start:], atol=1e-12)
    assert_array_equal(fed.state, model.data2state(data))


@given(seeds)
def test_a_rollout_is_many_free_runs_and_leaves_the_state(seed):
    model, data = random_model(seed)
    candidates = np.random.default_rng(seed).normal(size=(3, 6, data.nu))
    stepper = model.stepper(data)
    outputs = stepper.rollout(candidates)
    assert_array_equal(stepper.state, model.data2state(data))
    for inputs, run in zip(candidates, outputs, strict=True):
        assert_allclose(run, model.forecast(data, 6, inputs if data.nu else None).y, atol=1e-12)


def test_a_rollout_of_one_channel_needs_no_last_axis():
    stepper = first_order().stepper([2, 1])
    assert_array_equal(stepper.rollout([[4, 0, 0], [0, 0, 0]]), [[2, 5, 2.5], [2, 1, 0.5]])
    assert stepper.rollout(np.empty((0, 5))).shape == (0, 5)
    with pytest.raises(ValueError, match=r"\(candidates, horizon, 1\)"):
        stepper.rollout([1, 2, 3])
    with pytest.raises(ValueError, match="sample 0 of candidate 1 has nan for 'u1'"):
        stepper.rollout([[1, 2], [np.nan, 0]])


def test_it_rests_at_an_operating_point():
    model = first_order()
    stepper = model.stepper(model.findop(u=3))
    assert_allclose([stepper.step(3) for _ in range(3)], 6)


def test_a_time_series_takes_no_input():
    stepper = linear_model(record(nu=0), 1, 0, 1, [[0.5]]).stepper([8])
    assert (stepper.step(), stepper.step(y=6), stepper.step()) == (4, 2, 3)
    with pytest.raises(ValueError, match="no input"):
        stepper.step(1.0)


def test_the_state_is_read_and_set_by_value():
    stepper, x = first_order().stepper([0, 0]), np.array([2.0, 1.0])
    stepper.state = x
    x[:] = 9
    stepper.state[:] = 9
    assert_array_equal(stepper.state, [2, 1])
    for bad, message in (([1, 2, 3], r"shape \(3,\)"), ([1, np.nan], r"nan for 'u1\(t-1\)'")):
        with pytest.raises(ValueError, match=message):
            stepper.state = bad
    assert stepper.step(0) == 2


def test_returned_outputs_are_not_overwritten():
    stepper = two_by_two().stepper([0, 0])
    assert_array_equal([stepper.step([1, 2]), stepper.step([0, 0])], [[1, 2], [0.5, 1]])


@pytest.mark.parametrize(
    "duplicate",
    [lambda s: s.copy(), copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))],
)
def test_a_copy_runs_on_its_own(duplicate):
    stepper = first_order().stepper([0, 0])
    stepper.step(1, y=2)
    twin = duplicate(stepper)
    assert (twin.step(4), twin.step(0)) == (2, 5)
    assert (stepper.step(0), stepper.step(0)) == (2, 1)


def test_no_argument_type_compiles_anything():
    frozen = np.array([4.0])
    frozen.flags.writeable = False
    fours = [4, 4.0, np.float32(4), np.uint8(4), np.array(4), np.array([[4]]), [4], (4.0,), frozen]
    fours += [np.full(4, 4.0)[::4], np.array([4], ">f8"), Fraction(4), pd.Series([4]), {"u1": 4}]
    model = first_order()
    for four in fours:
        stepper = model.stepper([0, 0])
        stepper.step(four, y=None if isinstance(four, dict) else four)
        assert_array_equal(stepper.state, [0 if isinstance(four, dict) else 4, 4])
    ones = np.ones((2, 3))
    for batch in (ones.astype(int), np.asfortranarray(ones), np.broadcast_to(1.0, (2, 3))):
        assert_array_equal(stepper.rollout(batch), stepper.rollout(ones))
    assert len(filter_loops.step.signatures) == len(filter_loops.rollout.signatures) == 1


def test_named_values_are_matched_by_name():
    stepper = two_by_two().stepper([0, 0])
    y = stepper.step(pd.Series({"u2": 2, "u1": 1}), y={"y2": 20, "y1": 10})
    assert_array_equal([y, stepper.state], [[1, 2], [10, 20]])


@pytest.mark.parametrize(
    ("u", "y", "error", "message"),
    [
        ([1, np.nan], None, ValueError, "u has nan for 'u2'"),
        ([-np.inf, 1], [7, 7], ValueError, "u has -inf for 'u1'"),
        ([1, 1], [7, np.inf], ValueError, "y has inf for 'y2'"),
        (np.ma.array([1, 1], mask=[0, 1]), None, ValueError, "u has nan for 'u2'"),
        (1.0, None, ValueError, "u has the shape"),
        ([1, 1], [7], ValueError, "y has the shape"),
        ([1, 1], [7, "high"], TypeError, "real numbers"),
        (np.array([1, 1j]), None, TypeError, "real numbers"),
        (None, None, TypeError, "step needs u"),
    ],
)
def test_a_refused_step_leaves_no_trace(u, y, error, message):
    stepper = two_by_two().stepper([2, 4])
    with pytest.raises(error, match=message):
        stepper.step(u, y=y)
    assert_array_equal(stepper.state, [2, 4])
    assert_array_equal([stepper.step([0, 0]), stepper.state], [[1, 2], [1, 2]])


@pytest.mark.parametrize("y", [[np.nan, 7], [None, 7], np.ma.array([3, 7], mask=[1, 0])])
def test_a_missing_measurement_falls_back_on_its_prediction(y):
    stepper = two_by_two().stepper([2, 4])
    assert_array_equal([stepper.step([0, 0], y=y), stepper.state], [[1, 2], [1, 7]])


@pytest.mark.parametrize(
    ("model", "spike"),
    [
        (first_order(1.5), 0),
        (linear_model(record(), 0, 1, 0, [[1]]), 1e12),  # no state carries its NaN on
        (linear_model(record(2), [[1, 0], [0, 0]], 1, 1, [[1.5, 1], [1]]), 0),
    ],
)
def test_divergence_warns_once_and_is_nan_from_where_sim_is(model, spike):
    past, u = record(len(model.networks)), np.ones(80)
    u[5] += spike
    with pytest.warns(DivergenceWarning):
        expected = model.sim(u, past)
    sample = np.argwhere(np.isnan(expected))[0, 0]
    stepper = model.stepper(past)
    with pytest.warns(DivergenceWarning, match=f"1 of 1 runs .* at sample {sample};"):
        assert_allclose(stepper.rollout(u[None])[0], expected)
    with pytest.warns(DivergenceWarning, match=f"at sample {sample};") as caught:
        assert_allclose([stepper.step(now) for now in u], expected)
        assert np.isnan(stepper.copy().step(1)).all()
    assert len(caught) == 1
    stepper.state = past
    assert_allclose(stepper.step(1), expected[0])


def test_measurements_bring_a_diverged_stepper_back():
    stepper = first_order().stepper([0, 1e12])
    with pytest.warns(DivergenceWarning):
        assert np.isnan(stepper.step(1, y=2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert stepper.step(0) == 2


COLD_START = """
import json, sys
import ehhnarx

stepper = ehhnarx.load(sys.argv[1]).stepper([2, 1])
from ehhnarx.dynamics.kernels.filter_loops import rollout, step

ready = [sum(kernel.stats.cache_hits.values()) for kernel in (step, rollout)]
before = set(sys.modules)
y = [stepper.step(4), stepper.rollout([[0]]).item()]
print(json.dumps([y, ready, sorted(before), sorted(set(sys.modules) - before)]))
"""


def test_a_new_process_steps_from_the_cache_without_heavy_imports(tmp_path):
    model = first_order()
    model.stepper([0, 0])  # fills the cache
    model.save(tmp_path / "model.h5")
    command = [sys.executable, "-c", COLD_START, tmp_path / "model.h5"]
    y, cache_hits, modules, imported_in_loop = json.loads(subprocess.check_output(command))
    assert (y, cache_hits, imported_in_loop) == ([2, 5], [1, 1], [])
    heavy = {"matplotlib", "pandas", "sippy_unipi", "control", "casadi", "joblib", "scipy.linalg"}
    assert not heavy & set(modules)


def test_a_rollout_matches_frames_by_name():
    data = iddata(np.arange(9.0), np.eye(9, 2), input_names=["steam", "feed"])
    stepper = linear_model(data, 0, 1, 0, [[2, -4]]).stepper(data)
    plan = pd.DataFrame({"feed": [0.0, 1], "steam": [1.0, 0]})
    assert_allclose(stepper.rollout([plan, 2 * plan])[..., 0], [[2, -4], [4, -8]], atol=1e-12)
