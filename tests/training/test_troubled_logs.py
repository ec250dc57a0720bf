"""The first call on records with the troubles that plant logs have."""

import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import compare, ehh_narx, iddata, merge

pytestmark = pytest.mark.filterwarnings("error")


def valve(samples=600, seed=0, noise=0.02):
    """y and u of a valve that saturates, and a lag."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-2, 2, samples), 5)[:samples]
    return lfilter([0, 0.3], [1, -0.7], np.tanh(u)) + rng.normal(0, noise, samples), u


def fit(y, u, *orders):
    return ehh_narx(iddata(y, u), *orders, n_jobs=1)


def error(model):
    """Of a free run on a fresh record without noise, over that record's spread."""
    y, u = valve(seed=99, noise=0)
    return np.std(model.sim(iddata(y, u)).y - y) / y.std()


def steady_gain(model, low, high):
    return (model.findop(u=high).y - model.findop(u=low).y).item() / (high - low)


def test_a_clean_record_has_no_suspect_and_no_warning():
    model = fit(*valve())
    assert not model.report.suspect.any()
    assert model.report.n_neurons <= 50
    assert error(model) < 0.02


def test_codes_spikes_and_dropouts_are_marked_and_left_out():
    y, u = valve()
    y += 20
    faults = {50: -9999, 51: -9999, 180: 23.0, 260: 17.0, 400: 0, 401: 0, 402: 0}
    y[list(faults)] = list(faults.values())
    with pytest.warns(UserWarning, match="7 samples of 'y1' look like faults"):
        model = fit(y, u)
    assert np.flatnonzero(model.report.suspect).tolist() == list(faults)
    assert model.nk.item() == 1
    truth, u = valve(seed=99, noise=0)
    assert np.std(model.sim(iddata(truth + 20, u)).y - truth) < 0.02 * truth.std()


def test_wild_inputs_get_a_warning_and_do_no_harm():
    y, u = valve()
    u[[102, 307]] = 500, -9999
    with pytest.warns(UserWarning, match="the input 'u1' has 2 wild values"):
        assert error(fit(y, u, 1, 1)) < 0.02


def test_drift_is_not_learned_as_dynamics():
    y, u = valve()
    model = fit(y + np.linspace(-0.3, 0.3, len(y)), u, 2, 2)
    assert "drift: 'y1' has a slow offset" in model.report.notes
    assert error(model) < 0.03


def test_an_output_that_is_measured_at_every_fifth_sample():
    y, u = valve(1500)
    y[np.arange(len(y)) % 5 != 2] = np.nan
    assert error(fit(y, u, 1, 1)) < 0.03


def test_a_noisy_experiment_does_not_spoil_a_clean_one():
    clean, noisy = iddata(*valve(noise=0.01)), iddata(*valve(seed=1, noise=0.5))
    alone, merged = (ehh_narx(data, 1, 1, n_jobs=1) for data in (clean, merge(clean, noisy)))
    assert error(merged) < max(1.3 * error(alone), 0.007)


def test_a_warm_up_brings_one_step_errors_down_to_the_noise():
    model, (y, u) = fit(*valve(1000, noise=0.06), 1, 1), valve(1000, seed=1, noise=0.06)
    noise = np.std((y - valve(1000, seed=1, noise=0)[0])[50:])
    assert compare(iddata(y, u), model, k=1, warmup=50).rmse.item() < 1.1 * noise


@pytest.mark.parametrize("seed", range(3))
def test_one_step_gives_a_linear_model_with_the_gain(seed):
    u, pole = 30.0 * (np.arange(400) >= 20), np.exp(-1 / 90)
    y = 21 + lfilter([0] * 5 + [1.8 * (1 - pole)], [1, -pole], u)
    with pytest.warns(UserWarning, match="'u1' makes only a step or two"):
        model = fit(y + np.random.default_rng(seed).normal(0, 0.3, 400), u)
    assert model.report.n_neurons == 0
    assert steady_gain(model, 0.0, 30.0) == pytest.approx(1.8, rel=0.1)


@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_dead_time_is_found_from_one_early_step(noise):
    u = 1.0 * (np.arange(300) >= 50)
    y = lfilter([0] * 20 + [0.05], [1, -0.95], u) + np.random.default_rng(0).normal(0, noise, 300)
    with pytest.warns(UserWarning, match="only a step or two"):
        assert fit(y, u).nk.item() == 20


def test_a_log_at_a_fixed_set_point_names_the_cause_and_the_better_experiment():
    shocks, (y, u) = np.random.default_rng(0).normal(0, 0.1, 500), np.zeros((2, 500))
    for t in range(1, 500):
        y[t] = 0.9 * y[t - 1] + 0.1 * u[t - 1] + shocks[t]
        u[t] = -2 * y[t]
    with pytest.warns(UserWarning, match="fixed set point.*steps in the set point"):
        model = fit(y, u)
    assert model.report.n_neurons == 0
    assert model.nk.item() >= 1


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_integrator_with_output_noise_gets_no_neuron(seed):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, 60), 10)
    y = lfilter([0, 0.1], [1, -1], u)
    assert fit(y + 0.05 * y.std() * rng.normal(size=600), u, 1, 1).report.n_neurons == 0
