import copy
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ehhnarx import EHHNetwork, compare, iddata, merge, resid
from ehhnarx.data.orders import Orders
from tests.linear_plants import NOISE, PLANTS, exact_model, log, rms
from tests.mpc.loops import record
from tests.random_models import linear_model, model_around, model_of, random_state_space, with_noise

pytestmark = pytest.mark.filterwarnings("error")
KINDS = ("default", "output error", "state space")


def start_error(model, y, data, length=50):
    """Of the first sample after the past, in units of the noise, over many pasts."""
    ends = np.linspace(length + 2, len(y) - 1, 12).astype(int)
    runs = [model.sim(data.u[[t]], init=model.findstates(data[t - length : t])) for t in ends]
    return rms(np.ravel(runs) - y[ends]) / NOISE


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("plant", PLANTS)
def test_the_state_is_far_better_than_a_measurement(plant, kind):
    model, (y, data) = exact_model(plant, kind), log(plant, 1500)
    assert model.findstates(data[:50]).shape == model.data2state(data[:50]).shape
    assert start_error(model, y, data) < 0.5
    assert start_error(model, y, data, length=1300) < 0.5
    assert compare(data, model, k=1, warmup=50).rmse.item() < 1.1 * NOISE


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(
    ("rows", "value"),
    [
        pytest.param(np.arange(50) % 5 > 0, np.nan, id="every fifth"),
        pytest.param([0, 1, 20, 49], -9999, id="codes"),
        pytest.param(slice(30), -9999, id="mostly codes"),
        pytest.param([0, 30, 49], 2.0, id="spikes"),
        pytest.param(slice(45, 50), -1.5, id="a dropout"),
    ],
)
def test_missing_and_wild_samples_are_passed_over(plant, rows, value):
    (y, data), model = log(plant, 151), exact_model(plant)
    measured = data.y[100:150].copy()
    measured[rows] = value
    state = model.findstates(iddata(measured, data.u[100:150]))
    assert abs(model.sim([0], init=state)[0] - y[150]) < 1.5 * NOISE


@pytest.mark.parametrize("row", [10, 49])
def test_a_code_in_an_input_counts_as_missing(row):
    data, model = log("stable", 50)[1], exact_model("stable")
    coded, lacking = (
        iddata(data.y, np.where(np.arange(50) == row, value, data.u)) for value in (-9999, np.nan)
    )
    assert_allclose(model.findstates(coded), model.findstates(lacking))
    moves = [model.mpc(past, horizon=5, du_max=0.1).step(0, 0.5) for past in (coded, lacking)]
    assert moves[0] == pytest.approx(moves[1])


@pytest.mark.parametrize("edge", [0.9, 1.1], ids=["at the end of the range", "beyond it"])
def test_a_gain_that_is_unstable_on_a_rare_piece_does_not_run_away(edge):
    """The pole is 0.5, or -0.9 above the edge. The filter's is -1.2 times that."""
    network = EHHNetwork(
        lower=np.zeros(3),
        span=np.ones(3),
        directions=np.array([[1.0, 0, 0]]),
        source_directions=np.zeros(1, dtype=int),
        knots=np.array([edge]),
        parents=np.zeros((0, 2), dtype=int),
        weights=np.array([-1.4]),
        linear=np.array([0.5, 0, 0.5]),
        bias=0.0,
    )
    exact = model_of(Orders.broadcast(2, 1, 1, 1, 1), [network], record())
    model, u = with_noise(exact, 0.01, gain=[[2.2], [0], [0]]), np.full(600, edge + 0.1)
    rest = model.findop(u=u[0])
    past = iddata(rest.y + 0.01 * np.random.default_rng(0).normal(size=600), u)
    assert_allclose(model.findstates(past), rest.x, atol=0.05)
    assert_allclose(model.observer(past).step(u[0]), rest.y[0], atol=0.05)


def test_a_known_level_is_the_mean_of_its_measurements():
    """y(t) = y(t-1), under equal errors to either side."""
    model = with_noise(linear_model(iddata([0.0, 10, 5]), 1, 0, 1, [[1]]), 0.1)
    assert_allclose(model.findstates(iddata([3.9, 4.1] * 4)), [4], atol=0.005)
    assert_allclose(model.findstates(iddata([3.9])), [3.9])


@pytest.mark.parametrize("seed", range(4))
def test_a_hidden_state_is_found_exactly_from_clean_data(seed):
    model, data = random_state_space(seed, min_inputs=1)
    model, inputs = with_noise(model, 0.0), data.signals[:, data.ny :]
    run = model._system.trajectory(np.ones(model.nx), inputs)
    assert_allclose(
        model.findstates(iddata(run.outputs[:8], inputs[:8], 0.5)), run.states[8], atol=1e-6
    )


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_offset_is_found_and_every_run_holds_it(kind):
    model = with_noise(exact_model("stable", kind), NOISE, offset_gain=0.01, offset_spread=0.3)
    y, data = log("stable", 300)
    state = model.findstates(iddata(data.y[:200] + 0.2, data.u[:200]))
    assert_allclose(state.offset, [0.2], atol=0.02)
    run = model.sim(data.u[200:], init=state)
    assert_allclose(run, y[200:] + 0.2, atol=0.02)
    for twin in (state.copy(), state + 0, copy.deepcopy(state), pickle.loads(pickle.dumps(state))):
        stepper = model.stepper(model.stepper(twin).state)
        assert_allclose(stepper.rollout(data.u[None, 200:])[0], run)
        assert_allclose([stepper.step(u) for u in data.u[200:]], run)
    assert (type(state.sum()), type(state > 0)) == (np.float64, np.ndarray)


def test_the_filter_is_the_noise_model_by_hand():
    """After a start that is exact, e = 1 moves the state by 1/2 and the offset by 1/4."""
    data = iddata([0.0, 0, 0, 1, np.nan, 0], np.zeros(6))
    plain = linear_model(iddata([-9, 9, 0], [-1, 1, 0]), 1, 1, 0, [[0.5, 1]])
    model = with_noise(plain, 1.0, gain=0.5, offset_gain=0.25)
    assert_allclose(model.predict(data, 1, warmup=3).y[3:], [0, 0.5, 0.375])
    assert_allclose(model.predict(data, 2, warmup=3).y[3:], [0, 0, 0.375])


def test_the_default_noise_model_finds_the_kalman_gain():
    def default_noise(**noises):
        data = log("slow", 20_000, **noises)[1]
        return linear_model(data, 1, 1, 1, [[0.99, 0.01]])._system_with_noise.noise

    # For a pole of 0.99, equal noises give the gain 0.61 and innovations 1.61 times as large.
    both = default_noise(process_noise=NOISE)
    assert both.gain[0, 0] == pytest.approx(0.61, abs=0.05)
    assert both.spread[0] == pytest.approx(1.61 * NOISE, rel=0.05)
    assert default_noise().gain[0, 0] < 0.02
    assert default_noise(process_noise=NOISE, noise=0.0).gain[0, 0] > 0.85


@pytest.mark.parametrize("kind", KINDS)
def test_warmup_serves_each_experiment_and_is_not_scored(kind):
    model, data = exact_model("stable", kind), log("stable", 300)[1]
    both = merge(data[:120], data[120:])
    result = compare(both, model, k=[1, 5, math.inf], warmup=40)
    assert result.n_scored.ravel().tolist() == [220] * 3
    expected = model.sim(data.u[160:], init=model.findstates(data[120:160]))
    assert_allclose(result.predictions[0, 2, 160:, 0], expected)
    predicted = model.predict(both, math.inf, warmup=40).y
    assert_array_equal(predicted[120:160], data.y[120:160])
    assert_allclose(predicted[160:], expected)
    errors = resid(both, model, warmup=40).residuals.y
    assert_allclose(errors, both.y - result.predictions[0, 0, :, 0])


def test_a_short_gap_in_the_inputs_is_bridged_and_a_long_one_warms_up_again():
    model, data = exact_model("stable"), log("stable", 300)[1]
    u = data.u.copy()
    u[[10, 105]] = u[200:220] = np.nan
    result = compare(iddata(data.y, u), model, k=[1, math.inf], warmup=30)
    for run in result.predictions[0, :, :, 0]:
        unscored = [*range(30), 105, 106, 107, *range(200, 250)]
        assert np.flatnonzero(np.isnan(run)).tolist() == unscored
    assert result.rmse.max() < 1.2 * NOISE


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_report_leaves_out_suspects_and_needs_no_complete_row(kind):
    system, (y, data) = exact_model("stable", kind)._system, log("stable", 500)
    wild = np.where(np.arange(500) == 200, -9999, y)
    report = model_around(system, iddata(wild, data.u), (wild != y)[:, None]).report
    assert min(report.fit_one_step, report.fit_free_run) > 99.9
    assert (report.n_missing, "suspect: 1 of y1 (0.2 %)" in repr(report)) == (0, True)
    slow = np.where(np.arange(500) % 5, np.nan, y)
    report = model_around(system, iddata(slow, data.u)).report
    assert min(report.fit_one_step, report.fit_free_run) > 99.9
    assert 95 < report.n_samples < 100


def test_bad_pasts_and_warmups_are_named():
    model, data = exact_model("stable"), log("stable", 30)[1]
    with pytest.raises(ValueError, match="past has 1 samples; the model needs 2"):
        model.findstates(data[:1])
    with pytest.raises(ValueError, match="every sample of 'u1' in past is missing"):
        model.findstates(iddata(data.y, data.u * np.nan))
    with pytest.raises(ValueError, match="diverges on past"):
        model.findstates(replace(data, signals=data.signals * [1, 1e12]))
    with pytest.raises(ValueError, match="30 samples; warmup takes 50"):
        model.predict(data, warmup=50)
    with pytest.raises(ValueError, match="past the warmup of 30"):
        compare(data, model, warmup=30)
    with pytest.raises(ValueError, match="warmup must be a whole number"):
        resid(data, model, warmup=-1)
    with pytest.raises(ValueError, match=r"the state has the shape \(2,\)"):
        model.sim([0], init=[1, 2])
