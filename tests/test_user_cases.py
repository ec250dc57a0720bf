"""Kinds of trouble that users report with NARX tools, each as a small case with its right value."""

import math
import pickle
import random

import matplotlib.pyplot as plt
import numpy as np
import pytest

from ehhnarx import Descent, DivergenceWarning, Growth, compare, ehh_narx, iddata, merge
from tests.export.test_hdf5 import documented_reader
from tests.random_models import linear_model

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::ehhnarx.DivergenceWarning",
    "ignore:.*far outside the training range",
)
LINEAR = Growth(max_neurons=0)
both_estimators = pytest.mark.parametrize(
    "method", [Growth(), Descent()], ids=["Growth", "Descent"]
)


def inputs(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, shape)


def first_order(drive, start=0.0):
    """y(t) = 0.5 y(t-1) + drive(t-1)"""
    y = np.full(len(drive), start)
    for t in range(1, len(y)):
        y[t] = 0.5 * y[t - 1] + drive[t - 1]
    return y


U = inputs(120)
DATA = iddata(first_order(U), U)
EXACT = linear_model(DATA, 1, 1, 1, [[0.5, 1]])


def with_gap(channel, sample):
    signals = DATA.signals.copy()
    signals[sample, channel] = np.nan
    return iddata(*signals.T)


def test_two_experiments_at_levels_0_and_100():
    low, high = DATA[:60], iddata(first_order(50 + U[60:], start=100.0), 50 + U[60:])
    both = merge(low, high)
    model = ehh_narx(both, 1, 1)
    assert model.report.n_samples == 2 * 59
    np.testing.assert_allclose(model.sim(both).y, both.y, atol=1e-4)
    assert model.sim(both).experiments[1].y[0] == 100


@pytest.mark.parametrize(
    ("channel", "sample", "left_out"),
    [(0, 50, 3), (1, 50, 2), (0, 0, 1), (0, 1, 2), (1, 0, 1), (1, 119, 0)],
)
def test_one_nan_costs_exactly_the_rows_that_touch_it(channel, sample, left_out):
    model = ehh_narx(with_gap(channel, sample), 2, 2, method=LINEAR)
    assert (model.report.n_missing, model.report.n_samples) == (left_out, 118 - left_out)
    np.testing.assert_allclose(model.sim(DATA).y, DATA.y, atol=1e-5)


def test_one_nan_in_a_free_run():
    np.testing.assert_allclose(EXACT.sim(with_gap(0, 50)).y, DATA.y, atol=1e-12)
    with pytest.raises(ValueError, match="input 'u1' is missing at sample 50"):
        EXACT.sim(with_gap(1, 50))
    with pytest.raises(ValueError, match=r"output 'y1' is missing at sample 0.*data\[1:\]"):
        EXACT.sim(with_gap(0, 0))


def test_an_output_driven_by_another_is_simulated_with_it():
    y = np.column_stack([first_order(DATA.y), DATA.y])
    model = ehh_narx(iddata(y, U), 1, 1)
    only_the_start = np.vstack([y[:1], np.full((119, 2), 99.0)])
    np.testing.assert_allclose(model.sim(iddata(only_the_start, U)).y, y, atol=1e-5)


def test_two_inputs_with_their_own_orders():
    u = inputs(120, 2)
    data = iddata(first_order(u[:, 0] + 2 * np.roll(u[:, 1], 2)), u)
    model = ehh_narx(data, 1, [1, 3], method=LINEAR)
    assert model.regressors[0] == ("y1(t-1)", "u1(t-1)", "u2(t-1)", "u2(t-2)", "u2(t-3)")
    np.testing.assert_allclose(model.sim(data).y, data.y, atol=1e-5)
    with pytest.raises(ValueError, match=r"nb has the shape \(3,\).*row of 2.*\(1, 2\)"):
        ehh_narx(data, 1, [1, 2, 3])


def test_twelve_inputs():
    u = inputs(120, 12)
    data = iddata(first_order(u @ np.arange(1, 13)), u)
    model = ehh_narx(data[:100], 1, 1)
    init = iddata(data.y[99:100], data.u[99:100])
    np.testing.assert_allclose(model.sim(u[100:], init)[:, 0], data.y[100:], atol=1e-4)


@pytest.mark.parametrize(
    ("k", "expected"),
    [
        (1, [4, 3, 3, 4, 4]),
        (2, [4, 3, 3.5, 4.5, 6]),
        (5, [4, 3, 3.5, 4.75, 6.375]),
        (math.inf, [4, 3, 3.5, 4.75, 6.375]),
    ],
)
def test_horizons_by_hand(k, expected):
    assert EXACT.predict(iddata([4, 2, 2, 0, 8], [1, 2, 3, 4, 5]), k).y.tolist() == expected


def test_sim_reads_no_measured_output_after_its_start():
    altered = iddata(np.concatenate([DATA.y[:1], 1000 * U[1:]]), U)
    np.testing.assert_array_equal(EXACT.sim(altered).y, EXACT.sim(DATA).y)


def test_init_with_too_few_just_enough_and_too_many_rows():
    model = linear_model(DATA, 2, 1, 1, [[1, 10, 100]])
    past = iddata([9, 9, 1, 2], [9, 9, 9, 3])
    with pytest.raises(ValueError, match="init has 1 samples; the model needs 2"):
        model.sim([0], init=past[-1:])
    assert model.sim([0], init=past[-2:])[0] == model.sim([0], init=past)[0] == 312


@both_estimators
def test_integer_arrays_give_the_same_as_floats(method):
    y, u = (50 * DATA.y).astype(np.int8), (100 + 100 * U).astype(np.uint8)
    whole, real = iddata(y, u), iddata(y.astype(float), u.astype(float))
    first, second = (ehh_narx(data, 1, 1, method=method) for data in (whole, real))
    np.testing.assert_array_equal(first.sim(whole).y, second.sim(real).y)
    np.testing.assert_array_equal(first.sim(u, whole), second.sim(real.u, real))


def test_no_input_at_all():
    wave = np.sin(0.3 * np.arange(130))
    past = iddata(wave[:120])
    model = ehh_narx(past, 2)
    np.testing.assert_allclose(model.predict(past).y, past.y, atol=1e-5)
    np.testing.assert_allclose(model.forecast(past, 10).y, wave[120:], atol=1e-4)


@both_estimators
def test_data_resting_near_300_stay_flat_from_the_first_sample(method):
    model = ehh_narx(iddata(300 + DATA.y, 20 + U), 1, 1, method=method)
    simulated = model.sim(np.full(30, 20.25))
    assert np.ptp(simulated) < 1e-8
    assert simulated[0] == pytest.approx(300.5, abs=1e-4)


@both_estimators
@pytest.mark.parametrize(
    ("spare", "message"),
    [(np.full(120, 5.0), "'spare' is constant"), (U, "'spare' duplicates 'valve'")],
)
def test_a_constant_or_duplicated_channel(method, spare, message):
    data = iddata(DATA.y, np.column_stack([U, spare]), input_names=["valve", "spare"])
    with pytest.warns(UserWarning, match=message):
        model = ehh_narx(data, 1, 1, method=method)
    np.testing.assert_allclose(model.sim(data).y, data.y, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: iddata(U, U[1:]), ValueError, "120 samples and u has 119.*same length"),
        (lambda: iddata(U[None], U[None]), ValueError, "channels × samples.*transpose"),
        (lambda: ehh_narx(iddata(*inputs(2, 2, 10)), 1, 1), ValueError, "channels × samples"),
        (lambda: ehh_narx(DATA[:10], 10, 10), ValueError, "too few for 20.*lower the orders"),
        (lambda: iddata([1, np.inf]), ValueError, "'y1' is infinite at sample 1.*NaN"),
        (lambda: ehh_narx(DATA, 1, 1, sead=1), TypeError, "sead"),
        (lambda: Growth(max_neuron=5), TypeError, "max_neuron"),
        (lambda: Growth(directions="axis"), ValueError, "'axes'.*not 'axis'"),
    ],
)
def test_bad_input_names_cause_and_remedy(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_another_sample_time_is_a_warning():
    with pytest.warns(UserWarning, match="ts = 2( s)?, but the model's is ts = 1"):
        EXACT.sim(iddata(DATA.y, U, ts=2))


def test_named_channels_are_matched_by_name():
    names = {"output_names": ["p", "q"], "input_names": ["a", "b"]}
    estimated_on = iddata(inputs(20, 2), inputs(20, 2, seed=1), **names)
    model = linear_model(estimated_on, 1, 1, 1, [[1, 0, 10, 0], [0, 1, 0, 100]])
    reordered = iddata([[2, 1], [0, 0]], [[4, 3], [0, 0]], **{k: v[::-1] for k, v in names.items()})
    simulated = model.sim(reordered)
    assert dict(zip(simulated.output_names, simulated.y[1], strict=True)) == {"p": 31, "q": 402}


def test_an_unstable_model_warns_and_gives_nan():
    model = ehh_narx(iddata(1.5 ** np.arange(20)), 1, method=LINEAR)
    # The limit is a million training ranges: 1.5^53 < 1e6 · 1.5^19 < 1.5^54.
    with pytest.warns(DivergenceWarning, match="diverged at sample 54") as caught:
        simulated = model.sim(iddata(np.ones(5000))).y
    assert len(caught) == 1
    np.testing.assert_allclose(simulated[:54], 1.5 ** np.arange(54), rtol=1e-3)
    assert np.isnan(simulated[54:]).all()


def test_the_printout_says_which_coefficient_belongs_to_what():
    names = {"output_names": "level", "input_names": "pump", "output_units": "mm"}
    printed = str(ehh_narx(iddata(300 + 40 * DATA.y, 10 * U, **names), 1, 1, method=LINEAR))
    for part in ("level [mm]", "level(t) = 150", "+ 0.5 * level(t-1)", "+ 4 * pump(t-1)"):
        assert part in printed


def test_sim_can_be_reproduced_by_hand(tmp_path):
    data = iddata(first_order(np.abs(U)), U)
    model = ehh_narx(data, 2, 2)
    model.save(tmp_path / "model.h5")
    by_hand = documented_reader()(tmp_path / "model.h5", data.y, data.u)
    np.testing.assert_allclose(by_hand[:, 0], model.sim(data).y, atol=1e-10)


def test_a_hundred_outputs_in_compare():
    gains = np.arange(1, 101)
    data = iddata(np.outer(DATA.y, gains), U)
    model = linear_model(data, np.eye(100), 1, 1, [[0.5, gain] for gain in gains])
    plt.close("all")
    result = compare(data, model)
    np.testing.assert_allclose(np.ravel(result.fit), np.full(100, 100.0))
    assert not plt.get_fignums()
    result.plot(channels=["y7", "y100"])
    assert [axes.get_ylabel() for axes in plt.gcf().axes] == ["y7", "y100"]
    plt.close("all")


@both_estimators
def test_the_same_script_gives_the_same_model_and_leaves_global_randomness_alone(method):
    def global_states():
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    data = iddata(first_order(np.abs(U)) + 0.02 * inputs(120, seed=1), U)
    before = global_states()
    runs = [ehh_narx(data, 2, 2, method=method, n_jobs=n).sim(data).y for n in (1, 1, 2)]
    np.testing.assert_array_equal(runs[1:], [runs[0]] * 2)
    assert global_states() == before
