import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehhnarx import DivergenceWarning, iddata, merge
from ehhnarx.dynamics.filtering import running
from tests.random_models import linear_model, model_of, random_model, reference_run

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*far outside the training range")
seeds = st.integers(0, 10**6)
NOISE = np.random.default_rng(0).normal(size=(20, 3))


@pytest.fixture
def mixer():
    """h(t) = 0.5 h(t-1) + a(t-1) + 10 b(t-1)"""
    data = iddata(NOISE[:, 0], NOISE[:, 1:], output_names="h", input_names=["a", "b"])
    return linear_model(data, 1, 1, 1, [[0.5, 1, 10]])


@given(seeds)
def test_the_free_run_equals_plain_python_and_every_long_horizon(seed):
    model, data = random_model(seed, samples=20)
    simulated = model.sim(data).y
    np.testing.assert_allclose(simulated, reference_run(model, data.signals), atol=1e-12)
    for k in (math.inf, len(data), 10**30):
        np.testing.assert_array_equal(model.predict(data, k).y, simulated)


@settings(max_examples=20)
@given(seeds, st.integers(1, 4))
def test_each_prediction_ends_a_free_run_from_k_samples_back(seed, k):
    model, data = random_model(seed, samples=14)
    starts = np.maximum(0, np.arange(len(data)) + 1 - k - model.max_lag)
    expected = [reference_run(model, data.signals[s : t + 1])[-1] for t, s in enumerate(starts)]
    np.testing.assert_allclose(model.predict(data, k).y, expected, atol=1e-12)


@given(seeds)
def test_forecast_and_sim_of_inputs_continue_a_run(seed):
    model, data = random_model(seed)
    run = model.sim(data)
    future = model.forecast(run[:30], 10, data[30:].u)
    np.testing.assert_array_equal(future.signals, run[30:].signals)
    np.testing.assert_array_equal(future.time, data[30:].time)
    if data.nu:
        np.testing.assert_array_equal(model.sim(data.u[30:], run[:30]), run.y[30:])


@pytest.mark.parametrize("k", [1, 3, math.inf])
def test_experiments_and_short_kernel_calls_change_nothing(monkeypatch, k):
    model, data = random_model(3)
    expected = np.vstack([model.predict(part, k).y for part in (data[:25], data[25:])])
    monkeypatch.setattr(running, "_OPERATIONS_PER_CALL", 300)
    np.testing.assert_array_equal(model.predict(merge(data[:25], data[25:]), k).y, expected)


def test_a_prediction_is_missing_exactly_where_it_needs_a_missing_sample(mixer):
    y = np.array([1, 1, np.nan, 1, 1, 1, 1])
    for k in (1, 3):
        predicted = mixer.predict(iddata(y, np.zeros((7, 2))), k).y
        assert np.flatnonzero(np.isnan(predicted)).tolist() == [2 + k]


def test_sim_of_inputs_keeps_their_dimensions():
    model = linear_model(iddata(NOISE[:, 0], NOISE[:, 1]), 1, 1, 1, [[0.5, 1]])
    assert model.sim([1, 0, 0]).tolist() == pytest.approx([2, 2, 1])
    assert model.sim([[1], [0], [0]]).shape == (3, 1)


def test_a_model_without_memory_needs_no_start():
    model = linear_model(iddata(NOISE[:, 0], NOISE[:, 1]), 0, 1, 0, [[2]], bias=1)
    assert model.sim(iddata([9, 9], [1, 2])).y.tolist() == [3, 5]
    assert model.sim([1, 2], init=iddata([9], [9])).tolist() == [3, 5]


def test_a_frame_of_inputs_is_matched_by_name(mixer):
    init = iddata([0], [[0, 0]], input_names=["b", "a"])
    frame = pd.DataFrame({"b": [1, 0], "spare": 5, "a": [2, 0]})
    assert mixer.sim(frame, init)[1] == 12
    with pytest.raises(ValueError, match="neither by name nor by position"):
        mixer.sim(frame[["b", "spare"]], init)


def test_a_bare_array_beside_a_reordered_history_is_a_warning(mixer):
    past = iddata([0], [[0, 0]], input_names=["b", "a"])
    with pytest.warns(UserWarning, match=r"model's order, \['a', 'b'\]"):
        assert mixer.sim([[2, 1], [0, 0]], past)[1] == 12
    with pytest.warns(UserWarning, match="past lists its inputs as"):
        mixer.forecast(past, 1, [[2, 1]])


def test_a_diverging_prediction_spoils_only_its_own_samples():
    model = linear_model(iddata(NOISE[:, 0]), 1, 0, 1, [[10]])
    y = np.zeros(30)
    y[12] = 1
    with pytest.warns(DivergenceWarning, match="10-step prediction first diverged at sample 22"):
        predicted = model.predict(iddata(y), 10).y
    assert np.flatnonzero(predicted != 0).tolist() == [22]
    assert np.isnan(predicted[22])


def test_divergence_names_the_experiment_and_spares_the_next():
    model = linear_model(iddata(NOISE[:, 0]), 1, 0, 1, [[1e4]])
    with pytest.warns(DivergenceWarning, match="sample 2 of experiment 0") as caught:
        simulated = model.sim(merge(iddata([1, 0, 0, 0]), iddata([0, 5]))).y
    np.testing.assert_array_equal(simulated, [1, 1e4, np.nan, np.nan, 0, 0])
    assert caught[0].filename == __file__


DATA = iddata(np.zeros(5), np.zeros((5, 2)))


@pytest.mark.parametrize(
    ("method", "arguments", "error", "message"),
    [
        ("predict", (DATA, 0), ValueError, "horizon k must be a whole number of at least 1"),
        ("predict", (DATA, 1.5), ValueError, "horizon k"),
        ("predict", (DATA, -math.inf), ValueError, "horizon k"),
        ("predict", (DATA, [1, 2]), TypeError, "horizon k"),
        ("predict", (DATA.y,), TypeError, r"use iddata\(y, u\)"),
        ("sim", (DATA, DATA), TypeError, r"use sim\(data.u, init\)"),
        ("sim", (DATA.u.T, DATA), ValueError, r"give \(samples, 2\)"),
        ("sim", ([[0, np.inf]], DATA), ValueError, "'b' is inf at sample 0"),
        ("sim", (DATA.u, merge(DATA, DATA)), ValueError, "several experiments"),
        ("sim", (DATA.u, iddata([np.nan], [[0, 0]])), ValueError, "lacks 'y1' at sample 0"),
        ("forecast", (DATA, 0, DATA.u), ValueError, "steps must be"),
        ("forecast", (DATA, 3), ValueError, "next 3 samples as u"),
        ("forecast", (DATA, 3, DATA.u), ValueError, "u has 5 samples"),
        ("forecast", (DATA, 5, DATA), TypeError, r"give its \.u"),
    ],
)
def test_bad_calls(mixer, method, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(mixer, method)(*arguments)


def test_a_time_series_takes_no_input():
    model = linear_model(iddata(NOISE[:, 0]), 2, 0, 1, [[1, 1]])
    assert model.forecast(iddata([1, 1]), 4).y.tolist() == [2, 3, 5, 8]
    with pytest.raises(ValueError, match="leave u out"):
        model.forecast(iddata([1, 1]), 1, [0])
    with pytest.raises(TypeError, match="no input"):
        model.sim(np.zeros(3))
    with pytest.raises(ValueError, match="1 samples; the model needs 2"):
        model.sim(iddata([1]))


@pytest.mark.parametrize("count", [3, 4, 5, 11])
def test_any_number_of_learned_directions(count):
    rng = np.random.default_rng(count)
    data = iddata(rng.normal(size=30), rng.normal(size=30))
    model = linear_model(data, 2, 1, 1, [[0.3, 0.1, 1.0]])
    network = replace(
        model.networks[0],
        directions=rng.normal(size=(count, 3)),
        source_directions=np.arange(count),
        knots=np.zeros(count),
        weights=rng.uniform(-0.1, 0.1, count),
    )
    model = model_of(model._system.orders, [network], data)
    regressors = np.column_stack([data.y[1:-1], data.y[:-2], data.u[1:-1]])
    np.testing.assert_allclose(model.predict(data).y[2:], network(regressors))
