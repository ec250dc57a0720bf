"""What happens to a running plant: starts, manual mode, loads and poor readings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ehhnarx import iddata
from tests.mpc.loops import (
    NOISE,
    arx,
    at_zero,
    close_loop,
    record,
    run_lag,
    state_space,
    valve_then_lag,
)
from tests.random_models import formula_model, with_noise

pytestmark = pytest.mark.filterwarnings("error")

LAGS = {
    "narx": lambda: arx([0.8], [0.2]),
    "copying": lambda: with_noise(arx([0.8], [0.2]), NOISE, gain=[[1.0], [0.0]]),
    "nonlinear": lambda: valve_then_lag([-0.9, 0.9], [0.5, 1, 0.5]),
    "state space": lambda: state_space([[0.8]], [[0.2]], [[1]]),
}
LIMITS = {"horizon": 12, "u_min": -1, "u_max": 1}


@pytest.fixture(params=LAGS)
def lag(request):
    return LAGS[request.param]()


def at_rest(model, **options):
    return model.mpc(model.findop(u=0), **LIMITS | options)


@pytest.mark.parametrize("start", ["data", "observer", "operating point"])
def test_a_plant_at_rest_under_a_load_is_left_alone(lag, start):
    past = iddata(0.5 + NOISE * np.random.default_rng(1).normal(size=100), np.full(100, 0.1))
    init = {"data": past, "observer": lag.observer(past), "operating point": lag.findop(u=0.1)}
    y, u, _ = run_lag(lag.mpc(init[start], **LIMITS), [0.5] * 60, load=lambda t: 0.4, start=0.5)
    assert np.abs(u - 0.1).max() < 0.1
    assert np.abs(y - 0.5).max() < 2 * NOISE


@pytest.mark.parametrize("start", ["findstates", "data2state", "stepper", "observer", "its state"])
def test_the_first_move_counts_from_the_last_input_that_a_state_cannot_show(start):
    model, u = LAGS["state space"](), np.r_[np.zeros(28), 0.8, 0.8]
    past = iddata(model.sim(u, init=[0.0]), u)
    if start == "its state":
        stepper = model.stepper([0.0])
        stepper.step(0.8)
    init = stepper.state if start == "its state" else getattr(model, start)(past)
    assert model.mpc(init, horizon=10, du_max=0.05).step(0.29, 0.0) == pytest.approx(0.75)


def test_a_bare_state_gives_the_input_that_holds_it_and_a_warning():
    model = LAGS["state space"]()
    with pytest.warns(UserWarning, match="does not tell the last input"):
        assert model.mpc([0.6], horizon=10, du_max=0.05).step(0.6, 0.6) == pytest.approx(0.6)
    first = model.mpc([0.6], horizon=10, du_max=0.05).step(0.6, 0.6, applied=0.2)
    assert first == pytest.approx(0.25)


def test_after_a_spell_in_manual_it_goes_on_from_the_valve(lag):
    mpc = at_rest(lag, du_max=0.05)
    y, u, statuses = run_lag(
        mpc, [0.3] * 160, valve=lambda t, u: -0.5 if 30 <= t < 90 else u, tell=True
    )
    assert_allclose(u[31:91], -0.45)
    assert np.abs(np.diff(u[90:])).max() <= 0.05
    assert abs(statuses[89].load[0]) < 3 * NOISE
    assert y[90:].max() < 0.36
    assert abs(y[-20:].mean() - 0.3) < NOISE


def test_a_limit_downstream_winds_nothing_up_if_it_is_told(lag):
    def settling(tell):
        references = np.repeat([0.8, 0.1], [100, 40])
        y = run_lag(at_rest(lag, du_max=0.1), references, valve=lambda t, u: min(u, 0.3), tell=tell)
        return np.flatnonzero(np.abs(y[0][100:] - 0.1) > 0.04)[-1]

    assert settling(tell=True) < 6 < settling(tell=False) - 3


@pytest.mark.parametrize("unknown", [np.nan, -9999, pd.NA, [None]])
def test_an_applied_value_that_is_missing_is_the_last_move(unknown):
    told, untold = (at_rest(LAGS["narx"](), du_max=0.1) for _ in range(2))
    for y in (0.0, 0.02, 0.06):
        assert told.step(y, 0.5, applied=unknown) == untold.step(y, 0.5)


@pytest.mark.parametrize("name", ["narx", "nonlinear", "state space"])
def test_without_limits_a_saturated_plant_winds_nothing_up(name):
    model = LAGS[name]()
    mpc, references = model.mpc(model.findop(u=0), horizon=12), np.repeat([0.8, 0.1], [400, 60])
    y, u, statuses = run_lag(mpc, references, valve=lambda t, u: np.clip(u, -0.5, 0.5))
    assert u.max() == pytest.approx(2)
    assert statuses[399].outside == ("u1",)
    assert np.abs(y[430:] - 0.1).max() < 0.1


def test_without_limits_an_input_goes_as_far_as_the_output_follows():
    model = LAGS["narx"]()
    y, _ = close_loop(model.mpc(at_zero(model), horizon=12), model, np.full(80, 20.0))
    assert y[-1, 0] == pytest.approx(20)


@pytest.mark.parametrize("every", [5, 10, 20])
def test_sparse_readings_find_a_load_in_a_few_readings(lag, every):
    y, _, statuses = run_lag(
        at_rest(lag),
        np.zeros(30 * every),
        reading=lambda t, y: None if t % every else y,
        load=lambda t: 0.5 * (t >= 10 * every),
    )
    assert -0.2 < y.min() < y.max() < 0.52
    assert np.abs(y[16 * every :]).max() < 0.05
    assert np.mean([status.ok for status in statuses]) > 0.95


@pytest.mark.parametrize("code", [-9999, 850, 8, 1e300])
def test_a_bad_value_code_is_never_believed_however_it_wobbles(lag, code):
    y, _, statuses = run_lag(
        at_rest(lag), [0.3] * 200, reading=lambda t, y: code * (1 + y) if 40 <= t < 180 else y
    )
    assert np.abs(y[20:] - 0.3).max() < 3 * NOISE
    assert (statuses[179].ok, statuses[179].reading_age[0], statuses[180].ok) == (False, 140, True)


@pytest.mark.parametrize("seed", range(3))
def test_a_load_is_found_between_frequent_spikes(seed):
    spikes = np.random.default_rng(seed).choice([0, -9999, 1.5, -1], 200, p=[0.8, 0.1, 0.05, 0.05])
    mpc, load = at_rest(LAGS["narx"]()), lambda t: 0.5 * (t >= 60)
    y, _, _ = run_lag(mpc, [0.3] * 200, reading=lambda t, y: y + spikes[t], load=load)
    assert np.abs(y[130:] - 0.3).max() < 0.05


def test_a_load_that_carries_the_output_far_from_the_data_is_believed():
    mpc = at_rest(LAGS["narx"](), u_min=-20, u_max=20, du_max=0.5)
    y, _, _ = run_lag(mpc, np.zeros(150), load=lambda t: 10.0 * (t >= 20))
    assert y.max() > 6
    assert np.abs(y[-20:]).max() < 0.05


@pytest.mark.parametrize(
    ("slopes", "reference", "at_input", "behind"),
    [
        ([0, 1, 0], 0.3, -0.3, 0.0),
        ([0, 1, 0], 0.6, 0.0, 0.3),
        ([1, 0, 1], 0.1, 0.3, 0.0),
        ([1, 0, 1], 0.1, 0.0, 0.3),
    ],
)
def test_a_load_ahead_of_a_kink_or_behind_it_leaves_no_offset_and_no_cycle(
    slopes, reference, at_input, behind
):
    def valve(t, u):
        u += at_input * (t >= 60)
        return np.clip(u, -0.4, 0.4) if slopes[1] else u - np.clip(u, -0.4, 0.4)

    model = valve_then_lag([-0.4, 0.4], slopes)
    mpc = model.mpc(at_zero(model), **LIMITS)
    y, _, _ = run_lag(mpc, [reference] * 260, valve=valve, load=lambda t: behind * (t >= 60))
    assert np.abs(y[-80:] - reference).max() < NOISE


@pytest.mark.parametrize("level", [0.0, 30.0])
def test_a_stage_with_friction_holds_its_place_far_from_the_data(level):
    friction = ["tanh(20 * (y1(t-1) - y1(t-2)))"]
    exact = formula_model(record(), 2, 1, 1, [[0.6, 0.05, -0.01]], friction, [0])
    model = with_noise(exact, NOISE)
    mpc = model.mpc(at_zero(model), **LIMITS)
    start = [level, level, 0]
    y, _ = close_loop(mpc, model, np.full(300, level + 0.5), start=start, load=0.3, noise=NOISE)
    assert abs(y[-50:].mean() - level - 0.5) < NOISE / 2
    assert np.abs(y[100:] - level - 0.5).max() < 0.3
    assert mpc.status.ok
