"""What the default estimator chooses, on plants whose truth is known."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.heater import troubled
from benchmarks.structure_plants import has_true_structure, structure_record
from ehhnarx import Growth, ehh_narx, iddata, idinput
from ehhnarx.data.orders import Orders
from ehhnarx.training import preparation
from ehhnarx.training.notes import described
from ehhnarx.training.pem.predictor import Predictor, Structure
from ehhnarx.training.selection.choice import Choice


def valve_with_an_idle_input(seed, noise=0.02):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-2, 2, (150, 2)), 4, axis=0)
    return iddata(lfilter([0, 0.3], [1, -0.7], np.tanh(u[:, 0])) + rng.normal(0, noise, 600), u)


@cache
def valve_model():
    return ehh_narx(valve_with_an_idle_input(0), n_jobs=1)


def test_an_idle_input_is_dropped_and_named():
    model = valve_model()
    assert model.nb[0, 0] > 0
    assert model.nb[0, 1] == 0
    assert "unused inputs, with no effect on held-out data: 'u2'" in model.report.notes


def test_the_note_gives_the_true_gain_over_a_linear_model():
    report = valve_model().report
    (ratio,) = re.findall(r"held-out free-run error ([\d.]+) of the linear model's", str(report))
    # The best linear model misses tanh by a sixth of its spread; the network, by the noise alone.
    assert report.held_out_rmse == pytest.approx(0.02, rel=0.25)
    assert report.linear_held_out_rmse == pytest.approx(0.11, rel=0.3)
    assert float(ratio) == pytest.approx(0.02 / 0.11, abs=0.06)


def test_the_four_members_differ_a_little():
    members = valve_model().report.members
    points = np.random.default_rng(0).uniform(0, 1, (50, members[0].networks[0].n_regressors))
    values = np.array([member.networks[0](points[:, :1] + 0 * points) for member in members])
    assert len(members) == 4
    assert 0 < values.std(axis=0).mean() < 0.05


@pytest.mark.parametrize("side", [-1, 1])
def test_the_model_comes_back_from_a_quarter_of_the_range_outside(side):
    model, data = valve_model(), valve_with_an_idle_input(0)
    level = (data.y.max() if side > 0 else data.y.min()) + side * np.ptp(data.y) / 4
    past = iddata(np.full(30, level), np.zeros((30, 2)))
    assert abs(model.sim(np.zeros((100, 2)), init=model.data2state(past))[-1]) < 0.03


def test_a_linear_plant_is_said_to_need_no_network():
    rng = np.random.default_rng(0)
    u = rng.normal(size=500)
    model = ehh_narx(iddata(lfilter([0, 1], [1, -0.7], u) + rng.normal(0, 0.1, 500), u), n_jobs=1)
    assert "a linear model, since no network was clearly better on held-out data" in str(model)
    assert model.nk.item() == 1


def test_a_direct_term_is_kept():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=100), 5)
    y = 0.5 * u + lfilter([0, 0.1], [1, -0.9], u) + rng.normal(0, 0.02, 500)
    assert ehh_narx(iddata(y, u), n_jobs=1).nk.item() == 0


def test_a_plant_with_many_modes_gets_the_long_regularised_arx():
    rng = np.random.default_rng(0)
    u, angles = rng.normal(size=2600), np.linspace(0.2, 2.6, 8)
    y = sum(lfilter([0, 1], [1, -1.9 * np.cos(a), 0.95**2], u) for a in angles)
    model = ehh_narx(iddata(y + 0.01 * y.std() * rng.normal(size=len(y)), u)[:2000], n_jobs=1)
    assert model.na.item() >= 16
    assert np.std((model.sim(iddata(y, u)).y - y)[2000:]) < 0.02 * y.std()


@pytest.mark.parametrize("seed", range(2))
def test_a_dead_time_is_found_behind_a_strong_nonlinearity(seed):
    u, y = idinput(750, (0, 100), hold=10, seed=seed), np.zeros(750)
    heat = np.pad(np.interp(u, [15, 85], [0, 25]), (4, 0))
    for t in range(1, 750):
        y[t] = 0.94 * y[t - 1] - 0.0002 * y[t - 1] ** 2 + heat[t]
    model = ehh_narx(iddata(y + np.random.default_rng(seed).normal(0, 0.5, 750), u), n_jobs=1)
    assert model.nk.item() <= 4 < model.nk.item() + model.nb.item()


@pytest.mark.parametrize("name", ["saturating valve", "valve and outflow"])
def test_anova_shows_the_true_structure(name):
    data = structure_record(name, 0)
    model = ehh_narx(data, 1, 1, 1, n_jobs=1)
    assert has_true_structure(name, model, data)
    assert 0 < model.report.n_neurons <= 40


def test_a_nonlinear_plant_in_closed_loop_is_learned_and_not_its_controller():
    log = troubled("closed loop", 2)
    model = ehh_narx(log.train, n_jobs=1)
    assert "feedback: 'u1' reacts to the outputs, so it gets no direct term" in model.report.notes
    assert model.nk.item() >= 1
    assert model.report.n_neurons > 0
    assert log.model_error(model) < 0.75 * log.arx_error()


def test_validation_data_that_are_shorter_than_the_longest_candidate_still_serve():
    data = valve_with_an_idle_input(1)
    model = ehh_narx(data[:200], validation=data[300:312], n_jobs=1)
    assert model.max_lag < 12
    assert model.report.fit_free_run > 75


def test_a_far_dead_time_that_gains_nothing_is_not_kept(monkeypatch):
    """The second input is weak and periodic, so a lag of five periods fits as well as the true."""
    rng = np.random.default_rng(0)
    u = np.column_stack([rng.normal(size=1500), np.resize(rng.normal(size=40), 1500)])
    y = lfilter([0, 1], [1, -0.7], u @ [1, 0.1]) + 0.1 * rng.normal(size=1500)
    monkeypatch.setattr(preparation, "find_dead_times", lambda _: np.array([[1, 201]]))
    model = ehh_narx(iddata(y, u), method=Growth(max_neurons=0), n_jobs=1)
    assert model.nk.max() <= 1


@pytest.mark.parametrize(("trouble", "percent"), [("wander", 9), ("heavy noise", 6)])
def test_a_tie_among_unlike_candidates_does_not_decide_alone(trouble, percent):
    log = troubled(trouble, 4)
    assert log.model_error(ehh_narx(log.train, n_jobs=1)) < percent / 100 * log.future.y.std()


@pytest.mark.parametrize(("squares", "says_so"), [(0.8, False), (1.0, True), (1.4, True)])
def test_the_note_says_where_neurons_gain_nothing(squares, says_so):
    model = Predictor.free(Structure.narx(Orders.broadcast(1, 1, 1, 1, 1)), valve_model().networks)
    choice = Choice(model, [], errors=np.array([squares]), linear_errors=np.ones(1))
    assert ("the neurons gain nothing" in described(choice)) == says_so


def test_noise_in_the_starts_of_an_oversampled_record_does_not_spoil_the_average():
    log = troubled("oversampled", 1)
    assert log.model_error(ehh_narx(log.train, n_jobs=1)) < 0.015 * log.future.y.std()
