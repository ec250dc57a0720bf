import numpy as np
import pytest
from scipy.signal import lfilter

from ehhnarx import iddata, merge
from ehhnarx.diagnostics.suspects import suspects
from ehhnarx.diagnostics.wild import wild_values


def lag(u, noise=0.01):
    return lfilter([0, 0.3], [1, -0.7], u) + np.random.default_rng(1).normal(0, noise, len(u))


def steps(samples=500):
    return np.repeat(np.random.default_rng(0).uniform(-1, 1, samples // 5), 5)


@pytest.mark.parametrize("rows", [[100], range(200, 260), range(0, 500, 7)])
def test_a_bad_value_code_is_wild_however_often_it_comes(rows):
    u = steps()
    y = lag(u)
    y[list(rows)] = -9999
    assert np.argwhere(wild_values(iddata(y, u))).tolist() == [[row, 0] for row in rows]


def test_a_rare_pulse_that_the_output_answers_is_real():
    u = steps()
    u[[120, 340]] = 200
    assert not wild_values(iddata(lag(u), u)).any()


def test_an_input_may_rest_at_a_far_level():
    u = 0.1 * steps() + 5 * (np.arange(500) > 400)
    assert not wild_values(iddata(lag(np.tanh(10 * u)), u)).any()


def test_each_experiment_may_have_a_level_of_its_own():
    u = steps()
    assert not wild_values(merge(iddata(lag(u), u), iddata(lag(u[:40]) + 1e3, u[:40]))).any()


def marked(measured, predicted):
    errors = (measured - predicted)[:, None]
    return np.flatnonzero(suspects(measured[:, None], errors, (0, len(measured)), 101)).tolist()


WAVE = 0.5 * np.sin(np.arange(400) / 15)
NOISY = WAVE + np.random.default_rng(0).normal(0, 0.005, 400)


def test_a_jump_away_and_back_is_a_fault_but_a_gradual_peak_is_not():
    measured = NOISY + 0.3 * np.exp(-(((np.arange(400) - 300) / 8) ** 2))
    measured[[50, 51]] += 0.3
    assert marked(measured, WAVE) == [50, 51]


def test_a_frozen_sensor_is_a_fault_but_saturation_is_not():
    measured = np.minimum(NOISY, 0.35)
    measured[140:180] = measured[140]
    assert marked(measured, WAVE) == list(range(140, 180))


def test_a_coarse_sensors_repeats_are_no_fault():
    assert marked(np.round(WAVE * 8) / 8, WAVE) == []
